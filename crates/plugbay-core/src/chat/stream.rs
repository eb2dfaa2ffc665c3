use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, ready};

use futures::{Stream, StreamExt};
use plugbay_types::{Answer, Event, Result};
use serde_json::json;

use super::source::Events;
use crate::Plugbay;
use crate::provider::Route;

/// An answer as it arrives. It ends with [`Event::Finish`] or with an error, and never silently.
pub struct ChatStream {
    core: Plugbay,
    route: Arc<Route>,
    first: Option<Event>,
    /// `None` after the end.
    rest: Option<Events>,
}

plugbay_types::opaque_debug!(ChatStream);

impl ChatStream {
    pub(super) fn new(core: Plugbay, route: Arc<Route>, first: Event, rest: Events) -> Self {
        Self { core, route, first: Some(first), rest: Some(rest) }
    }

    /// The `provider/model` that is answering, which after a fallback is not the one asked for.
    pub fn model(&self) -> String {
        self.route.name()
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
        let Self { core, route, first, rest } = &mut *self;
        let mut item = match (first.take(), &mut *rest) {
            (Some(first), _) => Some(Ok(first)),
            (None, Some(rest)) => ready!(rest.poll_next_unpin(context)),
            (None, None) => None,
        };
        match &mut item {
            Some(Ok(Event::Signature(signature))) => signature.provider.clone_from(&route.provider.id),
            Some(Ok(Event::Finish(summary))) => {
                summary.model = route.name();
                summary.cost =
                    route.entry.model.cost.as_ref().zip(summary.usage).map(|(prices, usage)| prices.of(&usage));
                core.hooks().notify("chat.finished", || json!(summary));
                core.0.observers.iter().for_each(|observer| observer(summary));
                *rest = None;
            }
            Some(Err(error)) => {
                *error = core.failed(error.clone().context(route.name()));
                *rest = None;
            }
            _ => {}
        }
        Poll::Ready(item)
    }
}
