//! Reading bodies, and turning errors into responses.

use axum::Json;
use axum::body::Bytes;
use axum::extract::{FromRequest, Request};
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use plugbay_core::{Error, ErrorKind};
use plugbay_types::{Failure, json};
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
    pub(crate) error: Error,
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

    pub(crate) fn respond(&self, body: Value) -> Response {
        let wait = self
            .error
            .retry_after
            .map(|wait| [(header::RETRY_AFTER, wait.as_secs_f64().ceil().to_string())]);
        (self.status, wait, Json(body)).into_response()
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

    async fn from_request(request: Request, state: &S) -> Result<Self, Refusal> {
        let bytes =
            Bytes::from_request(request, state)
                .await
                .map_err(|rejection| match rejection.status() {
                    StatusCode::PAYLOAD_TOO_LARGE => Refusal::too_large(),
                    _ => Error::bad_request(rejection.body_text()).into(),
                })?;
        let parsed = serde_json::from_slice(if bytes.is_empty() { b"{}" } else { &bytes });
        parsed
            .map(Self)
            .map_err(|error| Error::bad_request(format!("the body is not valid: {error}")).into())
    }
}
