//! Who may call the server.

use std::net::IpAddr;

use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_core::{Environment, Error, ErrorKind, Identity, Result};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::callers::Callers;
use crate::reply::{MAX_BODY, Refusal};

const FOR_CALLERS: [&str; 3] = ["/v1/", "/v1beta/", "/global/health"];

pub(crate) struct Access {
    secret: Option<Secret>,
    callers: Option<Callers>,
    loopback: bool,
    origins: Vec<String>,
}

/// Digests, since comparing those hides the length too.
struct Secret {
    password: [u8; 32],
    /// Of `user:password`, for basic authentication.
    pair: [u8; 32],
}

impl Secret {
    fn of(environment: &Environment) -> Option<Self> {
        let (variable, password) = environment.setting("SERVER_PASSWORD")?;
        // Each product's clients send its own name by default.
        let usual_user = if variable.starts_with("OPENCODE") {
            "opencode"
        } else {
            "plugbay"
        };
        let user = environment
            .setting("SERVER_USERNAME")
            .map_or(usual_user, |(_, user)| user);
        Some(Self {
            password: Sha256::digest(password).into(),
            pair: Sha256::digest(format!("{user}:{password}")).into(),
        })
    }
}

impl Access {
    pub(crate) fn new<'a>(
        environment: &Environment,
        callers: Option<Callers>,
        address: IpAddr,
        origins: impl Iterator<Item = &'a String>,
    ) -> Result<Self> {
        let secret = Secret::of(environment);
        if secret.is_none() && callers.is_none() && !address.is_loopback() {
            return Err(Error::config(format!(
                "will not listen on {address} without a password, since anyone who reaches it could use your keys"
            ))
            .hint("set PLUGBAY_SERVER_PASSWORD, or list server.callers"));
        }
        Ok(Self {
            secret,
            callers,
            loopback: address.is_loopback(),
            origins: origins
                .map(|origin| origin.trim_end_matches('/').into())
                .collect(),
        })
    }

    /// Gives the caller, unless it is the server's owner.
    pub(crate) async fn check(&self, request: &Parts) -> Result<Option<Identity>, Refusal> {
        let headers = &request.headers;
        let refuse = |status, why: &str| {
            Err(Refusal::with_status(
                status,
                Error::new(ErrorKind::Auth, why),
            ))
        };
        // A page can point its own name at loopback, and would then count as this server's origin.
        if self.loopback && !self.knows_host(header_text(headers, "host")) {
            return refuse(
                StatusCode::FORBIDDEN,
                "this server does not answer to that Host",
            );
        }
        let foreign = if headers.contains_key(header::ORIGIN) {
            self.allowed_origin(headers).is_none()
        } else {
            header_text(headers, "sec-fetch-site").ends_with("-site")
        };
        if foreign {
            return refuse(
                StatusCode::FORBIDDEN,
                "web pages of that origin may not call this server; allow one with --cors",
            );
        }
        let caller = if is_preflight(request) || self.is_owner(headers) {
            None
        } else {
            Some(self.caller(request).await?)
        };
        if header_text(headers, "content-length")
            .parse::<usize>()
            .is_ok_and(|length| length > MAX_BODY)
        {
            return Err(Refusal::too_large());
        }
        Ok(caller)
    }

    async fn caller(&self, request: &Parts) -> Result<Identity, Refusal> {
        let Some(callers) = &self.callers else {
            return Err(
                Error::new(ErrorKind::Auth, "the server's password is missing or wrong").into(),
            );
        };
        let caller = callers
            .recognise(request, &keys_in(&request.headers))
            .await?;
        let caller =
            caller.ok_or_else(|| Error::new(ErrorKind::Auth, "the key is missing or wrong"))?;
        let path = request.uri.path();
        if !FOR_CALLERS.iter().any(|start| path.starts_with(start)) {
            let error = Error::new(ErrorKind::Auth, "a caller may use only the model endpoints");
            return Err(Refusal::with_status(
                StatusCode::FORBIDDEN,
                error.hint("the rest needs the server's password"),
            ));
        }
        Ok(caller)
    }

    fn knows_host(&self, host: &str) -> bool {
        let name = host
            .rsplit_once(':')
            .filter(|(_, port)| !port.ends_with(']'))
            .map_or(host, |(name, _)| name);
        name.eq_ignore_ascii_case("localhost")
            || name
                .trim_matches(['[', ']'])
                .parse::<IpAddr>()
                .is_ok_and(|address| address.is_loopback())
            || self.origins.iter().any(|origin| {
                origin
                    .split_once("://")
                    .is_some_and(|(_, allowed)| allowed == host)
            })
    }

    pub(crate) fn allowed_origin(&self, headers: &HeaderMap) -> Option<HeaderValue> {
        headers
            .get(header::ORIGIN)
            .filter(|origin| self.origins.iter().any(|allowed| *origin == allowed))
            .cloned()
    }

    /// With no password that is everyone, unless there are callers to tell apart.
    fn is_owner(&self, headers: &HeaderMap) -> bool {
        let Some(Secret { password, pair }) = &self.secret else {
            return self.callers.is_none();
        };
        let is =
            |secret: &[u8; 32], given: &[u8]| bool::from(Sha256::digest(given)[..].ct_eq(secret));
        let by_pair = authorization(headers, "basic")
            .is_some_and(|given| is(pair, &STANDARD.decode(given).unwrap_or_default()));
        by_pair
            || keys_in(headers)
                .iter()
                .any(|key| is(password, key.as_bytes()))
    }
}

fn authorization<'a>(headers: &'a HeaderMap, wanted: &str) -> Option<&'a str> {
    let (scheme, value) = header_text(headers, "authorization").split_once(' ')?;
    scheme.eq_ignore_ascii_case(wanted).then_some(value.trim())
}

/// What is in each of the headers in which some client puts its key.
fn keys_in(headers: &HeaderMap) -> Vec<&str> {
    let bearer = authorization(headers, "bearer").unwrap_or_default();
    let keys = [
        bearer,
        header_text(headers, "x-api-key"),
        header_text(headers, "x-goog-api-key"),
    ];
    keys.into_iter().filter(|key| !key.is_empty()).collect()
}

pub(crate) fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers
        .get(name)
        .and_then(|value| str::from_utf8(value.as_bytes()).ok())
        .unwrap_or_default()
}

pub(crate) fn is_preflight(request: &Parts) -> bool {
    request.method == Method::OPTIONS && request.headers.contains_key(header::ORIGIN)
}
