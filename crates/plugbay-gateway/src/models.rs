//! Models, as OpenAI's and Anthropic's clients ask for them. Each entry has the fields of both.

use std::sync::Arc;

use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use plugbay_core::{Live, Result};
use plugbay_wire::Protocol;
use serde_json::{Value, json};

use crate::record::Record;
use crate::reply::{Refusal, Reply};

pub(crate) async fn list(
    State(live): State<Arc<Live>>,
    Extension(record): Extension<Arc<Record>>,
) -> Reply<Value> {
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
                .filter_map(|model| entry(&provider.id, model, &record).ok()),
        );
    }
    Ok(Json(
        json!({"object": "list", "data": entries, "has_more": false}),
    ))
}

pub(crate) async fn one(
    State(live): State<Arc<Live>>,
    Path(name): Path<String>,
    Extension(record): Extension<Arc<Record>>,
) -> Response {
    let found = live.current().await.model(Some(&name)).await;
    match found.and_then(|found| entry(&found.provider, &found.model.id, &record)) {
        Ok(entry) => Json(entry).into_response(),
        Err(error) => Refusal::from(error).in_protocol(Protocol::OpenAiChat),
    }
}

/// It fails for a model that the caller may not use.
fn entry(provider: &str, model: &str, record: &Record) -> Result<Value> {
    let id = format!("{provider}/{model}");
    if let Some(caller) = record.caller() {
        caller.check_model(&id)?;
    }
    Ok(json!({
        "id": id, "object": "model", "created": 0, "owned_by": provider,
        "type": "model", "display_name": id, "created_at": "1970-01-01T00:00:00Z",
    }))
}
