//! Every request passes here: it is checked, answered for CORS, logged and counted.

use std::sync::Arc;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use plugbay_wire::Protocol;

use crate::access::{Access, header_text, is_preflight};
use crate::metrics::Metrics;
use crate::record::Record;
use crate::reply::Refusal;

pub(crate) struct Guard {
    pub(crate) access: Access,
    pub(crate) metrics: Arc<Metrics>,
}

pub(crate) async fn guard(
    State(guard): State<Arc<Guard>>,
    mut request: Request,
    next: Next,
) -> Response {
    let origin = guard.access.allowed_origin(request.headers());
    let route = request.extensions().get::<MatchedPath>().cloned();
    let record = Arc::new(Record::new(
        guard.metrics.clone(),
        request.method().clone(),
        route,
    ));
    request.extensions_mut().insert(record.clone());

    let (head, body) = request.into_parts();
    let mut response = match guard.access.check(&head).await {
        Err(refusal) => refuse(&head.method, record.route(), refusal),
        Ok(_) if is_preflight(&head) => preflight(&head.headers),
        Ok(caller) => {
            record.set_caller(caller);
            next.run(Request::from_parts(head, body)).await
        }
    };
    if let Some(origin) = origin {
        let headers = response.headers_mut();
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin);
        headers.insert(header::VARY, HeaderValue::from_static("origin"));
    }

    record.set_status(response.status().as_u16());
    response
}

/// A refusal in the shape that the route's clients can read.
fn refuse(method: &Method, route: &str, refusal: Refusal) -> Response {
    let mut response = match route {
        _ if route.starts_with("/v1/messages") => refusal.in_protocol(Protocol::Anthropic),
        _ if route.contains("/models/{*") && method == Method::POST => {
            refusal.in_protocol(Protocol::Gemini)
        }
        _ if route.starts_with("/v1/") => refusal.in_protocol(Protocol::OpenAiChat),
        _ => refusal.into_response(),
    };
    if response.status() == StatusCode::UNAUTHORIZED {
        let challenge = HeaderValue::from_static("Basic realm=\"plugbay\"");
        response
            .headers_mut()
            .insert(header::WWW_AUTHENTICATE, challenge);
    }
    response
}

fn preflight(headers: &HeaderMap) -> Response {
    let asked = header_text(headers, "access-control-request-headers");
    let allowed = [
        (
            header::ACCESS_CONTROL_ALLOW_METHODS,
            "GET, POST, PUT, PATCH, DELETE",
        ),
        (header::ACCESS_CONTROL_ALLOW_HEADERS, asked),
    ];
    (StatusCode::NO_CONTENT, allowed).into_response()
}
