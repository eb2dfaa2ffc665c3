//! Who may call the server.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_core::{Environment, Error, ErrorKind, Result};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

use crate::reply::{MAX_BODY, Refusal};

pub(crate) struct Access {
    secret: Option<Secret>,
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
        address: IpAddr,
        origins: impl Iterator<Item = &'a String>,
    ) -> Result<Self> {
        let secret = Secret::of(environment);
        if secret.is_none() && !address.is_loopback() {
            return Err(Error::config(format!(
                "will not listen on {address} without a password, since anyone who reaches it could use your keys"
            ))
            .hint("set PLUGBAY_SERVER_PASSWORD"));
        }
        Ok(Self {
            secret,
            loopback: address.is_loopback(),
            origins: origins
                .map(|origin| origin.trim_end_matches('/').into())
                .collect(),
        })
    }

    pub(crate) fn check(&self, request: &Request) -> Result<(), Refusal> {
        let headers = request.headers();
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
        if !is_preflight(request) && !self.is_authorized(headers) {
            return refuse(
                StatusCode::UNAUTHORIZED,
                "the server's password is missing or wrong",
            );
        }
        if header_text(headers, "content-length")
            .parse::<usize>()
            .is_ok_and(|length| length > MAX_BODY)
        {
            return Err(Refusal::too_large());
        }
        Ok(())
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

    fn is_authorized(&self, headers: &HeaderMap) -> bool {
        let Some(Secret { password, pair }) = &self.secret else {
            return true;
        };
        let is =
            |secret: &[u8; 32], given: &[u8]| bool::from(Sha256::digest(given)[..].ct_eq(secret));
        let (scheme, value) = header_text(headers, "authorization")
            .split_once(' ')
            .unwrap_or_default();
        let by_header = match scheme.to_ascii_lowercase().as_str() {
            "bearer" => is(password, value.trim().as_bytes()),
            "basic" => is(pair, &STANDARD.decode(value.trim()).unwrap_or_default()),
            _ => false,
        };
        let by_key = |name| is(password, header_text(headers, name).as_bytes());
        by_header | by_key("x-api-key") | by_key("x-goog-api-key")
    }
}

pub(crate) fn header_text<'a>(headers: &'a HeaderMap, name: &str) -> &'a str {
    headers
        .get(name)
        .and_then(|value| str::from_utf8(value.as_bytes()).ok())
        .unwrap_or_default()
}

pub(crate) fn is_preflight(request: &Request) -> bool {
    request.method() == Method::OPTIONS && request.headers().contains_key(header::ORIGIN)
}
