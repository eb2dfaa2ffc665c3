//! Makes room in a long session, with notes that stand in for all before them. Nothing is deleted.

use plugbay_core::plugin::{Compaction, Hook};
use plugbay_core::{Limit, Result};
use plugbay_types::sync::lock;
use std::ops::ControlFlow;

use super::context::Turn;
use super::journal::Journal;
use super::recorder::conclude;
use super::setup::Setup;
use super::{hidden, history};
use crate::event::Event;
use crate::session::{Author, Content, Message};

const ASK_FOR_NOTES: &str = "Write the notes for the conversation above.";
/// Room kept for the answer, unless the model's own limit or a fifth of its context is less.
const RESERVE: u64 = 32_000;

pub(super) fn is_possible(setup: &Setup, history: &[Message]) -> bool {
    let is_answer = |message: &Message| {
        message.step().is_some_and(|step| !step.summary) && !message.parts.is_empty()
    };
    setup.core.config().compaction.auto != Some(false)
        && history::since_summary(history).iter().any(is_answer)
}

pub(super) fn is_due(setup: &Setup, history: &[Message]) -> bool {
    setup.limit.context > 0
        && history::size(history)
            >= usable_tokens(setup.limit, setup.core.config().compaction.reserved)
}

fn usable_tokens(limit: Limit, reserved: Option<u64>) -> u64 {
    let mut reserve = RESERVE.min(limit.context / 5);
    if limit.output > 0 {
        reserve = reserve.min(limit.output);
    }
    let usable =
        limit.context - reserved.map_or(reserve, |reserved| reserved.min(limit.context / 2));
    if limit.input > 0 {
        usable.min(limit.input / 10 * 9)
    } else {
        usable
    }
}

/// A plugin may want the prompt to end here.
pub(super) async fn compact(turn: &Turn, journal: &mut Journal) -> Result<ControlFlow<()>> {
    tracing::info!("summarising the session to make room");
    let compaction = after_hooks(turn).await?;
    let ask = [vec![compaction.prompt], compaction.context]
        .concat()
        .join("\n\n");
    let answer = turn
        .unless_aborted(hidden::digest(
            &turn.setup,
            "compaction",
            &journal.messages,
            &ask,
        ))
        .await??;
    lock(&turn.spent).add(&answer.summary);

    let mut message = journal.new_answer("compaction", &answer.summary.model);
    message.push(Content::Text {
        text: answer.text(),
    });
    conclude(&mut message, Ok(&answer.summary));
    if let Author::Assistant(step) = &mut message.info.author {
        step.summary = true;
    }
    journal.append(message).await?;
    turn.channel.publish(Event::SessionCompacted {
        session_id: turn.session(),
    });
    Ok(if compaction.ends_prompt {
        ControlFlow::Break(())
    } else {
        ControlFlow::Continue(())
    })
}

async fn after_hooks(turn: &Turn) -> Result<Compaction> {
    let mut compaction = Compaction::default();
    compaction.session = turn.session();
    compaction.prompt = ASK_FOR_NOTES.into();
    turn.setup
        .core
        .hooks()
        .run(Hook::SessionCompacting, &mut compaction)
        .await?;

    Ok(compaction)
}
