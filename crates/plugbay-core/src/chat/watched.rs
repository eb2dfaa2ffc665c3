//! An answer that `chat.answer` hooks watch.

use std::collections::VecDeque;

use futures::{FutureExt, StreamExt, stream};
use plugbay_types::{Event, Result};
use plugbay_wire::Revision;

use super::Events;
use super::filters::Filters;
use super::witness::Witness;

/// `events`, as the hooks leave them. With no such hook they are not touched.
pub(super) fn events(events: Events, witness: Witness) -> Events {
    if witness.listeners().is_empty() {
        return events;
    }
    let watched = Watched {
        events: Some(events),
        witness,
        filters: None,
        revision: Revision::default(),
        ready: VecDeque::new(),
    };
    stream::unfold(Box::new(watched), async |mut watched| {
        watched.next().await.map(|event| (event, watched))
    })
    .boxed()
}

struct Watched {
    /// `None` after the end.
    events: Option<Events>,
    witness: Witness,
    /// `None` before the start.
    filters: Option<Filters>,
    revision: Revision,
    ready: VecDeque<Event>,
}

impl Watched {
    async fn next(&mut self) -> Option<Result<Event>> {
        loop {
            if let Some(event) = self.ready.pop_front() {
                return Some(Ok(event));
            }
            let events = self.events.as_mut()?;
            let event = match events.next().now_or_never() {
                Some(event) => event,
                // A frame's events come at once, so the newest frame has all of its own by now.
                None if self.revision.release(&mut self.ready) => continue,
                None => events.next().await,
            };

            let outcome = match event? {
                Ok(event) => self.take(event).await,
                Err(error) => Err(error),
            };
            if let Err(error) = outcome {
                self.events = None;
                self.witness.failed(&error).await;
                return Some(Err(error));
            }
        }
    }

    async fn take(&mut self, event: Event) -> Result<()> {
        self.witness.note(&event);
        let filters = match &mut self.filters {
            Some(filters) => filters,
            None => self
                .filters
                .insert(Box::pin(Filters::start(&mut self.witness)).await?),
        };
        let summary = match &event {
            Event::Finish(summary) => Some(summary.clone()),
            _ => None,
        };

        let mut passed = Vec::new();
        match event {
            event if filters.is_empty() => passed.push(event),
            Event::Raw(frame) => {
                self.revision.release(&mut passed);
                self.revision.frame(frame);
            }
            Event::ToolCallDelta(piece) => self.revision.call_piece(piece),
            event => {
                let revised = Box::pin(filters.pass(event.clone(), &mut self.witness)).await?;
                self.revision.revise(event, revised, filters.is_holding())?;
            }
        }

        if let Some(summary) = summary {
            self.events = None;
            self.witness.finished(&summary).await?;
            self.revision.release(&mut passed);
        }
        self.ready.extend(passed);
        Ok(())
    }
}
