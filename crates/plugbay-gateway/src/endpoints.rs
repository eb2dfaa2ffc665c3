//! The table of the gateway's own routes.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use plugbay_core::Live;
use schemars::JsonSchema;
use serde_json::{Value, json};

use crate::metrics::Metrics;
use crate::routes::Routes;
use crate::{models, relay, routes};

/// A chat request. All other fields of its protocol are taken too.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only describes a body")]
struct Chat {
    model: String,
    messages: Vec<Turn>,
    stream: Option<bool>,
}

#[derive(JsonSchema)]
#[expect(dead_code, reason = "it only describes a body")]
struct Turn {
    role: String,
    content: Option<Value>,
}

pub(crate) fn mount(routes: &mut Routes, live: &Arc<Live>, metrics: &Arc<Metrics>) {
    routes! { routes, live;
        "POST /v1/chat/completions": Chat => Value = relay::chat_completions, "Chat Completions, to any provider";
        "POST /v1/responses": Value => Value = relay::responses, "Responses, to any provider";
        "POST /v1/messages": Chat => Value = relay::messages, "Messages, to any provider";
        "POST /v1/messages/count_tokens": Chat => Value = relay::count_tokens, "The tokens of a Messages request";
        "POST /v1/embeddings": Value => Value = relay::embeddings, "A vector for each text";
        "POST /v1/models/{*model}": Value => Value = relay::gemini, "Gemini's MODEL:generateContent and MODEL:streamGenerateContent";
        "POST /v1beta/models/{*model}": Value => Value = relay::gemini, "The same, under Gemini's other version";
        "GET /v1/models": () => Value = models::list, "The models that can be used";
        "GET /v1/models/{*model}": () => Value = models::one, "One model";
        "GET /global/health": () => Value = health, "Whether the server is up";
    }
    routes! { routes, &(live.clone(), metrics.clone());
        "GET /metrics": () => String = render_metrics, "Prometheus metrics";
    }
}

async fn health() -> Json<Value> {
    Json(json!({"healthy": true, "version": env!("CARGO_PKG_VERSION")}))
}

async fn render_metrics(State((live, metrics)): State<(Arc<Live>, Arc<Metrics>)>) -> String {
    metrics.render(&live.latest())
}
