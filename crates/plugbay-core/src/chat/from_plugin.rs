//! The events of a plugin that answers a call itself.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures::stream::BoxStream;
use futures::{FutureExt, Stream, StreamExt, stream};
use plugbay_config::secrets;
use plugbay_types::plugin::{Call, Exchange, Hook};
use plugbay_types::{Error, Event, Finish, Part, Result, Summary, Usage};

use super::Events;
use super::prepare::Prepared;
use crate::hooks::Loaded;

pub(super) enum Step<Piece, Verdict> {
    Emitted(Piece),
    Returned(Verdict),
}

/// What a hook emits, and then what it returns. It runs only while the stream is polled.
pub(super) fn steps<Piece: 'static, Verdict: Send + 'static>(
    hook: impl Future<Output = Verdict> + Send + 'static,
    mut emitted: impl Stream<Item = Piece> + Send + Unpin + 'static,
) -> BoxStream<'static, Step<Piece, Verdict>> {
    let mut running = hook.boxed().fuse();
    let mut verdict = None;
    let poll = move |context: &mut Context| {
        if let Poll::Ready(outcome) = running.poll_unpin(context) {
            verdict = Some(outcome);
        }
        emitted.poll_next_unpin(context).map(|piece| match piece {
            Some(piece) => Some(Step::Emitted(piece)),
            None => verdict.take().map(Step::Returned),
        })
    };
    stream::poll_fn(poll).boxed()
}

/// The answer of a plugin that speaks a protocol of its own.
pub(super) fn events(plugin: Arc<Loaded>, call: &Prepared) -> Events {
    let mut exchange = exchange(&plugin, call);
    let emitted = exchange.listen();
    let event = |step| match step {
        Step::Emitted(event) => Ok(event),
        Step::Returned(last) => last,
    };
    steps(run(plugin, exchange), emitted).map(event).boxed()
}

/// The answer that a `chat.intercept` hook gave. It takes no tokens.
pub(super) fn replay(parts: Vec<Part>) -> Events {
    let mut events = Vec::new();
    let mut finish = Finish::Stop;
    for part in parts {
        match part {
            Part::Text { text } => events.push(Event::Text(text)),
            Part::Reasoning(block) => {
                if !block.text.is_empty() {
                    events.push(Event::Reasoning(block.text));
                }
                events.extend(block.signature.map(Event::Signature));
            }
            Part::ToolCall(call) => {
                finish = Finish::ToolCalls;
                events.push(Event::ToolCall(call));
            }
            Part::Native(native) => events.push(Event::Native(native)),
            _ => {}
        }
    }
    events.push(Event::Finish(Summary::new(finish, Some(Usage::default()))));
    stream::iter(events).map(Ok).boxed()
}

/// The provider's secrets go only to a plugin that was granted that provider.
fn exchange(plugin: &Loaded, call: &Prepared) -> Exchange {
    let route = &call.route;
    let mut exchange = Exchange::default();
    exchange.provider.clone_from(&route.provider.id);
    exchange.model.clone_from(&route.wire_model);
    exchange.request = call.chat.request.clone();
    exchange.options = route.options.clone();
    if plugin.grants.check_provider(&route.provider.id).is_ok() {
        exchange.base_url.clone_from(&route.base_url);
        exchange.key = call
            .credential()
            .map(|credential| credential.token().into());
        exchange
            .request
            .headers
            .extend(route.secret_headers.clone());
    } else {
        exchange.base_url = route.base_url.as_deref().map(secrets::mask_url);
    }
    exchange
}

async fn run(plugin: Arc<Loaded>, mut exchange: Exchange) -> Result<Event> {
    let error = match (
        plugin.call(Call::Protocol(&mut exchange)).await,
        exchange.finish,
    ) {
        (Ok(()), Some(finish)) => return Ok(Event::Finish(Summary::new(finish, exchange.usage))),
        (Ok(()), None) => Error::plugin("ended without finishing its answer"),
        (Err(error), _) => error,
    };
    Err(match exchange.status {
        Some(status) => plugbay_wire::http_error(status, error.message.as_bytes()),
        None => plugin.blame(Hook::Protocol, &error),
    })
}
