//! Runs the tool calls of one answer.

use futures::{StreamExt, stream};
use plugbay_config::secrets::scrub;
use plugbay_core::Result;
use plugbay_core::plugin::ToolRun;

use super::journal::{Journal, Scribe};
use crate::event::Event;
use crate::session::{Content, Message, Part, ToolStatus, ToolUse, now};
use crate::tools::{Call, ToolContext, Toolbox};

const AT_ONCE: usize = 4;
/// Calls whose order does not matter, so that a step made only of them can run them side by side.
const INDEPENDENT: &[&str] = &[
    "read",
    "list",
    "glob",
    "grep",
    "webfetch",
    "websearch",
    "codesearch",
    "task",
];

/// What the calls mean for the next step.
#[derive(Default)]
pub(super) struct Effects {
    pub(super) reload_config: bool,
}

/// Runs the calls of the journal's last message.
pub(super) async fn run(
    journal: &mut Journal,
    toolbox: &Toolbox,
    context: &ToolContext,
) -> Result<Effects> {
    let mut effects = Effects::default();
    let [earlier @ .., last] = &mut journal.messages[..] else {
        return Ok(effects);
    };
    let is_independent = calls_in(last).all(|(_, call)| INDEPENDENT.contains(&call.tool.as_str()));
    let width = if is_independent { AT_ONCE } else { 1 };

    let runner = Runner {
        scribe: &journal.scribe,
        toolbox,
        context,
        number: earlier.len(),
        agent: last.info.agent.clone(),
    };
    let runs: Vec<_> = calls_in(last)
        .map(|(index, call)| runner.run(index, last.parts[index].clone(), call.clone()))
        .collect();
    let mut runs = stream::iter(runs).buffer_unordered(width);
    while let Some(ended) = runs.next().await {
        let ended = ended?;
        last.parts[ended.index] = ended.part;
        effects.reload_config |= ended.reload_config;
    }
    Ok(effects)
}

fn calls_in(message: &Message) -> impl Iterator<Item = (usize, &ToolUse)> {
    message
        .parts
        .iter()
        .enumerate()
        .filter_map(|(index, part)| match &part.content {
            Content::Tool(call) => Some((index, &**call)),
            _ => None,
        })
}

struct Runner<'a> {
    scribe: &'a Scribe,
    toolbox: &'a Toolbox,
    context: &'a ToolContext,
    /// The message's place in its session.
    number: usize,
    agent: String,
}

struct Ended {
    index: usize,
    part: Part,
    reload_config: bool,
}

impl Runner<'_> {
    async fn run(&self, index: usize, mut part: Part, mut call: ToolUse) -> Result<Ended> {
        call.state.status = ToolStatus::Running;
        call.state.time.start = now();
        part.content = Content::Tool(call.clone().into());
        self.scribe.update_part(self.number, index, &part).await?;

        let begun = Call::new(
            self.tool_run(&call, &part.message_id),
            self.progress_of(&part),
        );
        let done = self.toolbox.dispatch(self.context, begun).await;

        call.state.title = done.run.title;
        call.state.metadata = done.run.metadata;
        call.state.attachments = done.run.attachments.into_iter().map(Into::into).collect();
        if done.run.failed {
            call.state.fail(done.run.output);
        } else {
            call.state.complete(done.run.output);
        }
        part.content = Content::Tool(call.into());
        self.scribe.update_part(self.number, index, &part).await?;
        Ok(Ended {
            index,
            part,
            reload_config: done.run.reload_config,
        })
    }

    /// The output so far goes to clients as `metadata.output`, and is not saved.
    fn progress_of(&self, part: &Part) -> impl Fn(&str) + Send + Sync + use<> {
        let channel = self.scribe.channel.clone();
        let running = part.clone();
        move |output| {
            let mut part = running.clone();
            if let Content::Tool(call) = &mut part.content {
                call.state
                    .metadata
                    .insert("output".into(), scrub(output).into());
            }
            channel.publish(Event::PartUpdated {
                session_id: channel.session.clone(),
                part,
            });
        }
    }
    fn tool_run(&self, call: &ToolUse, message: &str) -> ToolRun {
        let mut run = ToolRun::default();
        run.message = message.into();
        run.session.clone_from(&self.scribe.channel.session);
        run.agent.clone_from(&self.agent);
        run.name.clone_from(&call.tool);
        run.id.clone_from(&call.call_id);
        run.arguments = call.state.input.clone();
        run
    }
}
