//! Models, as OpenAI's and Anthropic's clients ask for them. Each entry has the fields of both.

use std::sync::Arc;

use axum::Json;
use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use plugbay_core::Live;
use plugbay_wire::Protocol;
use serde_json::{Value, json};

use crate::reply::{Refusal, Reply};

pub(crate) async fn list(State(live): State<Arc<Live>>) -> Reply<Value> {
    let providers = live.current().await.connected_providers().await?;
    let mut entries = Vec::new();
    for provider in providers
        .iter()
        .filter(|provider| provider.problem.is_none())
    {
        entries.extend(
            provider
                .models
                .iter()
                .map(|model| entry(&provider.id, model)),
        );
    }
    Ok(Json(
        json!({"object": "list", "data": entries, "has_more": false}),
    ))
}

pub(crate) async fn one(State(live): State<Arc<Live>>, Path(name): Path<String>) -> Response {
    match live.current().await.model(Some(&name)).await {
        Ok(found) => Json(entry(&found.provider, &found.model.id)).into_response(),
        Err(error) => Refusal::from(error).in_protocol(Protocol::OpenAiChat),
    }
}

fn entry(provider: &str, model: &str) -> Value {
    let id = format!("{provider}/{model}");
    json!({
        "id": id, "object": "model", "created": 0, "owned_by": provider,
        "type": "model", "display_name": id, "created_at": "1970-01-01T00:00:00Z",
    })
}
