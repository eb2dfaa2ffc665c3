//! One attempt: the events of an HTTP response, or of a `protocol` plugin.

use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, SystemTime};

use futures::stream::{self, BoxStream};
use futures::{FutureExt, StreamExt};
use plugbay_types::plugin::{Call, Exchange, Hook};
use plugbay_types::{Error, ErrorKind, Event, Result, Summary};
use plugbay_wire::Protocol;
use reqwest::Response;

use super::prepare::Prepared;
use super::{ChatStream, reader};
use crate::config::Timeout;
use crate::plugins::Loaded;
use crate::provider::Route;
use crate::{Plugbay, http, secrets};

const PATIENCE: Duration = Duration::from_secs(120);
const FOR_EVER: Duration = Duration::from_secs(365 * 86_400);
const ERROR_BODY: usize = 1 << 20;
const ERROR_PATIENCE: Duration = Duration::from_secs(10);

pub(super) type Events = BoxStream<'static, Result<Event>>;

impl Plugbay {
    /// Succeeds only once there is a first event, so that a failure before any output can be retried.
    pub(super) async fn attempt(&self, call: &mut Prepared, nested: bool) -> Result<ChatStream> {
        if let Some(credential) = call.credential.take() {
            call.credential = Some(self.keep_fresh(&call.route.provider, credential).await?);
        }
        let mut events = match (Protocol::from_name(&call.route.protocol), self.hooks().speaker(&call.route.protocol)) {
            (Some(protocol), _) => self.send(call, protocol).await?,
            (None, Some(plugin)) if !(nested && plugin.grants.model) => from_plugin(plugin.clone(), call),
            _ => {
                return Err(Error::plugin(format!(
                    "a plugin's model call cannot use the protocol {}",
                    call.route.protocol
                )));
            }
        };
        let first = events.next().await.ok_or_else(|| Error::new(ErrorKind::Server, "the answer is empty"))??;
        Ok(ChatStream::new(self.clone(), call.route.clone(), first, events))
    }

    async fn send(&self, call: &Prepared, protocol: Protocol) -> Result<Events> {
        let (mut request, body) = self.assemble(call, protocol, &self.authenticate(call, false).await?)?;
        *request.body_mut() = Some(serde_json::to_vec(&body).map_err(Error::bad_request)?.into());
        drop(body);
        if let Some(signer) = call.signer() {
            Box::pin(self.signers().sign(signer, &call.route.options, &mut request)).await?;
        }
        tracing::debug!("POST {}", secrets::mask_url(request.url().as_str()));
        let origin = request.url().origin();
        let stay = move |url: &url::Url| {
            let moved = || {
                Error::config(format!(
                    "it redirects to {}, and the key is not sent there",
                    url.origin().ascii_serialization()
                ))
            };
            if url.origin() == origin {
                Ok(())
            } else {
                Err(moved().hint("if you trust that address, make it the provider's baseURL"))
            }
        };
        let (first_byte, idle) = deadlines(&call.route);
        let response = http::within(first_byte, "a response", self.http().send(request, &stay)).await??;
        if !response.status().is_success() {
            return Err(refusal(response, idle.min(ERROR_PATIENCE)).await);
        }
        Ok(reader::events(response, protocol.decoder(), first_byte, idle))
    }
}

fn deadlines(route: &Route) -> (Duration, Duration) {
    let options = &route.provider.config.options;
    let millis = |millis| Duration::from_millis(millis).min(FOR_EVER);
    let first_byte = match options.timeout {
        Some(Timeout::Enabled(false) | Timeout::Millis(0)) => FOR_EVER,
        Some(Timeout::Millis(timeout)) => millis(timeout),
        _ => PATIENCE,
    };
    (first_byte, options.chunk_timeout.map_or(first_byte, millis))
}

async fn refusal(response: Response, patience: Duration) -> Error {
    let header = |name: &str| response.headers().get(name)?.to_str().ok().map(str::trim);
    let seconds = |text: &str, unit: f64| Duration::try_from_secs_f64(text.parse::<f64>().ok()? * unit).ok();
    let until =
        |date: &str| Some(httpdate::parse_http_date(date).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
    let wait = header("retry-after-ms").and_then(|text| seconds(text, 1e-3));
    let wait = wait.or_else(|| header("retry-after").and_then(|text| seconds(text, 1.0).or_else(|| until(text))));
    let status = response.status().as_u16();
    let body = http::within(patience, "", http::read_body(response, ERROR_BODY)).await.flatten().unwrap_or_default();
    let mut error = plugbay_wire::http_error(status, &body);
    error.retry_after = wait;
    error
}

fn from_plugin(plugin: Arc<Loaded>, call: &Prepared) -> Events {
    let (route, (sink, mut events)) = (&call.route, futures::channel::mpsc::channel(16));
    let granted = plugin.grants.check_provider(&route.provider.id).is_ok();
    let mut exchange = Exchange::default();
    (exchange.provider, exchange.model) = (route.provider.id.clone(), route.wire_model.clone());
    (exchange.request, exchange.options, exchange.sink) = (call.request.clone(), route.options.clone(), Some(sink));
    exchange.base_url = route.base_url.as_deref().map(|url| if granted { url.into() } else { secrets::mask_url(url) });
    if granted {
        exchange.key = call.credential.as_ref().map(|credential| credential.token().into());
        exchange.request.headers.extend(route.secret_headers.clone());
    }
    let run = async move {
        let outcome = plugin.call(Call::Protocol(&mut exchange)).await;
        match (
            outcome.and_then(|()| exchange.finish.ok_or_else(|| Error::plugin("ended without finishing its answer"))),
            exchange.status,
        ) {
            (Ok(finish), _) => Ok(Event::Finish(Summary::new(finish, exchange.usage))),
            (Err(error), Some(status)) => Err(plugbay_wire::http_error(status, error.message.as_bytes())),
            (Err(error), None) => Err(plugin.blame(Hook::Protocol, &error)),
        }
    };
    // The hook runs only while the caller polls, and its verdict follows all that it emitted.
    let (mut run, mut verdict) = (run.boxed().fuse(), None);
    let poll = move |context: &mut std::task::Context| {
        if let Poll::Ready(outcome) = run.poll_unpin(context) {
            verdict = Some(outcome);
        }
        events.poll_next_unpin(context).map(|event| event.map(Ok).or_else(|| verdict.take()))
    };
    stream::poll_fn(poll).boxed()
}
