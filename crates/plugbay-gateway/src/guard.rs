//! Every request passes here: it is checked, answered for CORS, logged and counted.

use std::sync::Arc;
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::access::{Access, header_text, is_preflight};
use crate::endpoints;
use crate::metrics::Metrics;
use crate::reply::Refusal;

pub(crate) struct Guard {
    pub(crate) access: Access,
    pub(crate) metrics: Arc<Metrics>,
}

pub(crate) async fn guard(
    State(guard): State<Arc<Guard>>,
    request: Request,
    next: Next,
) -> Response {
    let start = Instant::now();
    let method = request.method().clone();
    let origin = guard.access.allowed_origin(request.headers());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let route = route.as_ref().map_or("unmatched", MatchedPath::as_str);

    let mut response = match guard.access.check(&request) {
        Err(refusal) => refuse(route, refusal),
        Ok(()) if is_preflight(&request) => preflight(&request),
        Ok(()) => next.run(request).await,
    };
    if let Some(origin) = origin {
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::VARY, HeaderValue::from_static("origin"));
    }

    let status = response.status().as_u16();
    guard.metrics.requested(route, status);
    tracing::info!(%method, route, status, micros = start.elapsed().as_micros() as u64, "request");
    response
}

fn refuse(route: &str, refusal: Refusal) -> Response {
    let mut response = endpoints::refuse(route, refusal);
    if response.status() == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static("Basic realm=\"plugbay\"");
        response
            .headers_mut()
            .insert(header::WWW_AUTHENTICATE, challenge);
    }
    response
}

fn preflight(request: &Request) -> Response {
    let asked = header_text(request.headers(), "access-control-request-headers");
    let allowed = [
        (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            "GET, POST, PUT, PATCH, DELETE",
        ),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, asked),
    ];
    (StatusCode::NO_CONTENT, allowed).into_response()
}
