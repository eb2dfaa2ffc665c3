//! Passes a provider's own frames on to a client of the same protocol.

use std::sync::LazyLock;

use memchr::memmem::Finder;
use plugbay_types::{Summary, json};
use serde_json::{Value, json};

use crate::dialect::write_event;
use crate::protocol::Protocol;

// Making a finder costs more than searching one chunk.
static MODEL: LazyLock<Finder> = LazyLock::new(|| Finder::new("\"model\":"));
static OBJECT: LazyLock<Finder> = LazyLock::new(|| Finder::new("\"object\""));
static USAGE: LazyLock<Finder> = LazyLock::new(|| Finder::new("\"prompt_tokens\""));

/// Changes only the model's name, to the gateway's, and where Chat Completions reports usage.
pub(super) struct Mirror {
    protocol: Protocol,
    name: String,
    /// The same as a JSON string.
    quoted_name: String,
    wants_usage: bool,
    /// A last chunk that holds the usage. It waits for the cost.
    usage: Value,
}

impl Mirror {
    pub(super) fn new(protocol: Protocol, model: &str, head: &Value) -> Self {
        Self {
            protocol,
            name: model.into(),
            quoted_name: json::to_string(&model),
            wants_usage: head["stream_options"]["include_usage"] == true,
            usage: Value::Null,
        }
    }

    pub(super) fn frame(&mut self, name: &str, data: &[u8], out: &mut Vec<u8>) {
        if self.protocol != Protocol::OpenAiChat {
            if self.names_model(data)
                && let Some(event) = self.renamed(data)
            {
                return write_frame(name, &[event.to_string().as_bytes()], out);
            }
            return write_frame(name, &[data], out);
        }
        if data == b"[DONE]" {
            return;
        }
        let needs_more = USAGE.find(data).is_some() || OBJECT.find(data).is_none();
        if needs_more
            && let Some(chunk) = self
                .renamed(data)
                .filter(|chunk| chunk["choices"].is_array() || chunk["usage"].is_object())
        {
            return self.complete(chunk, out);
        }
        match split_at_model(data) {
            Some((before, after)) => {
                write_frame(name, &[before, self.quoted_name.as_bytes(), after], out)
            }
            None => write_frame(name, &[data], out),
        }
    }

    pub(super) fn finish(&mut self, summary: &Summary, out: &mut Vec<u8>) {
        if self.protocol != Protocol::OpenAiChat {
            return;
        }
        if self.wants_usage && self.usage.is_object() {
            add_cost(&mut self.usage, summary);
            write_event(&self.usage, out);
        }
        out.extend_from_slice(b"data: [DONE]\n\n");
    }

    pub(super) fn document(&self, data: &[u8], summary: &Summary) -> Value {
        let mut document = self.renamed(data).unwrap_or_default();
        if self.protocol == Protocol::OpenAiChat {
            add_cost(&mut document, summary);
        }
        document
    }

    fn names_model(&self, data: &[u8]) -> bool {
        self.protocol != Protocol::Gemini && MODEL.find(data).is_some()
    }

    fn renamed(&self, data: &[u8]) -> Option<Value> {
        let mut value: Value = serde_json::from_slice(data).ok()?;
        for place in ["/model", "/message/model", "/response/model"] {
            if let Some(model) = value.pointer_mut(place) {
                *model = self.name.as_str().into();
            }
        }
        Some(value)
    }

    /// Adds the fields that clients insist on and some servers leave out.
    ///
    /// Some put usage in a chunk that also has choices, or in every one. A client gets it once, at the end.
    fn complete(&mut self, mut chunk: Value, out: &mut Vec<u8>) {
        if chunk["object"].is_null() {
            let usual = [
                ("id", json!("")),
                ("created", json!(0)),
                ("model", json!(self.name)),
            ];
            for (field, value) in usual {
                if chunk[field].is_null() {
                    chunk[field] = value;
                }
            }
            chunk["object"] = "chat.completion.chunk".into();
        }
        if chunk["usage"].is_object() {
            self.usage = chunk.clone();
            self.usage["choices"] = json!([]);
            chunk["usage"] = Value::Null;
            if json::items(&chunk["choices"]).is_empty() {
                return;
            }
        }
        write_event(&chunk, out);
    }
}

fn add_cost(answer: &mut Value, summary: &Summary) {
    if let Some(Value::Object(usage)) = answer.get_mut("usage") {
        usage.entry("cost").or_insert(summary.cost.into());
    }
}

/// What comes before and after the value of a chunk's own `model`. This runs for every token, so it parses nothing.
fn split_at_model(chunk: &[u8]) -> Option<(&[u8], &[u8])> {
    let (before, rest) = chunk.split_at(MODEL.find(chunk)? + MODEL.needle().len());
    let value = rest.trim_ascii_start().strip_prefix(b"\"")?;
    let end = memchr::memchr2(b'"', b'\\', value).filter(|end| value[*end] == b'"')?;
    let count = |brace| memchr::memchr_iter(brace, before).count();
    let is_own = count(b'{') == count(b'}') + 1;
    is_own.then(|| (before, &value[end + 1..]))
}

fn write_frame(name: &str, data: &[&[u8]], out: &mut Vec<u8>) {
    if !name.is_empty() {
        out.extend_from_slice(b"event: ");
        out.extend_from_slice(name.as_bytes());
        out.push(b'\n');
    }
    out.extend_from_slice(b"data: ");
    let start = out.len();
    for piece in data {
        out.extend_from_slice(piece);
    }
    // Data that came on several lines is JSON, in which a line end is only a space.
    if memchr::memchr(b'\n', &out[start..]).is_some() {
        for byte in out[start..].iter_mut().filter(|byte| **byte == b'\n') {
            *byte = b' ';
        }
    }
    out.extend_from_slice(b"\n\n");
}
