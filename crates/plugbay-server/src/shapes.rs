//! The fields that OpenCode's clients require and that we do not store, since they follow from others.

use plugbay_agent::Event;
use plugbay_agent::session::{Message, Session};
use plugbay_core::Environment;
use plugbay_types::clock::unix_time;
use plugbay_types::json;
use serde_json::{Value, json};

use plugbay_types::id;

/// Something that is served with those fields filled in.
pub(crate) trait Shape: serde::Serialize {
    fn fill(value: &mut Value, environment: &Environment);
}

impl<T: Shape> Shape for Vec<T> {
    fn fill(list: &mut Value, environment: &Environment) {
        for item in each(list) {
            T::fill(item, environment);
        }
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
        for part in each(&mut message["parts"]) {
            fill_part(part, &start);
        }
    }
}

impl Shape for Event {
    fn fill(event: &mut Value, environment: &Environment) {
        event["id"] = id::with_prefix("evt_").into();
        let kind = event["type"].clone();
        let now = json!(unix_time().as_millis() as u64);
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
        let [cwd, root] = [environment.directory(), environment.project()]
            .map(|path| path.unwrap_or("".as_ref()).to_string_lossy());
        info["mode"] = info["agent"].clone();
        info["path"] = json!({"cwd": cwd, "root": root});
    }
}

fn fill_part(part: &mut Value, start: &Value) {
    if part["type"] == "reasoning" {
        part["time"] = json!({"start": start});
    } else if part["type"] == "tool" {
        let mut state = part["state"].take();
        fill_metadata(&mut state, json::text(&part["tool"]));
        state["raw"] = json::text(&state["input"]).into();
        if !state["input"].is_object() {
            state["input"] = json!({});
        }
        let attachments = state.get_mut("attachments").into_iter().flat_map(each);
        for (number, file) in attachments.enumerate() {
            file["id"] = format!("{}_{number}", json::text(&part["id"])).into();
            file["type"] = "file".into();
            file["sessionID"] = part["sessionID"].clone();
            file["messageID"] = part["messageID"].clone();
        }
        part["state"] = state;
    }
}

/// OpenCode's interface draws a result from these, and not from its text.
fn fill_metadata(state: &mut Value, tool: &str) {
    let more = match tool {
        "bash" => json!({"output": state["output"]}),
        "todowrite" => json!({"todos": state["input"]["todos"]}),
        "write" if state["output"].is_string() => json!({"diagnostics": {}}),
        _ => json!({}),
    };
    json::merge(&mut state["metadata"], &more);
}

fn each(list: &mut Value) -> impl Iterator<Item = &mut Value> {
    list.as_array_mut().into_iter().flatten()
}
