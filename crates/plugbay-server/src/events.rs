//! The event stream, and answers to what it asks.

use std::convert::Infallible;
use std::sync::Arc;

use axum::Json;
use axum::extract::Path;
use axum::response::IntoResponse;
use axum::response::sse::{self, KeepAlive, Sse};
use futures::{Stream, StreamExt, stream};
use plugbay_agent::session::project_id;
use plugbay_agent::{Event, PermissionRequest, QuestionRequest};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::context::{Api, Context};
use plugbay_gateway::{Body, Reply};
use plugbay_gateway::{Events, Routes, routes};
use plugbay_types::id;

pub(crate) fn mount(routes: &mut Routes, context: &Arc<Context>) {
    routes! { routes, context;
        "GET /event": () => Events<Event> = events, "Everything that happens";
        "GET /global/event": () => Events<Value> = global_events, "The same, each as the payload beside its directory";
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

async fn events(api: Api) -> impl IntoResponse {
    send(happenings(api))
}

async fn global_events(api: Api) -> impl IntoResponse {
    let core = api.live.latest();
    let directory = core
        .environment()
        .directory()
        .map(|folder| folder.display().to_string());
    let project = project_id(core.environment());
    send(
        happenings(api).map(
            move |event| json!({"directory": directory, "project": project, "payload": event}),
        ),
    )
}

fn send(events: impl Stream<Item = Value> + Send + 'static) -> impl IntoResponse {
    let events =
        events.map(|event| Ok::<_, Infallible>(sse::Event::default().data(event.to_string())));
    Sse::new(events).keep_alive(KeepAlive::default())
}

/// A client that falls too far behind is cut off, so that it knows to read the state afresh.
fn happenings(api: Api) -> impl Stream<Item = Value> {
    let connected = stream::iter([
        json!({"id": id::with_prefix("evt_"), "type": "server.connected", "properties": {}}),
    ]);
    let events = stream::unfold(api.runtime.subscribe(), async |mut events| {
        Some((events.recv().await.ok()?, events))
    });
    // While the server drains, its prompts still have things to say.
    let prompts = api.prompts.clone();
    let events = events.map(move |event| api.shaped(&*event).0);
    connected
        .chain(events)
        .take_until(async move { prompts.wait().await })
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
