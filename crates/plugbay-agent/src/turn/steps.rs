//! The loop: a model call, its tool calls, and again.

use std::sync::Arc;

use plugbay_core::plugin::Subagents;
use plugbay_core::{Answer, ErrorKind, Request, Result, ToolChoice};
use plugbay_types::sync::lock;

use super::context::Turn;
use super::journal::Journal;
use super::recorder::Recorder;
use super::{calls, compaction, history};
use crate::permission::Gate;
use crate::tools::{ToolContext, Toolbox};

const USUAL_STEPS: u32 = 200;
const OUT_OF_STEPS: &str =
    "You have reached your step limit. Call no more tools. Say what is done and what remains.";

pub(super) struct Steps<'a> {
    pub(super) turn: Turn,
    pub(super) journal: &'a mut Journal,
    /// Gives what runs a turn's tasks. That is the floor above, since a task is a whole prompt.
    pub(super) subagents: fn(Turn) -> Arc<dyn Subagents>,
}

impl Steps<'_> {
    /// One model call, with no tools on offer.
    pub(super) async fn once(mut self) -> Result<Answer> {
        let request = self.request(&Toolbox::default());
        let answer = self.call_model(request).await?;
        self.conclude(answer).await
    }

    pub(super) async fn until_done(mut self) -> Result<Answer> {
        let limit = self.turn.setup.agent.config.steps.unwrap_or(USUAL_STEPS);
        let mut toolbox = self.toolbox().await?;
        let mut step = 1;
        loop {
            let answer = self.think(&toolbox, step, limit).await?;
            if step >= limit && limit > 1 {
                let agent = &self.turn.setup.agent.name;
                tracing::warn!("the agent {agent} stopped at its limit of {limit} steps");
            }
            if step >= limit || answer.tool_calls().next().is_none() {
                return self.conclude(answer).await;
            }
            if self.act(&toolbox).await?.reload_config {
                self.reload().await;
                toolbox = self.toolbox().await?;
            }
            step += 1;
        }
    }

    /// One answer. The session is compacted first if it is too long, and at most once.
    async fn think(&mut self, toolbox: &Toolbox, step: u32, limit: u32) -> Result<Answer> {
        let setup = self.turn.setup.clone();
        let may_compact = compaction::is_possible(&setup, &self.journal.messages);
        if !(may_compact && compaction::is_due(&setup, &self.journal.messages)) {
            let request = self.step_request(toolbox, step, limit);
            match self.call_model(request).await {
                Err(error) if error.kind == ErrorKind::ContextOverflow && may_compact => {}
                outcome => return outcome,
            }
        }
        compaction::compact(&self.turn, self.journal).await?;
        let mut request = self.step_request(toolbox, step, limit);
        request.automated = true;
        self.call_model(request).await
    }

    async fn act(&mut self, toolbox: &Toolbox) -> Result<calls::Effects> {
        let context = self.tool_context();
        let outcome = self
            .turn
            .unless_aborted(calls::run(self.journal, toolbox, &context))
            .await
            .flatten();
        if outcome.is_err() {
            self.journal.close_interrupted().await?;
        }
        outcome
    }

    async fn conclude(self, mut answer: Answer) -> Result<Answer> {
        self.journal.close_interrupted().await?;
        let spent = lock(&self.turn.spent);
        answer.summary.usage = spent.usage;
        answer.summary.cost = spent.cost;
        Ok(answer)
    }

    fn request(&self, toolbox: &Toolbox) -> Request {
        let messages = history::for_model(&self.journal.messages);
        self.turn
            .setup
            .request(messages, toolbox.specs(), Some(self.turn.session()))
    }

    fn step_request(&self, toolbox: &Toolbox, step: u32, limit: u32) -> Request {
        let mut request = self.request(toolbox);
        request.automated |= step > 1;
        if step >= limit {
            request.system.push(OUT_OF_STEPS.into());
            request.tool_choice = ToolChoice::None;
        }
        request
    }

    /// Streams one answer into a new message.
    async fn call_model(&mut self, request: Request) -> Result<Answer> {
        let setup = &self.turn.setup;
        let message = self
            .journal
            .new_answer(&setup.agent.name, &setup.resolution.model);
        let mut recorder =
            Recorder::start(&self.journal.scribe, self.journal.messages.len(), message);
        let stream = async {
            let mut stream = setup.core.chat(request).await?;
            while let Some(event) = stream.next().await {
                recorder.record(event?).await?;
            }
            Ok(())
        };
        let outcome = self.turn.unless_aborted(stream).await.flatten();

        let (message, answer) = recorder.finish(&outcome).await?;
        self.journal.messages.push(message);
        outcome?;
        lock(&self.turn.spent).add(&answer.summary);
        Ok(answer)
    }

    /// Keeps the prompt's choices, with config that has been loaded again.
    async fn reload(&mut self) {
        let core = self.turn.services.live.reload().await;
        Arc::make_mut(&mut self.turn.setup).core = core;
    }

    async fn toolbox(&self) -> Result<Toolbox> {
        let setup = &self.turn.setup;
        let starting = self
            .turn
            .services
            .mcp
            .tools(&setup.core, |prefix| !setup.policy.forbids_all(prefix));
        let from_mcp = self.turn.unless_aborted(starting).await?;
        Toolbox::new(&setup.core, &setup.policy, from_mcp).await
    }

    fn tool_context(&self) -> ToolContext {
        let turn = &self.turn;
        let gate = Gate {
            core: turn.setup.core.clone(),
            policy: turn.setup.policy.clone(),
            channel: turn.channel.clone(),
            approval: turn.approval,
            approvals: turn.services.approvals.clone(),
            root: turn.root.clone(),
        };
        ToolContext {
            core: turn.setup.core.clone(),
            place: turn.setup.place.clone(),
            gate,
            channel: turn.channel.clone(),
            store: turn.services.store.clone(),
            subagents: (self.subagents)(turn.clone()),
            cancel: turn.cancel.clone(),
            interactive: turn.interactive,
        }
    }
}
