//! The event stream, and answers to what it asks.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Json;
use axum::extract::Path;
use axum::response::sse::{self, KeepAlive, Sse};
use futures::{Stream, StreamExt, stream};
use plugbay_agent::{Event, PermissionRequest, QuestionRequest};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use crate::context::{Api, Context};
use plugbay_gateway::{Body, Reply};
use plugbay_gateway::{Events, Routes, routes};
use plugbay_types::id;

pub(crate) fn mount(routes: &mut Routes, context: &Arc<Context>) {
    routes! { routes, context;
        "GET /event": () => Events<Event> = events, "Everything that happens";
        "GET /permission": () => Vec<PermissionRequest> = async |api: Api| Json(api.runtime.permissions()), "Permissions that wait";
        "POST /permission/{requestID}/reply": PermissionReply => bool = permit, "Answer a permission";
        "POST /session/{sessionID}/permissions/{permissionID}": PermissionReply => bool = permit_in_session, "Answer a permission";
        "GET /question": () => Vec<QuestionRequest> = async |api: Api| Json(api.runtime.questions()), "Questions that wait";
        "POST /question/{requestID}/reply": QuestionReply => bool = answer, "Answer a question";
        "POST /question/{requestID}/reject": () => bool = dismiss, "Dismiss a question";
    }
}

#[derive(Deserialize, JsonSchema)]
struct PermissionReply {
    #[serde(alias = "response")]
    reply: plugbay_agent::Reply,
    message: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
struct QuestionReply {
    answers: Vec<Vec<String>>,
}

/// A client that falls too far behind is cut off, so that it knows to read the state afresh.
async fn events(api: Api) -> Sse<impl Stream<Item = Result<sse::Event, Infallible>>> {
    let connected = stream::iter([
        json!({"id": id::with_prefix("evt_"), "type": "server.connected", "properties": {}}),
    ]);
    let events = stream::unfold(api.runtime.subscribe(), async |mut events| {
        Some((events.recv().await.ok()?, events))
    });
    // While the server drains, its prompts still have things to say.
    let prompts = api.prompts.clone();
    let events = events.map(move |event| api.shaped(&*event).0);
    let events = connected
        .chain(events)
        .take_until(async move { prompts.wait().await });
    Sse::new(events.map(|event| Ok(sse::Event::default().data(event.to_string()))))
        .keep_alive(KeepAlive::default())
}

async fn permit(
    api: Api,
    Path(id): Path<String>,
    Body(input): Body<PermissionReply>,
) -> Reply<bool> {
    api.runtime
        .reply_permission(&id, input.reply, input.message)?;
    Ok(Json(true))
}

async fn permit_in_session(
    api: Api,
    Path((_, id)): Path<(String, String)>,
    body: Body<PermissionReply>,
) -> Reply<bool> {
    permit(api, Path(id), body).await
}

async fn answer(api: Api, Path(id): Path<String>, Body(input): Body<QuestionReply>) -> Reply<bool> {
    api.runtime.reply_question(&id, Some(input.answers))?;
    Ok(Json(true))
}

async fn dismiss(api: Api, Path(id): Path<String>) -> Reply<bool> {
    api.runtime.reply_question(&id, None)?;
    Ok(Json(true))
}
