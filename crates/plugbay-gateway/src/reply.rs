//! Reading bodies, and turning errors into responses.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use axum::http::{HeaderMap, HeaderName, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use plugbay_core::{Error, ErrorKind};
use plugbay_types::{Failure, json};
use plugbay_wire::Protocol;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// The largest body that a request may have, in bytes.
pub const MAX_BODY: usize = 32 << 20;

/// What a route that answers in JSON gives.
pub type Reply<T> = Result<Json<T>, Refusal>;

/// An error with its HTTP status.
#[derive(Debug)]
pub struct Refusal {
    status: StatusCode,
    error: Error,
}

impl Refusal {
    /// A refusal whose status is not the one that follows from the error's kind.
    pub fn with_status(status: StatusCode, error: Error) -> Self {
        Self { status, error }
    }

    pub(crate) fn too_large() -> Self {
        Self::with_status(
            StatusCode::PAYLOAD_TOO_LARGE,
            Error::bad_request(format!("the body is larger than {} MiB", MAX_BODY >> 20)),
        )
    }

    /// The response in the shape that clients of a model endpoint read.
    pub(crate) fn in_protocol(&self, protocol: Protocol) -> Response {
        self.respond(plugbay_wire::error_body(
            protocol,
            &self.error,
            self.status.as_u16(),
        ))
    }

    fn respond(&self, body: Value) -> Response {
        let mut headers = HeaderMap::new();
        if let Some(upstream) = &self.error.upstream {
            add_upstream_headers(&mut headers, &upstream.headers);
        }
        if let Some(wait) = self.error.retry_after {
            headers.insert(
                header::RETRY_AFTER,
                (wait.as_secs_f64().ceil() as u64).into(),
            );
        }
        (self.status, headers, Json(body)).into_response()
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        let upstream = error
            .status
            .filter(|status| *status >= 400)
            .and_then(|status| StatusCode::from_u16(status).ok());
        let status = upstream.unwrap_or(match error.kind {
            ErrorKind::Auth => StatusCode::UNAUTHORIZED,
            ErrorKind::RateLimit => StatusCode::TOO_MANY_REQUESTS,
            ErrorKind::ModelNotFound | ErrorKind::NotFound => StatusCode::NOT_FOUND,
            ErrorKind::Busy => StatusCode::CONFLICT,
            // Not a 5xx, which clients would retry only to be refused again.
            ErrorKind::Plugin => StatusCode::UNPROCESSABLE_ENTITY,
            ErrorKind::Server | ErrorKind::Network => StatusCode::BAD_GATEWAY,
            ErrorKind::Timeout => StatusCode::GATEWAY_TIMEOUT,
            ErrorKind::Storage => StatusCode::INTERNAL_SERVER_ERROR,
            _ => StatusCode::BAD_REQUEST,
        });
        Self { status, error }
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        self.respond(json::to_value(&Failure::from(&self.error)))
    }
}

/// A JSON body. An empty one counts as `{}`, which is how clients leave out an optional one.
#[derive(Debug)]
pub struct Body<T>(pub T);

impl<T: DeserializeOwned, S: Send + Sync> FromRequest<S> for Body<T> {
    type Rejection = Refusal;

    async fn from_request(request: Request, _: &S) -> Result<Self, Refusal> {
        parse(&read_body(request).await?).map(Self)
    }
}

pub(crate) async fn read_body(request: Request) -> Result<Bytes, Refusal> {
    let bytes = Bytes::from_request(request, &()).await;
    bytes.map_err(|rejection| match rejection.status() {
        StatusCode::PAYLOAD_TOO_LARGE => Refusal::too_large(),
        _ => Error::bad_request(rejection.body_text()).into(),
    })
}

pub(crate) fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Refusal> {
    let parsed = serde_json::from_slice(if bytes.is_empty() { b"{}" } else { bytes });
    parsed.map_err(|error| Error::bad_request(format!("the body is not valid: {error}")).into())
}

/// Passes a provider's headers on. Its request id also goes under the names that the official clients read.
pub(crate) fn add_upstream_headers(headers: &mut HeaderMap, upstream: &[(String, String)]) {
    for (name, value) in upstream {
        let (Ok(own_name), Ok(value)) = (HeaderName::try_from(name), HeaderValue::try_from(value))
        else {
            continue;
        };
        if !name.contains("ratelimit") {
            for usual in ["request-id", "x-request-id"] {
                headers.entry(usual).or_insert(value.clone());
            }
        }
        headers.insert(own_name, value);
    }
}
