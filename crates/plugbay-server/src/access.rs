//! Who may call the server. Every request passes here, and is logged and counted.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_core::{Environment, Error, ErrorKind, Result};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::reply::Refusal;
use crate::{MAX_BODY, Shared, gateway};

pub(crate) struct Access {
    /// Digests of the password, and of `user:password`. Comparing digests hides the length too.
    secret: Option<[[u8; 32]; 2]>,
    loopback: bool,
    origins: Vec<String>,
}

impl Access {
    pub(crate) fn new(environment: &Environment, address: IpAddr, origins: &[String]) -> Result<Self> {
        let setting = |name: &str| {
            ["PLUGBAY", "OPENCODE"]
                .iter()
                .find_map(|prefix| Some((*prefix, environment.variable(&format!("{prefix}_SERVER_{name}"))?)))
        };
        let secret = setting("PASSWORD").map(|(prefix, password)| {
            let user = setting("USERNAME").map_or(prefix.to_lowercase(), |(_, user)| user.into());
            [password.to_owned(), format!("{user}:{password}")].map(|secret| Sha256::digest(secret).into())
        });
        if secret.is_none() && !address.is_loopback() {
            return Err(Error::config(format!(
                "will not listen on {address} without a password, since anyone who reaches it could use your keys"
            ))
            .hint("set PLUGBAY_SERVER_PASSWORD"));
        }
        Ok(Self {
            secret,
            loopback: address.is_loopback(),
            origins: origins.iter().map(|origin| origin.trim_end_matches('/').into()).collect(),
        })
    }

    fn check(&self, request: &Request) -> Result<(), Refusal> {
        let headers = request.headers();
        let refuse = |status, why: &str| Err(Refusal::with_status(status, Error::new(ErrorKind::Auth, why)));
        // A page can point its own name at loopback, and would then count as this server's origin.
        if self.loopback && !self.knows_host(text(headers, "host")) {
            return refuse(StatusCode::FORBIDDEN, "this server does not answer to that Host");
        }
        let foreign = if headers.contains_key(header::ORIGIN) {
            self.origin(headers).is_none()
        } else {
            text(headers, "sec-fetch-site").ends_with("-site")
        };
        if foreign {
            return refuse(
                StatusCode::FORBIDDEN,
                "web pages of that origin may not call this server; allow one with --cors",
            );
        }
        if !is_preflight(request) && !self.is_authorized(headers) {
            return refuse(StatusCode::UNAUTHORIZED, "the server's password is missing or wrong");
        }
        if text(headers, "content-length").parse::<usize>().is_ok_and(|length| length > MAX_BODY) {
            return Err(Refusal::too_large());
        }
        Ok(())
    }

    fn knows_host(&self, host: &str) -> bool {
        let name = host.rsplit_once(':').filter(|(_, port)| !port.ends_with(']')).map_or(host, |(name, _)| name);
        name.eq_ignore_ascii_case("localhost")
            || name.trim_matches(['[', ']']).parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
            || self.origins.iter().any(|origin| origin.split_once("://").is_some_and(|(_, allowed)| allowed == host))
    }

    fn origin(&self, headers: &HeaderMap) -> Option<HeaderValue> {
        headers.get(header::ORIGIN).filter(|origin| self.origins.iter().any(|allowed| *origin == allowed)).cloned()
    }

    fn is_authorized(&self, headers: &HeaderMap) -> bool {
        let Some([password, pair]) = &self.secret else { return true };
        let is = |secret: &[u8; 32], given: &[u8]| bool::from(Sha256::digest(given)[..].ct_eq(secret));
        let (scheme, value) = text(headers, "authorization").split_once(' ').unwrap_or_default();
        let by_header = match scheme.to_ascii_lowercase().as_str() {
            "bearer" => is(password, value.trim().as_bytes()),
            "basic" => is(pair, &STANDARD.decode(value.trim()).unwrap_or_default()),
            _ => false,
        };
        by_header | is(password, text(headers, "x-api-key").as_bytes())
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers.get(name).and_then(|value| str::from_utf8(value.as_bytes()).ok()).unwrap_or_default()
}

fn is_preflight(request: &Request) -> bool {
    request.method() == Method::OPTIONS && request.headers().contains_key(header::ORIGIN)
}

pub(crate) async fn guard(State(shared): State<Arc<Shared>>, request: Request, next: Next) -> Response {
    let (start, method, origin) = (Instant::now(), request.method().clone(), shared.access.origin(request.headers()));
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("unmatched", MatchedPath::as_str);
    let mut response = match shared.access.check(&request) {
        Err(refusal) => {
            let mut response = gateway::refuse(route, refusal);
            if response.status() == StatusCode::UNAUTHORIZED {
                response
                    .headers_mut()
                    .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"plugbay\""));
            }
            response
        }
        Ok(()) if is_preflight(&request) => {
            let asked = text(request.headers(), "access-control-request-headers").to_owned();
            let allowed = [
                (header::ACCESS_CONTROL_ALLOW_METHODS, "GET, POST, PUT, PATCH, DELETE".into()),
                (header::ACCESS_CONTROL_ALLOW_HEADERS, asked),
            ];
            (StatusCode::NO_CONTENT, allowed).into_response()
        }
        Ok(()) => next.run(request).await,
    };
    if let Some(origin) = origin {
        response.headers_mut().extend([
            (header::ACCESS_CONTROL_ALLOW_ORIGIN, origin),
            (header::VARY, HeaderValue::from_static("origin")),
        ]);
    }
    let status = response.status().as_u16();
    shared.metrics.requested(route, status);
    tracing::info!(%method, route, status, micros = start.elapsed().as_micros() as u64, "request");
    response
}
