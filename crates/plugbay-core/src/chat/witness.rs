//! Follows one call, so that the `chat.answer` hooks hear how it ended, even if it is dropped.

use std::sync::Arc;
use std::time::Duration;

use plugbay_types::plugin::{AnswerStep, Answering, Ending, Hook, Outcome};
use plugbay_types::{Answer, Error, Event, Identity, Part, Result, Summary, Usage, json};
use tokio::runtime::Handle;
use tokio::sync::RwLock;
use tokio::task::JoinHandle;

use super::chain::Chain;
use crate::hooks::Loaded;
use crate::provider::Route;

/// About how many bytes make one token.
const BYTES_PER_TOKEN: usize = 4;
const FLUSH_PATIENCE: Duration = Duration::from_secs(5);

/// The end hooks that are still running. Each holds it for reading.
#[derive(Clone, Default)]
pub(crate) struct Endings(Arc<RwLock<()>>);

impl Endings {
    pub(crate) async fn flush(&self) {
        let _ = tokio::time::timeout(FLUSH_PATIENCE, self.0.write()).await;
    }
}

pub(super) struct Witness {
    pub(super) chain: Chain,
    pub(super) caller: Option<Identity>,
    /// The plugin that answered or refused in the provider's place.
    pub(super) interceptor: Option<String>,
    /// The size of the request that a provider is working on.
    pub(super) bytes_sent: Option<usize>,
    endings: Endings,
    /// The model of the latest attempt. It is taken when the end is told.
    route: Option<Arc<Route>>,
    answer: Answer,
    /// The size of tool arguments that are not whole yet.
    unfinished_bytes: usize,
}

impl Witness {
    pub(super) fn new(chain: Chain, caller: Option<Identity>, endings: Endings) -> Self {
        Self {
            chain,
            caller,
            interceptor: None,
            bytes_sent: None,
            endings,
            route: None,
            answer: Answer::default(),
            unfinished_bytes: 0,
        }
    }

    pub(super) fn turn_to(&mut self, route: &Arc<Route>) {
        if self.chain.hooks.has(Hook::ChatAnswer) {
            self.route = Some(route.clone());
        }
    }

    /// The plugins that hear of the answer.
    pub(super) fn listeners(&self) -> Vec<Arc<Loaded>> {
        match self.route {
            Some(_) => self
                .chain
                .plugins(Hook::ChatAnswer, &self.step(AnswerStep::Start)),
            None => Vec::new(),
        }
    }

    pub(super) fn step(&self, step: AnswerStep) -> Answering {
        let mut answering = Answering::default();
        if let Some(route) = &self.route {
            answering.provider.clone_from(&route.provider.id);
            answering.model.clone_from(&route.model);
        }
        answering.caller.clone_from(&self.caller);
        answering.step = step;
        answering
    }

    pub(super) fn note(&mut self, event: &Event) {
        match event {
            Event::Raw(_) => {}
            Event::ToolCallDelta(piece) => self.unfinished_bytes += piece.arguments.len(),
            Event::ToolCall(_) => {
                self.unfinished_bytes = 0;
                self.answer.push(event.clone());
            }
            _ => self.answer.push(event.clone()),
        }
    }

    /// A hook may still fail the answer here.
    pub(super) async fn finished(&mut self, summary: &Summary) -> Result<()> {
        let mut ending = Ending::default();
        ending.finish = Some(summary.finish);
        match self.tell(ending) {
            Some(telling) => telling.await.map_err(Error::plugin)?,
            None => Ok(()),
        }
    }

    pub(super) async fn failed(&mut self, error: &Error) {
        let mut ending = Ending::default();
        ending.outcome = Outcome::Failed;
        ending.error = Some(plugbay_config::secrets::scrubbed(error.clone()));
        if let Some(telling) = self.tell(ending) {
            let _ = telling.await;
        }
    }

    /// In a task of its own, so that a client which leaves at this moment is still accounted for.
    fn tell(&mut self, mut ending: Ending) -> Option<JoinHandle<Result<()>>> {
        let listeners = self.listeners();
        let mut end = self.step(AnswerStep::End);
        let route = self.route.take().filter(|_| !listeners.is_empty())?;

        let counted = self.answer.summary.usage;
        ending.estimated = counted.is_none() && self.bytes_sent.is_some();
        ending.usage = counted.unwrap_or_else(|| self.estimate());
        ending.cost = route
            .entry
            .model
            .cost
            .as_ref()
            .map(|prices| prices.of(&ending.usage));
        ending.interceptor = self.interceptor.take();
        end.ending = Arc::new(ending);
        end.parts = Arc::new(std::mem::take(&mut self.answer.parts));

        let running = self.endings.0.clone().try_read_owned();
        let chain = self.chain.take();
        Some(Handle::try_current().ok()?.spawn(async move {
            let _running = running;
            tell_each(chain, listeners, end).await
        }))
    }

    fn estimate(&self) -> Usage {
        let mut usage = Usage::default();
        let Some(bytes_sent) = self.bytes_sent else {
            return usage;
        };
        let size = |part: &Part| match part {
            Part::Text { text } => text.len(),
            Part::Reasoning(block) => block.text.len(),
            Part::ToolCall(call) => json::to_string(&call.arguments).len(),
            _ => 0,
        };
        let bytes_received =
            self.answer.parts.iter().map(size).sum::<usize>() + self.unfinished_bytes;
        usage.input = bytes_sent.div_ceil(BYTES_PER_TOKEN) as u64;
        usage.output = bytes_received.div_ceil(BYTES_PER_TOKEN) as u64;
        usage
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        if self.route.is_some() {
            let mut ending = Ending::default();
            ending.outcome = Outcome::Abandoned;
            self.tell(ending);
        }
    }
}

/// Every plugin is told, also after one has failed. Those after it hear of a failed answer.
async fn tell_each(
    mut chain: Chain,
    listeners: Vec<Arc<Loaded>>,
    mut end: Answering,
) -> Result<()> {
    let mut verdict = Ok(());
    for plugin in listeners {
        let Err(error) = chain.show_answer(&plugin, &mut end.clone()).await else {
            continue;
        };
        if end.ending.outcome == Outcome::Finished {
            let ending = Arc::make_mut(&mut end.ending);
            ending.outcome = Outcome::Failed;
            ending.error = Some(error.clone());
            verdict = Err(error);
        } else {
            tracing::warn!("{error}");
        }
    }
    verdict
}
