//! The APIs that clients speak, as pure functions.

pub(crate) mod anthropic;
pub(crate) mod openai;
mod signature;

use plugbay_core::{Answer, Attachment, Error, Event, Part, Request, Result};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

/// One API that clients speak.
pub(crate) trait Dialect: Send + Sized + 'static {
    type Body: DeserializeOwned + JsonSchema + Send;

    /// The neutral request, whether to stream, and the writer of its answer.
    fn read(body: Self::Body) -> Result<(Request, bool, Self)>;

    fn whole(self, answer: Answer) -> Value;

    fn begin(&mut self, model: &str, out: &mut Vec<u8>);

    fn event(&mut self, event: Event, out: &mut Vec<u8>);

    /// The name of a stream's error event, if it has one, and an error's body.
    fn error(error: &Error) -> (Option<&'static str>, Value);
}

/// A file at a `data:` URL, which says its type, or at a web address, for which `usual` stands.
fn file(url: &str, usual: &str, name: Option<&str>) -> Result<Part> {
    let name = || name.map(String::from);
    let on_the_web = || {
        (url.starts_with("https://") || url.starts_with("http://"))
            .then(|| Attachment::new(usual, url, name()))
    };
    let file = Attachment::from_data_url(url, name()).or_else(on_the_web);
    file.map(Part::File)
        .ok_or_else(|| Error::bad_request("a file must be a base64 data: URL, or an http(s) URL"))
}

/// Content that is a string or a list of parts, as a list.
fn blocks(content: Value) -> Result<Vec<Value>> {
    match content {
        Value::Null => Ok(Vec::new()),
        Value::Array(blocks) => Ok(blocks),
        Value::String(_) => Ok(vec![Value::from_iter([
            ("type", "text".into()),
            ("text", content),
        ])]),
        _ => Err(Error::bad_request(
            "content must be a string or a list of parts",
        )),
    }
}

fn unsupported(what: &str, kind: &Value) -> Error {
    Error::bad_request(format!("the gateway does not carry {what} {kind}"))
}

/// Writes one server-sent event.
pub(crate) fn frame(name: Option<&str>, data: &impl Serialize, out: &mut Vec<u8>) {
    if let Some(name) = name {
        out.extend_from_slice(b"event: ");
        out.extend_from_slice(name.as_bytes());
        out.push(b'\n');
    }
    out.extend_from_slice(b"data: ");
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(&mut *out, data);
    out.extend_from_slice(b"\n\n");
}
