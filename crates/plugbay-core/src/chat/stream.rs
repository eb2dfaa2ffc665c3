//! An answer, as the host reads it.

use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::{Stream, StreamExt, stream};
use plugbay_types::{Answer, Error, ErrorKind, Event, Result, Summary};

use super::Events;
use super::outcomes::Outcomes;
use super::watched;
use super::witness::Witness;
use crate::provider::Route;

/// What made a call. A stream keeps it alive, so that plugins can ask models until the answer ends.
pub(super) trait Owner: Send + Sync {
    fn outcomes(&self) -> &Outcomes;
}

/// A call that the provider has accepted.
pub(super) struct Sent {
    pub(super) events: Events,
    pub(super) headers: Vec<(String, String)>,
    pub(super) dropped: Vec<String>,
}

impl Sent {
    pub(super) fn from_plugin(events: Events) -> Self {
        Self {
            events,
            headers: Vec::new(),
            dropped: Vec::new(),
        }
    }
}
/// An answer whose first event has arrived.
pub(super) struct Begun {
    route: Arc<Route>,
    first: Event,
    sent: Sent,
}

impl Begun {
    /// Waits for the first event, so that a failure before any output can still be retried.
    pub(super) async fn wait(route: Arc<Route>, mut sent: Sent) -> Result<Self> {
        let first = sent
            .events
            .next()
            .await
            .ok_or_else(|| Error::new(ErrorKind::Server, "the answer is empty"))??;
        Ok(Self { route, first, sent })
    }
}

/// An answer as it arrives. It ends with [`Event::Finish`] or with an error, and never silently.
pub struct ChatStream {
    owner: Arc<dyn Owner>,
    route: Arc<Route>,
    /// `None` after the end.
    events: Option<Events>,
    /// A plugin answered in the provider's place, which costs nothing.
    is_intercepted: bool,
    caller: Option<String>,
    headers: Vec<(String, String)>,
    dropped: Vec<String>,
}

plugbay_types::opaque_debug!(ChatStream);

impl ChatStream {
    pub(super) fn new(begun: Begun, owner: Arc<dyn Owner>, witness: Witness) -> Self {
        let events = stream::iter([Ok(begun.first)])
            .chain(begun.sent.events)
            .boxed();
        Self {
            owner,
            caller: witness.caller.as_ref().map(|caller| caller.name.clone()),
            is_intercepted: witness.interceptor.is_some(),
            route: begun.route,
            events: Some(watched::events(events, witness)),
            headers: begun.sent.headers,
            dropped: begun.sent.dropped,
        }
    }

    fn finish(&mut self, summary: &mut Summary) {
        summary.model = self.route.name();
        summary.caller = self.caller.take();
        let prices = self.route.entry.model.cost.as_ref();
        summary.cost = prices
            .zip(summary.usage)
            .map(|(prices, usage)| prices.of(&usage));
        if self.is_intercepted {
            summary.cost = Some(0.0);
        }
        self.owner.outcomes().finished(summary);
        self.events = None;
    }

    fn fail(&mut self, error: Error) -> Error {
        self.events = None;
        self.owner
            .outcomes()
            .failed(error.context(self.route.name()), self.caller.as_deref())
    }

    /// The `provider/model` that is answering, which after a fallback is not the one asked for.
    pub fn model(&self) -> String {
        self.route.name()
    }

    /// The provider's request id and rate limits, as it sent them.
    pub fn headers(&self) -> &[(String, String)] {
        &self.headers
    }

    /// What the request held that this provider was not told.
    pub fn dropped(&self) -> &[String] {
        &self.dropped
    }

    /// The next event. This is [`StreamExt::next`], without the import.
    pub async fn next(&mut self) -> Option<Result<Event>> {
        StreamExt::next(self).await
    }

    /// Reads to the end.
    pub async fn answer(mut self) -> Result<Answer> {
        let mut answer = Answer::default();
        while let Some(event) = self.next().await {
            answer.push(event?);
        }
        Ok(answer)
    }
}

impl Stream for ChatStream {
    type Item = Result<Event>;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Self::Item>> {
        let Some(events) = &mut self.events else {
            return Poll::Ready(None);
        };
        let mut event = match ready!(events.poll_next_unpin(context)) {
            Some(Ok(event)) => event,
            Some(Err(error)) => return Poll::Ready(Some(Err(self.fail(error)))),
            None => return Poll::Ready(None),
        };
        match &mut event {
            Event::Signature(signature) => signature.provider.clone_from(&self.route.provider.id),
            Event::Native(native) => native.provider.clone_from(&self.route.provider.id),
            Event::Finish(summary) => self.finish(summary),
            _ => {}
        }
        Poll::Ready(Some(Ok(event)))
    }
}
