//! The events of a plugin that speaks a protocol of its own.

use std::sync::Arc;
use std::task::{Context, Poll};

use futures::{FutureExt, StreamExt, stream};
use plugbay_config::secrets;
use plugbay_types::plugin::{Call, Exchange, Hook};
use plugbay_types::{Error, Event, Result, Summary};

use super::Events;
use super::prepare::Prepared;
use crate::hooks::Loaded;

pub(super) fn events(plugin: Arc<Loaded>, call: &Prepared) -> Events {
    let mut exchange = exchange(&plugin, call);
    let mut emitted = exchange.listen();

    // The hook runs only while the caller polls, and its verdict follows all that it emitted.
    let mut running = run(plugin, exchange).boxed().fuse();
    let mut verdict = None;
    let poll = move |context: &mut Context| {
        if let Poll::Ready(outcome) = running.poll_unpin(context) {
            verdict = Some(outcome);
        }
        emitted.poll_next_unpin(context).map(|event| match event {
            Some(event) => Some(Ok(event)),
            None => verdict.take(),
        })
    };
    stream::poll_fn(poll).boxed()
}

/// The provider's secrets go only to a plugin that was granted that provider.
fn exchange(plugin: &Loaded, call: &Prepared) -> Exchange {
    let route = &call.route;
    let mut exchange = Exchange::default();
    exchange.provider.clone_from(&route.provider.id);
    exchange.model.clone_from(&route.wire_model);
    exchange.request = call.request.clone();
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
