//! The loop: a model call, its tool calls, and again.

use std::sync::Arc;

use futures::StreamExt;
use plugbay_core::internal::lock;
use plugbay_core::plugin::ToolRun;
use plugbay_core::{Answer, ErrorKind, Request, Result, Summary, ToolChoice, Usage};

use super::recorder::{Recorder, conclude};
use super::{Prompt, Turn, history};
use crate::Event;
use crate::session::{Author, Content, Message, ModelName, Part, Step, ToolState, ToolStatus, ToolUse, now};
use crate::store::part_entry;
use crate::tools::Toolbox;

const USUAL_STEPS: u32 = 200;
const AT_ONCE: usize = 4;
/// Calls whose order does not matter, so that a step made only of them can run them side by side.
const INDEPENDENT: &[&str] = &["read", "list", "glob", "grep", "webfetch", "task"];
const OUT_OF_STEPS: &str = "You have reached your step limit. Call no more tools. Say what is done and what remains.";

/// The sum over several model calls. One that is unknown makes the sum unknown, never a guess.
pub(super) struct Spent(Option<Usage>, Option<f64>);

impl Default for Spent {
    fn default() -> Self {
        Self(Some(Usage::default()), Some(0.0))
    }
}

impl Spent {
    pub(super) fn add(&mut self, summary: &Summary) {
        self.0 = self.0.zip(summary.usage).map(|(mut sum, more)| {
            sum += more;
            sum
        });
        self.1 = self.1.zip(summary.cost).map(|(sum, more)| ((sum + more) * 1e12).round() / 1e12);
    }
}

impl Turn {
    pub(super) async fn steps(&mut self, history: &mut Vec<Message>, prompt: &Prompt) -> Result<Answer> {
        let mut toolbox = if prompt.no_tools { Toolbox::default() } else { self.toolbox().await? };
        let limit = if prompt.no_tools { 1 } else { self.setup.agent.config.steps.unwrap_or(USUAL_STEPS) };
        let (mut step, mut just_compacted) = (1, false);
        loop {
            let may_compact = !prompt.no_tools && !just_compacted && self.may_compact(history);
            if may_compact && self.is_near_limit(history) {
                just_compacted = self.compact(history).await.map(|()| true)?;
                continue;
            }
            let mut request =
                self.setup.request(history::for_model(history), toolbox.specs.clone(), Some(self.session.clone()));
            request.automated |= step > 1 || just_compacted;
            let last = step >= limit;
            if last && !prompt.no_tools {
                request.system.push(OUT_OF_STEPS.into());
                request.tool_choice = ToolChoice::None;
            }
            let mut answer = match self.call_model(history, request).await {
                Err(error) if error.kind == ErrorKind::ContextOverflow && may_compact => {
                    just_compacted = self.compact(history).await.map(|()| true)?;
                    continue;
                }
                answer => answer?,
            };
            if last || answer.tool_calls().next().is_none() {
                if last && !prompt.no_tools && limit > 1 {
                    tracing::warn!("the agent {} stopped at its limit of {limit} steps", self.setup.agent.name);
                }
                self.close_interrupted(history).await?;
                let spent = lock(&self.spent);
                (answer.summary.usage, answer.summary.cost) = (spent.0, spent.1);
                return Ok(answer);
            }
            match self.unless_aborted(self.call_tools(history, &toolbox)).await.flatten() {
                Ok(false) => {}
                Ok(true) => {
                    self.setup = Arc::new(self.setup.with_core(self.runtime.0.live.reload().await));
                    toolbox = self.toolbox().await?;
                }
                Err(error) => return self.close_interrupted(history).await.and(Err(error)),
            }
            (step, just_compacted) = (step + 1, false);
        }
    }

    pub(super) fn assistant_message(&self, history: &[Message], agent: &str, model: &str) -> Message {
        let parent_id = history.iter().rfind(|message| message.step().is_none()).map(|message| message.info.id.clone());
        let step = Step { parent_id: parent_id.unwrap_or_default(), model: ModelName::parse(model), ..Step::default() };
        Message::new(&self.session, agent, Author::Assistant(step.into()))
    }

    /// Streams one answer into a new message. What had arrived stays there, however it ends.
    async fn call_model(&self, history: &mut Vec<Message>, request: Request) -> Result<Answer> {
        let message = self.assistant_message(history, &self.setup.agent.name, &self.setup.resolution.model);
        self.publish(Event::MessageUpdated { session_id: self.session.clone(), info: message.info.clone() });
        let mut recorder = Recorder::new(self, history.len(), message);
        let stream = async {
            let mut stream = self.setup.core.chat(request).await?;
            while let Some(event) = stream.next().await {
                recorder.record(event?).await?;
            }
            Ok(())
        };
        let outcome = self.unless_aborted(stream).await.flatten();
        conclude(&mut recorder.message, outcome.as_ref().map(|()| &recorder.answer.summary));
        recorder.save().await?;
        self.publish(Event::MessageUpdated { session_id: self.session.clone(), info: recorder.message.info.clone() });
        history.push(recorder.message);
        outcome.map(|()| recorder.answer).inspect(|answer| lock(&self.spent).add(&answer.summary))
    }

    /// Runs the calls of the last message, and says whether one of them asked for config to be loaded again.
    async fn call_tools(&self, history: &mut [Message], toolbox: &Toolbox) -> Result<bool> {
        let [earlier @ .., message] = history else { return Ok(false) };
        let calls: Vec<_> = message
            .parts
            .iter()
            .cloned()
            .enumerate()
            .filter(|(_, part)| matches!(part.content, Content::Tool(_)))
            .collect();
        let independent = calls
            .iter()
            .all(|(_, part)| matches!(&part.content, Content::Tool(call) if INDEPENDENT.contains(&&*call.tool)));
        let runs: Vec<_> =
            calls.into_iter().map(|(index, part)| self.call_tool(toolbox, earlier.len(), index, part)).collect();
        let (mut runs, mut reload) =
            (futures::stream::iter(runs).buffer_unordered(if independent { AT_ONCE } else { 1 }), false);
        while let Some((index, part, asked)) = runs.next().await.transpose()? {
            (message.parts[index], reload) = (part, reload || asked);
        }
        Ok(reload)
    }

    async fn call_tool(
        &self,
        toolbox: &Toolbox,
        number: usize,
        index: usize,
        mut part: Part,
    ) -> Result<(usize, Part, bool)> {
        let mut run = ToolRun::default();
        (run.session, run.agent) = (self.session.clone(), self.setup.agent.name.clone());
        self.update_call(number, index, &mut part, |call| {
            (run.name, run.id, run.arguments) = (call.tool.clone(), call.call_id.clone(), call.state.input.clone());
            (call.state.status, call.state.time.start) = (ToolStatus::Running, now());
        })
        .await?;
        let done = toolbox.dispatch(self, run).await;
        self.update_call(number, index, &mut part, |call| {
            (call.state.title, call.state.attachments) =
                (done.run.title, done.attachments.into_iter().map(Into::into).collect());
            call.state.end(done.run.output, done.run.failed);
        })
        .await?;
        Ok((index, part, done.run.reload_config))
    }

    async fn update_call(
        &self,
        number: usize,
        index: usize,
        part: &mut Part,
        change: impl FnOnce(&mut ToolUse),
    ) -> Result<()> {
        if let Content::Tool(call) = &mut part.content {
            change(call);
        }
        self.runtime.store().save(&self.session, &[part_entry(number, index, part)]).await?;
        self.publish(Event::PartUpdated { session_id: self.session.clone(), part: part.clone() });
        Ok(())
    }

    /// Ends each call of the last message that has no result: after an abort, a crash or the step limit.
    pub(super) async fn close_interrupted(&self, history: &mut [Message]) -> Result<()> {
        let [earlier @ .., message] = history else { return Ok(()) };
        for (index, part) in message.parts.iter_mut().enumerate() {
            if matches!(&part.content, Content::Tool(call) if matches!(call.state.status, ToolStatus::Pending | ToolStatus::Running))
            {
                let why = "The call was interrupted, or was not run. Check what it did before you repeat it.";
                self.update_call(earlier.len(), index, part, |call| call.state.end(why.into(), true)).await?;
            }
        }
        Ok(())
    }
}

impl ToolState {
    fn end(&mut self, output: String, failed: bool) {
        self.time.end = now();
        (self.status, *if failed { &mut self.error } else { &mut self.output }) =
            (if failed { ToolStatus::Error } else { ToolStatus::Completed }, Some(output));
    }
}
