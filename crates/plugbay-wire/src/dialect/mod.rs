//! What the server side of each protocol provides, and what they share.

mod blocks;
pub(crate) mod signature;
mod turn;

pub(crate) use blocks::{Blocks, Kind, Step};
use plugbay_types::{Answer, Error, Event, Object, Request, Result, Role, Tool};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;
pub(crate) use turn::{Piece, Turn, text_of, texts_in};

use crate::body::write_json;

/// One protocol, as a server reads its requests and writes its answers.
pub(crate) trait Dialect: Sync {
    /// The field that lists the turns.
    fn history_key(&self) -> &'static str;

    /// The spellings of the field that holds the system prompt. With none, it is among the turns.
    fn system_keys(&self) -> &'static [&'static str];

    /// Reads all but the system prompt, the turns and the tools.
    fn settings(&self, head: &Value) -> Result<Settings>;

    fn turn<'a>(&self, item: &'a Value) -> Turn<'a>;

    /// Reads the tools, and names those that have no neutral form.
    fn tools(&self, tools: &[Value], lost: &mut Vec<String>) -> Vec<Tool>;

    /// A turn of plain text. With no role, it is a system prompt in the form that its place takes.
    fn write_text(&self, role: Option<Role>, text: &str) -> Value;

    /// `tools` reads the request's tools, for a writer that needs them.
    fn writer(&self, head: &Value, tools: &dyn Fn() -> Vec<Value>) -> Box<dyn Write>;

    fn error(&self, error: &Error, status: u16) -> Value;
}

/// A request's settings, and what another protocol could not be told.
#[derive(Default)]
pub(crate) struct Settings {
    pub(crate) request: Request,
    /// Fields without which the answer is still what was asked for.
    pub(crate) lost: Vec<String>,
    /// A field without which it is not.
    pub(crate) essential: Option<&'static str>,
}

impl Settings {
    /// Notes each of the `unread` fields that says something, unless it is among the `harmless`.
    pub(crate) fn lose(&mut self, unread: &Object, harmless: &[&str]) {
        for (name, value) in unread {
            if !harmless.contains(&name.as_str()) && !value.is_null() && *value != false {
                self.lost.push(name.clone());
            }
        }
    }
}

/// Writes a neutral answer in one protocol.
pub(crate) trait Write: Send {
    fn begin(&mut self, model: &str, out: &mut Vec<u8>);
    fn event(&mut self, event: Event, out: &mut Vec<u8>);
    fn whole(&mut self, answer: Answer) -> Value;

    /// Ends a stream with this error body.
    fn fail(&mut self, error: &Value, out: &mut Vec<u8>) {
        write_event(error, out);
    }
}

/// Writes one server-sent event, named by its `type` if it has one.
pub(crate) fn write_event(event: &Value, out: &mut Vec<u8>) {
    if let Some(name) = event["type"].as_str() {
        out.extend_from_slice(format!("event: {name}\n").as_bytes());
    }
    write_data(event, out);
}

fn write_data(data: &impl Serialize, out: &mut Vec<u8>) {
    out.extend_from_slice(b"data: ");
    write_json(data, out);
    out.extend_from_slice(b"\n\n");
}

pub(crate) fn read<T: DeserializeOwned>(value: &Value) -> Result<T> {
    T::deserialize(value).map_err(invalid)
}

pub(crate) fn invalid(why: impl std::fmt::Display) -> Error {
    Error::bad_request(format!("the body is not valid: {why}"))
}

/// A count, where some servers take -1 for "no limit".
pub(crate) fn limit(count: Option<i64>) -> Option<u32> {
    count?.try_into().ok()
}

/// The schema that an OpenAI response format asks for.
pub(crate) fn output_schema(kind: &Value, schema: &Value) -> Option<Value> {
    match kind.as_str()? {
        "json_schema" if !schema.is_null() => Some(schema.clone()),
        "json_schema" | "json_object" => Some(serde_json::json!({"type": "object"})),
        _ => None,
    }
}
