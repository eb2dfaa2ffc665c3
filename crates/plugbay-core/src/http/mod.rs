//! The one HTTP client: system roots, the environment's proxies, and no secret across a redirect.
//!
//! A host that sends requests of its own, as the agent's tools do, gets the client from
//! [`Plugbay::http`](crate::Plugbay::http). Requests and responses are those of `reqwest`.

#[cfg(feature = "wasm")]
mod download;
#[cfg(feature = "wasm")]
mod oci;
mod tls;

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use bytes::Bytes;
use http::header::{ACCEPT, LOCATION};
use http::{Method, StatusCode};
use plugbay_config::{Environment, address, secrets};
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Result};
use reqwest::{Client, NoProxy, Proxy, Request, Response};
use tokio::runtime::{self, Handle};
use url::Url;

const CONNECT: Duration = Duration::from_secs(10);
/// A burst opens more connections than it uses, and each idle one keeps its buffers.
const IDLE_CONNECTIONS: usize = 64;
/// A host may start a runtime for each call, and nothing says when one ends.
const MAX_RUNTIMES: usize = 1024;
const MAX_REDIRECTS: usize = 5;
pub(crate) const USER_AGENT: &str = concat!("Plugbay/", env!("CARGO_PKG_VERSION"));

/// Built on first use, so that a command which sends nothing pays nothing.
pub struct Http {
    environment: Environment,
    /// A connection is a task of the runtime that opened it. Used from another, it would cost a wake-up for each
    /// chunk, or stall while that runtime is idle.
    clients: Mutex<HashMap<Option<runtime::Id>, Client>>,
}

plugbay_types::opaque_debug!(Http);

impl Http {
    pub(crate) fn new(environment: Environment) -> Self {
        Self {
            environment,
            clients: Mutex::default(),
        }
    }

    /// The client itself. It follows no redirect.
    pub fn client(&self) -> Result<Client> {
        let runtime = Handle::try_current().ok().map(|runtime| runtime.id());
        let mut clients = lock(&self.clients);
        if let Some(client) = clients.get(&runtime) {
            return Ok(client.clone());
        }
        if clients.len() >= MAX_RUNTIMES {
            clients.clear();
        }
        let client = self.build()?;
        clients.insert(runtime, client.clone());
        Ok(client)
    }

    fn build(&self) -> Result<Client> {
        let extra_roots = self.environment.variable("NODE_EXTRA_CA_CERTS");
        let extra_roots = extra_roots.map(|path| self.environment.resolve(None, path));
        let mut builder = Client::builder()
            .tls_backend_preconfigured(tls::config(extra_roots)?)
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(CONNECT)
            .pool_max_idle_per_host(IDLE_CONNECTIONS)
            .user_agent(USER_AGENT)
            .no_proxy();
        for proxy in self.proxies()? {
            builder = builder.proxy(proxy);
        }
        builder.build().map_err(failure)
    }

    fn proxies(&self) -> Result<Vec<Proxy>> {
        type Scheme = fn(String) -> reqwest::Result<Proxy>;
        let schemes: [(&str, Scheme); 3] = [
            ("HTTPS_PROXY", Proxy::https),
            ("HTTP_PROXY", Proxy::http),
            ("ALL_PROXY", Proxy::all),
        ];
        let either_case = |name: &str| {
            self.environment
                .variable(name)
                .or(self.environment.variable(&name.to_lowercase()))
        };
        let direct = format!(
            "localhost,127.0.0.0/8,::1,{}",
            either_case("NO_PROXY").unwrap_or_default()
        );

        let mut proxies = Vec::new();
        for (name, scheme) in schemes {
            let Some(url) = either_case(name) else {
                continue;
            };
            let proxy = scheme(url.into())
                .map_err(|_| Error::config(format!("{name} is not a valid proxy URL")))?;
            proxies.push(proxy.no_proxy(NoProxy::from_string(&direct)));
        }
        Ok(proxies)
    }

    /// Sends a request and follows redirects. `may_reach` is asked about every URL on the way, and
    /// a redirect to another origin is followed without the request's headers, and never with its body.
    pub async fn send(
        &self,
        mut request: Request,
        may_reach: &(dyn Fn(&Url) -> Result<()> + Sync),
    ) -> Result<Response> {
        for _ in 0..=MAX_REDIRECTS {
            may_reach(request.url())?;
            let again = request.try_clone();
            let response = self.client()?.execute(request).await.map_err(failure)?;
            let (Some(mut next), Some(target)) = (again, redirect_target(&response)) else {
                return Ok(response);
            };
            if !matches!(
                response.status(),
                StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT
            ) {
                *next.method_mut() = Method::GET;
                *next.body_mut() = None;
            }
            if target.origin() != next.url().origin() {
                may_reach(&target)?;
                if next.body().is_some() {
                    return Ok(response);
                }
                keep_only_accept(next.headers_mut());
            }
            *next.url_mut() = target;
            request = next;
        }
        Err(Error::new(
            ErrorKind::Network,
            format!(
                "{} redirects more than {MAX_REDIRECTS} times",
                place(request.url())
            ),
        ))
    }

    /// The whole body of a successful GET.
    pub async fn download(
        &self,
        request: Request,
        limit: usize,
        patience: Duration,
    ) -> Result<Bytes> {
        let from = secrets::mask_url(request.url().as_str());
        let download = async {
            let response = self.send(request, &|_| Ok(())).await?;
            if !response.status().is_success() {
                return Err(Error::new(
                    ErrorKind::Server,
                    format!("{from} answered HTTP {}", response.status()),
                ));
            }
            read_body(response, limit).await
        };
        within(patience, &from, download).await?
    }
}

fn redirect_target(response: &Response) -> Option<Url> {
    if !response.status().is_redirection() {
        return None;
    }
    let location = response.headers().get(LOCATION)?.to_str().ok()?;
    response.url().join(location).ok()
}

fn keep_only_accept(headers: &mut http::HeaderMap) {
    let accept = headers.remove(ACCEPT);
    headers.clear();
    if let Some(accept) = accept {
        headers.insert(ACCEPT, accept);
    }
}

/// A GET of an `http` or `https` URL.
pub fn get(url: &str) -> Result<Request> {
    Ok(Request::new(Method::GET, address::parse_url(url)?))
}

/// A whole body of at most `limit` bytes.
pub async fn read_body(mut response: Response, limit: usize) -> Result<Bytes> {
    let mut body = Vec::new();
    while let Some(piece) = response.chunk().await.map_err(failure)? {
        body.extend_from_slice(&piece);
        if body.len() > limit {
            return Err(Error::new(
                ErrorKind::Server,
                format!(
                    "{} sent more than {} MiB",
                    place(response.url()),
                    limit >> 20
                ),
            ));
        }
    }
    Ok(body.into())
}

/// Gives up on `work` when `who` has been silent for too long.
pub async fn within<T>(patience: Duration, who: &str, work: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(patience, work)
        .await
        .map_err(|_| late(patience, who))
}

pub(crate) fn late(patience: Duration, who: &str) -> Error {
    Error::new(
        ErrorKind::Timeout,
        format!(
            "timed out after {} ms waiting for {who}",
            patience.as_millis()
        ),
    )
}

/// Names the host and the deepest cause. The whole URL may hold a secret.
pub(crate) fn failure(error: reqwest::Error) -> Error {
    // A body that a plugin gives fails with an error of ours.
    let mut causes =
        std::iter::successors(std::error::Error::source(&error), |cause| cause.source());
    if let Some(own) = causes.find_map(|cause| cause.downcast_ref::<Error>()) {
        return own.clone();
    }
    let place = error.url().map_or_else(|| "the server".into(), place);
    let (kind, what) = match &error {
        error if error.is_timeout() => (
            ErrorKind::Timeout,
            format!("timed out connecting to {place}"),
        ),
        error if error.is_connect() => (ErrorKind::Network, format!("cannot connect to {place}")),
        error if error.is_builder() => (ErrorKind::Config, "cannot make the request".into()),
        _ => (
            ErrorKind::Network,
            format!("the connection to {place} broke"),
        ),
    };
    let error = error.without_url();
    let cause = std::iter::successors(Some(&error as &dyn std::error::Error), |error| {
        error.source()
    })
    .last();
    let error = Error::new(kind, format!("{what}: {}", cause.unwrap_or(&error)));
    if error.message.contains("UnknownIssuer") {
        return error.hint("to trust a private authority, name its root in NODE_EXTRA_CA_CERTS");
    }
    error
}

fn place(url: &Url) -> String {
    url[url::Position::BeforeHost..url::Position::AfterPort].to_owned()
}

/// A base URL with a protocol's path after it. A query on either is kept.
pub(crate) fn join(mut base: Url, path: &str) -> Url {
    let (path, query) = path.split_once('?').unwrap_or((path, ""));
    base.set_path(&format!("{}{path}", base.path().trim_end_matches('/')));
    let query = match (base.query().unwrap_or_default(), query) {
        ("", "") => None,
        (only, "") | ("", only) => Some(only.to_owned()),
        (first, second) => Some(format!("{first}&{second}")),
    };
    base.set_query(query.as_deref());
    base
}

/// Sets a header, or says what is wrong with it without showing its value.
pub fn set_header(headers: &mut http::HeaderMap, name: &str, value: &str) -> Result<()> {
    let invalid = |why| Error::config(format!("the header {name:?} {why}"));
    let parsed = http::HeaderName::try_from(name)
        .map_err(|_| invalid("has a name that HTTP does not allow"))?;
    let mut value = http::HeaderValue::try_from(value)
        .map_err(|_| invalid("holds a line break or another control character"))?;
    value.set_sensitive(secrets::is_secret_name(name));
    headers.insert(parsed, value);
    Ok(())
}
