//! One attempt at a call.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ::http::HeaderMap;
use plugbay_config::{Timeout, secrets};
use plugbay_types::plugin::Hook;
use plugbay_types::{Error, Result};
use plugbay_wire::{Outgoing, Protocol};
use reqwest::Response;
use url::Url;

use super::outbound::{Outbound, Purpose};
use super::prepare::Prepared;
use super::reader::{self, Deadlines};
use super::stream::Sent;
use super::{Origin, exchange, from_plugin};
use crate::hooks::Hooks;
use crate::http::{self, Http};
use crate::sign::Signers;

const PATIENCE: Duration = Duration::from_secs(120);
const PATIENCE_FOR_WHOLE: Duration = Duration::from_secs(600);
const FOR_EVER: Duration = Duration::from_secs(365 * 86_400);
const MAX_ERROR_BODY: usize = 1 << 20;
const ERROR_PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Sender {
    http: Arc<Http>,
    signers: Arc<Signers>,
    hooks: Arc<Hooks>,
}

impl Sender {
    pub(crate) fn new(http: Arc<Http>, signers: Arc<Signers>, hooks: Arc<Hooks>) -> Self {
        Self {
            http,
            signers,
            hooks,
        }
    }

    pub(super) async fn send(&self, call: &Prepared, origin: Origin) -> Result<Sent> {
        let name = &call.route.protocol;
        if let Some(protocol) = Protocol::from_name(name) {
            return self.over_http(call, protocol, origin).await;
        }
        match self.hooks.speaker(name) {
            Some(plugin) if origin.may_use(plugin) => {
                Ok(Sent::from_plugin(from_plugin::events(plugin.clone(), call)))
            }
            _ => Err(Error::plugin(format!(
                "a plugin's model call cannot use the protocol {name}"
            ))),
        }
    }

    async fn over_http(&self, call: &Prepared, protocol: Protocol, origin: Origin) -> Result<Sent> {
        let Outbound {
            head: mut request,
            outgoing,
        } = Outbound::new(call, protocol, &self.hooks, Purpose::Send).await?;
        *request.body_mut() = Some(outgoing.bytes().into());
        let deadlines = deadlines(call);
        let response = http::within(
            deadlines.first,
            "a response",
            self.post(call, request, origin),
        )
        .await??;
        if !response.status().is_success() {
            return Err(refusal(response, &outgoing, deadlines.idle.min(ERROR_PATIENCE)).await);
        }
        Ok(Sent {
            headers: for_the_client(response.headers()),
            events: reader::events(response, outgoing.decoder(), deadlines),
            dropped: outgoing.dropped,
        })
    }
    async fn post(
        &self,
        call: &Prepared,
        mut request: reqwest::Request,
        origin: Origin,
    ) -> Result<Response> {
        for plugin in self.hooks.with(Hook::HttpExchange) {
            if origin.may_use(plugin)
                && plugin.serves(&call.route.provider.id)
                && let Some(response) =
                    Box::pin(exchange::run(plugin, &call.route, &mut request)).await?
            {
                return Ok(response);
            }
        }
        // After the plugins, which never see the cloud's credentials.
        if let Some(signer) = call.signer() {
            Box::pin(self.signers.sign(signer, &call.route.options, &mut request)).await?;
        }

        tracing::debug!("POST {}", secrets::mask_url(request.url().as_str()));
        let home = request.url().origin();
        self.http
            .send(request, &|url| require_origin(url, &home))
            .await
    }
}

fn require_origin(url: &Url, home: &url::Origin) -> Result<()> {
    let origin = url.origin();
    if origin == *home {
        return Ok(());
    }
    let origin = origin.ascii_serialization();
    Err(Error::config(format!(
        "it redirects to {origin}, and the key is not sent there"
    ))
    .hint("if you trust that address, make it the provider's baseURL"))
}

/// The request id and the rate limits.
fn for_the_client(headers: &HeaderMap) -> Vec<(String, String)> {
    let is_wanted = |name: &str| {
        name.contains("ratelimit") || name.ends_with("request-id") || name.ends_with("requestid")
    };
    let wanted = headers.iter().filter(|(name, _)| is_wanted(name.as_str()));
    wanted
        .filter_map(|(name, value)| Some((name.to_string(), secrets::scrub(value.to_str().ok()?))))
        .collect()
}

fn deadlines(call: &Prepared) -> Deadlines {
    let options = &call.route.provider.config.options;
    let millis = |millis| Duration::from_millis(millis).min(FOR_EVER);
    let first = match options.timeout {
        Some(Timeout::Enabled(false) | Timeout::Millis(0)) => FOR_EVER,
        Some(Timeout::Millis(timeout)) => millis(timeout),
        _ if call.is_answered_whole() => PATIENCE_FOR_WHOLE,
        _ => PATIENCE,
    };
    Deadlines {
        first,
        idle: options.chunk_timeout.map_or(first, millis),
    }
}

async fn refusal(response: Response, outgoing: &Outgoing, patience: Duration) -> Error {
    let headers = for_the_client(response.headers());
    let status = response.status().as_u16();
    let wait = retry_after(response.headers());
    let body = http::within(
        patience,
        "the error",
        http::read_body(response, MAX_ERROR_BODY),
    )
    .await;
    let mut error = outgoing.error(status, &body.flatten().unwrap_or_default());
    if !headers.is_empty() {
        error.upstream.get_or_insert_default().headers = headers;
    }
    error.retry_after = wait.or(error.retry_after);
    error
}

fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let header = |name: &str| headers.get(name)?.to_str().ok().map(str::trim);
    let seconds = |text: &str| Duration::try_from_secs_f64(text.parse().ok()?).ok();
    if let Some(thousandfold) = header("retry-after-ms").and_then(seconds) {
        return Some(thousandfold / 1000);
    }
    let text = header("retry-after")?;
    seconds(text).or_else(|| {
        let date = httpdate::parse_http_date(text).ok()?;
        Some(date.duration_since(SystemTime::now()).unwrap_or_default())
    })
}
