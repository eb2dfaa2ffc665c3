//! The gateway's own routes: a client's dialect in, any provider behind, and the same dialect out.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use plugbay_core::{Error, Live};
use serde_json::{Value, json};

use crate::dialect::{Dialect, anthropic, openai};
use crate::metrics::Metrics;
use crate::reply::{Body, Refusal, Reply};
use crate::routes::Routes;
use crate::{routes, stream};

pub(crate) fn mount(routes: &mut Routes, live: &Arc<Live>, metrics: &Arc<Metrics>) {
    routes! { routes, live;
        "POST /v1/chat/completions": openai::ChatCompletion => Value = relay::<openai::Writer>, "Chat Completions, to any provider";
        "POST /v1/messages": anthropic::Messages => Value = relay::<anthropic::Writer>, "Messages, to any provider";
        "GET /v1/models": () => Value = models, "The models that can be used";
        "GET /global/health": () => Value = health, "Whether the server is up";
    }
    routes! { routes, &(live.clone(), metrics.clone());
        "GET /metrics": () => String = render_metrics, "Prometheus metrics";
    }
}

/// A refusal in the shape that the route's clients can read.
pub(crate) fn refuse(route: &str, refusal: Refusal) -> Response {
    match route {
        "/v1/messages" => refuse_in::<anthropic::Writer>(refusal),
        _ if route.starts_with("/v1/") => refuse_in::<openai::Writer>(refusal),
        _ => refusal.into_response(),
    }
}

fn refuse_in<D: Dialect>(refusal: Refusal) -> Response {
    let (_, body) = D::error(&refusal.error);
    refusal.respond(body)
}

async fn relay<D: Dialect>(
    State(live): State<Arc<Live>>,
    body: Result<Body<D::Body>, Refusal>,
) -> Response {
    let relay = async {
        let (request, streamed, writer) = D::read(body?.0)?;
        if request.messages.is_empty() {
            return Err(Error::bad_request("the request has no messages").into());
        }
        let answer = live.current().await.chat(request).await?;
        if streamed {
            return Ok(stream::respond(answer, writer).await);
        }
        Ok(Json(writer.whole(answer.answer().await?)).into_response())
    };
    relay.await.unwrap_or_else(refuse_in::<D>)
}

/// One list for both dialects: each entry has the fields of either.
async fn models(State(live): State<Arc<Live>>) -> Reply<Value> {
    let providers = live.current().await.connected_providers().await?;
    let mut entries = Vec::new();
    for provider in providers
        .iter()
        .filter(|provider| provider.problem.is_none())
    {
        for model in &provider.models {
            let id = format!("{}/{model}", provider.id);
            entries.push(json!({
                "id": id,
                "object": "model",
                "created": 0,
                "owned_by": provider.id,
                "type": "model",
                "display_name": id,
                "created_at": "1970-01-01T00:00:00Z",
            }));
        }
    }
    Ok(Json(
        json!({"object": "list", "data": entries, "has_more": false}),
    ))
}

async fn health() -> Json<Value> {
    Json(json!({"healthy": true, "version": env!("CARGO_PKG_VERSION")}))
}

async fn render_metrics(State((live, metrics)): State<(Arc<Live>, Arc<Metrics>)>) -> String {
    metrics.render(&live.latest())
}
