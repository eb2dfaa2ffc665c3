//! The fields that OpenCode's clients require and that we do not store, since they follow from others.

use axum::Json;
use plugbay_agent::Event;
use plugbay_agent::session::{Message, Session};
use plugbay_core::Environment;
use plugbay_core::internal::{json, unix_time};
use serde_json::{Value, json};

use super::Context;
use crate::gateway::new_id;

/// Something that is served with those fields filled in.
pub(super) trait Shape: serde::Serialize {
    fn fill(value: &mut Value, environment: &Environment);
}

impl Context {
    pub(super) fn shaped<T: Shape>(&self, subject: &T) -> Json<Value> {
        let mut value = json::to_value(subject);
        T::fill(&mut value, self.shared.live.latest().environment());
        Json(value)
    }
}

impl<T: Shape> Shape for Vec<T> {
    fn fill(list: &mut Value, environment: &Environment) {
        each(list).for_each(|item| T::fill(item, environment));
    }
}

impl Shape for Session {
    fn fill(session: &mut Value, _: &Environment) {
        session["slug"] = session["id"].clone();
    }
}

impl Shape for Message {
    fn fill(message: &mut Value, environment: &Environment) {
        fill_info(&mut message["info"], environment);
        let start = message["info"]["time"]["created"].clone();
        each(&mut message["parts"]).for_each(|part| fill_part(part, &start));
    }
}

impl Shape for Event {
    fn fill(event: &mut Value, environment: &Environment) {
        event["id"] = new_id("evt_").into();
        let (kind, now) = (event["type"].clone(), json!(unix_time().as_millis() as u64));
        let properties = &mut event["properties"];
        match json::text(&kind) {
            "session.created" | "session.updated" | "session.deleted" => {
                Session::fill(&mut properties["info"], environment)
            }
            "message.updated" => fill_info(&mut properties["info"], environment),
            "message.part.updated" => {
                fill_part(&mut properties["part"], &now);
                properties["time"] = now;
            }
            _ => {}
        }
    }
}

fn fill_info(info: &mut Value, environment: &Environment) {
    if info["role"] == "assistant" {
        let [cwd, root] =
            [environment.directory(), environment.project()].map(|path| path.unwrap_or("".as_ref()).to_string_lossy());
        (info["mode"], info["path"]) = (info["agent"].clone(), json!({"cwd": cwd, "root": root}));
    }
}

fn fill_part(part: &mut Value, start: &Value) {
    if part["type"] == "reasoning" {
        part["time"] = json!({"start": start});
    } else if part["type"] == "tool" {
        let mut state = part["state"].take();
        (state["metadata"], state["raw"]) = (json!({}), json::text(&state["input"]).into());
        if !state["input"].is_object() {
            state["input"] = json!({});
        }
        for (number, file) in state.get_mut("attachments").into_iter().flat_map(each).enumerate() {
            (file["id"], file["type"]) = (format!("{}_{number}", json::text(&part["id"])).into(), "file".into());
            (file["sessionID"], file["messageID"]) = (part["sessionID"].clone(), part["messageID"].clone());
        }
        part["state"] = state;
    }
}

fn each(list: &mut Value) -> impl Iterator<Item = &mut Value> {
    list.as_array_mut().into_iter().flatten()
}
