//! The loop: a model call, its tool calls, and again.

use std::sync::Arc;
use std::time::Duration;

use plugbay_core::plugin::Subagents;
use plugbay_core::{Answer, Error, ErrorKind, Event, Message, Request, Result, ToolChoice};
use plugbay_types::sync::lock;

use super::circles::Circles;
use super::context::Turn;
use super::journal::{Journal, Origin};
use super::recorder::Recorder;
use super::refusals::Refusals;
use super::slips::Slip;
use super::tags::{self, Tags};
use super::{calls, compaction, history};
use crate::session::Author;
use crate::tools::{ToolContext, Toolbox};

/// How often one step is asked for again after an answer that broke off or slipped.
const SECOND_CHANCES: u32 = 2;
const PAUSE: Duration = Duration::from_millis(500);
const USUAL_STEPS: u32 = 200;
const OUT_OF_STEPS: &str =
    "You have reached your step limit. Call no more tools. Say what is done and what remains.";

pub(super) struct Steps<'a> {
    pub(super) turn: Turn,
    pub(super) journal: &'a mut Journal,
    /// Gives what runs a turn's tasks. That is the floor above, since a task is a whole prompt.
    pub(super) subagents: fn(Turn) -> Arc<dyn Subagents>,
}

/// One model call that is still to be made.
struct Step {
    number: u32,
    is_last: bool,
    /// Told to the model, and not saved.
    reminder: Option<&'static str>,
}

/// A model call that failed.
struct Failure {
    error: Error,
    /// Until it had, the core has already tried again.
    had_begun: bool,
}

impl Steps<'_> {
    /// One model call, with no tools on offer.
    pub(super) async fn once(mut self) -> Result<Answer> {
        let toolbox = Toolbox::default();
        let request = self.request(&toolbox);
        let answer = self
            .call_model(request, &toolbox, &[])
            .await?
            .map_err(|failure| failure.error)?;
        self.conclude(answer).await
    }

    pub(super) async fn until_done(mut self) -> Result<Answer> {
        let limit = self.turn.setup.agent.config.steps.unwrap_or(USUAL_STEPS);
        let mut toolbox = self.toolbox().await?;
        let mut circles = Circles::default();
        let mut step = Step {
            number: 1,
            is_last: false,
            reminder: None,
        };
        loop {
            step.is_last = step.number >= limit;
            self.take_notes().await?;
            let answer = Box::pin(self.think(&toolbox, &mut step)).await?;
            if step.is_last && limit > 1 {
                let agent = &self.turn.setup.agent.name;
                tracing::warn!("the agent {agent} stopped at its limit of {limit} steps");
            }
            if step.is_last {
                return self.conclude(answer).await;
            }
            if answer.tool_calls().next().is_none() {
                if !self.take_notes().await? {
                    return self.conclude(answer).await;
                }
                step.number += 1;
                continue;
            }

            if self.act(&toolbox).await?.reload_config {
                self.reload().await;
                toolbox = self.toolbox().await?;
            }
            if let Some(done) = self.journal.messages.last() {
                step.reminder = circles.note(done)?;
            }
            step.number += 1;
        }
    }

    /// Saves what plugins have added, and says whether any of it wants an answer.
    pub(super) async fn take_notes(&mut self) -> Result<bool> {
        let setup = &self.turn.setup;
        let mut wants_answer = false;
        for note in self.turn.services.inboxes.take(&self.turn.channel.session) {
            self.journal
                .append_request(
                    &setup.agent.name,
                    &setup.resolution.model,
                    Origin::Plugin,
                    note.parts,
                )
                .await?;
            wants_answer |= note.wants_answer;
        }
        Ok(wants_answer)
    }
    /// One sound answer. What goes wrong on the way is mended where it can be, and the user is told.
    async fn think(&mut self, toolbox: &Toolbox, step: &mut Step) -> Result<Answer> {
        let setup = self.turn.setup.clone();
        let may_compact = compaction::is_possible(&setup, &self.journal.messages);
        let mut has_compacted = may_compact && compaction::is_due(&setup, &self.journal.messages);
        if has_compacted
            && Box::pin(compaction::compact(&self.turn, self.journal))
                .await?
                .is_break()
        {
            return Ok(Answer::default());
        }
        let mut refusals = Refusals::recall(&self.journal.messages, &setup.resolution.model);
        let mut chances = 1..=SECOND_CHANCES;

        let mut is_again = has_compacted;
        loop {
            let mut request = self.step_request(toolbox, step, &refusals);
            request.automated |= std::mem::replace(&mut is_again, true);
            let trouble = match self
                .call_model(request, toolbox, &refusals.suspects)
                .await?
            {
                Ok(answer) => {
                    let Some(slip) = Slip::of(&answer, &toolbox.specs()).filter(|_| !step.is_last)
                    else {
                        return Ok(answer);
                    };
                    step.reminder = Some(slip.reminder());
                    slip.error()
                }
                Err(Failure {
                    error,
                    had_begun: true,
                }) if error.is_transient() => error,
                Err(Failure { error, .. })
                    if refusals.suspect(&self.step_request(toolbox, step, &refusals), &error) =>
                {
                    tracing::warn!("asking again without an attachment that was refused: {error}");
                    continue;
                }
                Err(Failure { error, .. })
                    if error.kind == ErrorKind::ContextOverflow
                        && may_compact
                        && !has_compacted =>
                {
                    if Box::pin(compaction::compact(&self.turn, self.journal))
                        .await?
                        .is_break()
                    {
                        return Ok(Answer::default());
                    }
                    has_compacted = true;
                    continue;
                }
                Err(Failure { error, .. }) => return Err(error),
            };

            self.journal.close_interrupted().await?;
            let Some(chance) = chances.next() else {
                return Err(trouble);
            };
            tracing::warn!("asking again ({chance} of {SECOND_CHANCES}): {trouble}");
            self.turn
                .unless_aborted(tokio::time::sleep(PAUSE * (chance - 1)))
                .await?;
        }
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

    fn step_request(&self, toolbox: &Toolbox, step: &Step, refusals: &Refusals) -> Request {
        let mut request = self.request(toolbox);
        refusals.withhold(&mut request);
        request.automated |= step.number > 1;
        request.messages.extend(step.reminder.map(Message::user));
        if step.is_last {
            request.system.push(OUT_OF_STEPS.into());
            request.tool_choice = ToolChoice::None;
        }
        request
    }

    /// Streams one answer into a new message. The outer error is the store's.
    async fn call_model(
        &mut self,
        request: Request,
        toolbox: &Toolbox,
        refused: &[String],
    ) -> Result<Result<Answer, Failure>> {
        let setup = &self.turn.setup;
        let mut message = self
            .journal
            .new_answer(&setup.agent.name, &setup.resolution.model);
        if let Author::Assistant(step) = &mut message.info.author {
            step.refused = refused.into();
        }
        let mut recorder =
            Recorder::start(&self.journal.scribe, self.journal.messages.len(), message);

        let mut tags = Tags::new(if request.tools.is_empty() {
            tags::OF_TEMPLATES
        } else {
            tags::ALL
        });
        let mut had_begun = false;
        let stream = async {
            let mut stream = setup.core.chat(request).await?;
            had_begun = true;

            while let Some(event) = stream.next().await {
                for mut event in tags.read(event?) {
                    if let Event::ToolCall(call) = &mut event {
                        toolbox.understand(call);
                    }
                    recorder.record(event).await?;
                }
            }
            Ok(())
        };
        let outcome = self.turn.unless_aborted(stream).await.flatten();

        let (message, answer) = recorder.finish(&outcome).await?;
        self.journal.messages.push(message);
        if let Err(error) = outcome {
            return Ok(Err(Failure { error, had_begun }));
        }
        lock(&self.turn.spent).add(&answer.summary);
        Ok(Ok(answer))
    }

    /// Shows a subagent's answer as this session's own.
    pub(super) async fn adopt(self, agent: &str, answer: Answer) -> Result<Answer> {
        let message = self.journal.new_answer(agent, &answer.summary.model);
        let mut recorder =
            Recorder::start(&self.journal.scribe, self.journal.messages.len(), message);
        recorder.record(Event::Text(answer.text())).await?;
        // Its tokens are counted in its own session.
        let mut summary = answer.summary.clone();
        summary.usage = None;
        summary.cost = None;
        recorder.record(Event::Finish(summary)).await?;
        let (message, _) = recorder.finish(&Ok(())).await?;
        self.journal.messages.push(message);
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
            .offer(&setup.core, |prefix| !setup.policy.forbids_all(prefix));
        let from_mcp = self.turn.unless_aborted(starting).await?;
        Toolbox::new(&setup.core, &setup.policy, from_mcp).await
    }

    fn tool_context(&self) -> ToolContext {
        let turn = &self.turn;

        ToolContext {
            core: turn.setup.core.clone(),
            place: turn.setup.place.clone(),
            gate: turn.gate(),
            channel: turn.channel.clone(),
            jobs: turn.services.jobs.clone(),
            language_servers: turn.services.language_servers.clone(),
            local_instructions: turn.local_instructions.clone(),
            store: turn.services.store.clone(),
            subagents: (self.subagents)(turn.clone()),
            cancel: turn.cancel.clone(),
            interactive: turn.interactive,
        }
    }
}
