use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Deref;

use plugbay_types::json::{items, text};
use plugbay_types::{Error, ErrorKind, Finish, Object, Result, Usage};
use serde::Deserialize;
use serde_json::Value;

use crate::decode::{Output, PendingCall, Read, count, parse};
use crate::failure;
use crate::protocol::Protocol;

/// Typed, so that the many fields that nobody reads cost no allocation. Servers disagree on the
/// shape of nearly every field, so the ones that are read stay open values.
#[derive(Deserialize, Default)]
#[serde(default)]
struct Chunk<'a> {
    #[serde(borrow)]
    choices: Option<Vec<Choice<'a>>>,
    usage: Rare,
    error: Rare,
    #[serde(borrow)]
    object: Option<Word<'a>>,
}

#[derive(Deserialize)]
struct Word<'a>(#[serde(borrow)] Cow<'a, str>);

#[derive(Deserialize, Default)]
#[serde(default)]
struct Choice<'a> {
    index: Option<u64>,
    delta: Option<Delta>,
    message: Option<Box<Delta>>,
    #[serde(borrow)]
    finish_reason: Option<Word<'a>>,
    error: Rare,
}

#[derive(Deserialize, Default)]
#[serde(default)]
struct Delta {
    content: Value,
    refusal: Rare,
    reasoning_content: Rare,
    reasoning: Rare,
    reasoning_text: Rare,
    reasoning_details: Rare,
    reasoning_opaque: Rare,
    tool_calls: Rare,
}

/// A value that most chunks lack. It is boxed, since parsing moves a chunk many times.
#[derive(Deserialize, Default)]
struct Rare(Option<Box<Value>>);

impl Deref for Rare {
    type Target = Value;

    fn deref(&self) -> &Value {
        self.0.as_deref().unwrap_or(&Value::Null)
    }
}

#[derive(Default)]
pub(crate) struct Reader {
    calls: Vec<PendingCall>,
    /// From a call's `index` to its place in `calls`.
    places: HashMap<u64, usize>,
    details: Vec<Value>,
    opaque: Value,
    /// A signature that rides on the first tool call.
    extra: Value,
}

impl Read for Reader {
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()> {
        if data == b"[DONE]" {
            out.finish.get_or_insert(Finish::Other);
            out.done = true;
            return Ok(());
        }
        let chunk = str::from_utf8(data)
            .ok()
            .and_then(|data| serde_json::from_str::<Chunk>(data).ok());
        match chunk {
            Some(chunk)
                if name != "error"
                    && chunk.error.is_null()
                    && chunk.object.as_ref().is_none_or(|o| o.0 != "error") =>
            {
                self.chunk(chunk, out)
            }
            _ if parse(name, data)?["choices"].is_null() => Ok(()),
            _ => Err(failure::unreadable("it is no chat chunk", data)),
        }
    }

    fn document(&mut self, document: &Value, out: &mut Output) -> Result<()> {
        let chunk = Chunk::deserialize(document)
            .map_err(|e| failure::unreadable(e, document.to_string().as_bytes()))?;
        if document["choices"][0]["message"].is_object() {
            out.finish = Some(Finish::Other);
        }
        self.chunk(chunk, out)
    }

    fn flush(&mut self, out: &mut Output) {
        self.seal(out);
        for call in self.calls.drain(..) {
            out.call(call);
        }
    }
}

impl Reader {
    fn chunk(&mut self, chunk: Chunk, out: &mut Output) -> Result<()> {
        if chunk.usage["prompt_tokens"].is_number() {
            usage(&chunk.usage, out);
        }
        let first = chunk
            .choices
            .into_iter()
            .flatten()
            .find(|choice| choice.index.unwrap_or(0) == 0);
        let Some(choice) = first else { return Ok(()) };
        if !choice.error.is_null() {
            return Err(failure::in_stream(&choice.error));
        }
        // A stream may carry the text so far in `message`, beside the delta.
        if let Some(delta) = choice.delta.or(choice.message.map(|message| *message)) {
            self.delta(delta, out);
        }
        match choice.finish_reason.as_ref().map_or("", |reason| &reason.0) {
            reason @ ("error" | "network_error" | "insufficient_system_resource") => {
                return Err(Error::new(
                    ErrorKind::Server,
                    format!("the model stopped with {reason:?}"),
                ));
            }
            "" => {}
            reason => out.stop(reason),
        }
        Ok(())
    }

    fn delta(&mut self, delta: Delta, out: &mut Output) {
        let spellings = [
            &delta.reasoning_content,
            &delta.reasoning,
            &delta.reasoning_text,
        ];
        let thought = spellings
            .into_iter()
            .map(|field| text(field))
            .find(|thought| !thought.is_empty());
        out.reasoning(thought.unwrap_or_default());
        for detail in items(&delta.reasoning_details) {
            if thought.is_none() {
                out.reasoning(detail["text"].as_str().unwrap_or(text(&detail["summary"])));
            }
            self.detail(detail);
        }
        if delta.reasoning_opaque.is_string() {
            self.opaque = delta.reasoning_opaque.clone();
        }
        match delta.content {
            Value::String(content) => out.text(content),
            parts => {
                for part in items(&parts) {
                    for inner in items(&part["thinking"]) {
                        out.reasoning(text(&inner["text"]));
                    }
                    out.text(text(&part["text"]));
                }
            }
        }
        out.text(text(&delta.refusal));
        for piece in items(&delta.tool_calls) {
            self.call_piece(piece, out);
        }
    }

    fn seal(&mut self, out: &mut Output) {
        let details = (!self.details.is_empty()).then(|| std::mem::take(&mut self.details));
        let sealed = crate::body::object! {
            "reasoning_details": details,
            "reasoning_opaque": self.opaque.take(),
            "extra_content": self.extra.take(),
        };
        if sealed != Value::Object(Object::new()) {
            out.signature(Protocol::OpenAiChat, sealed);
        }
    }

    /// Joins the pieces of one reasoning block, which must be sent back whole.
    fn detail(&mut self, piece: &Value) {
        let Some(fields) = piece.as_object() else {
            return;
        };
        let continues = |last: &&mut Value| {
            last["type"] == piece["type"]
                && last["index"] == piece["index"]
                && piece["data"].is_null()
        };
        let Some(last) = self.details.last_mut().filter(continues) else {
            return self.details.push(piece.clone());
        };
        for (name, value) in fields {
            match (name.as_str(), &mut last[name]) {
                ("text" | "summary", Value::String(so_far)) => *so_far += text(value),
                (_, field) if !value.is_null() && value != "" => *field = value.clone(),
                _ => {}
            }
        }
    }

    fn call_piece(&mut self, piece: &Value, out: &mut Output) {
        let id = text(&piece["id"]);
        let name = text(&piece["function"]["name"]);
        let index = piece["index"].as_u64();
        let known = match index {
            Some(index) => self.places.get(&index).copied(),
            None => self.calls.len().checked_sub(1),
        };
        // Some servers give every call the same index, or none: a name under another id starts the next.
        let same_call = |&place: &usize| {
            let call = &self.calls[place];
            name.is_empty()
                || call.name.is_empty()
                || if id.is_empty() {
                    index.is_some()
                } else {
                    call.id == id
                }
        };
        let place = known.filter(same_call).unwrap_or_else(|| {
            self.calls.push(PendingCall::default());
            self.calls.len() - 1
        });
        if let Some(index) = index {
            self.places.insert(index, place);
        }
        if place == 0 && piece["extra_content"].is_object() {
            self.extra = piece["extra_content"].clone();
        }
        // The reasoning ends where the first call begins.
        if known.is_none() && place == 0 {
            self.seal(out);
        }
        let call = &mut self.calls[place];
        for (field, value) in [(&mut call.id, id), (&mut call.name, name)] {
            if field.is_empty() {
                field.push_str(value);
            }
        }
        call.extend(&piece["function"]["arguments"]);
        out.call_so_far(call);
    }
}

fn usage(usage: &Value, out: &mut Output) {
    let first = |pointers: &[&str]| {
        pointers
            .iter()
            .filter_map(|at| usage.pointer(at))
            .map(count)
            .find(|n| *n > 0)
    };
    let mut parts = Usage::default();
    parts.cache_read = first(&[
        "/prompt_tokens_details/cached_tokens",
        "/prompt_cache_hit_tokens",
        "/cache_read_input_tokens",
        "/cached_tokens",
    ])
    .unwrap_or(0);
    parts.cache_write = first(&[
        "/prompt_tokens_details/cache_write_tokens",
        "/cache_creation_input_tokens",
    ])
    .unwrap_or(0);
    parts.reasoning = first(&[
        "/completion_tokens_details/reasoning_tokens",
        "/reasoning_tokens",
    ])
    .unwrap_or(0);
    let [prompt, completion, total] =
        ["prompt_tokens", "completion_tokens", "total_tokens"].map(|name| count(&usage[name]));
    out.inclusive_usage(prompt, completion, total, parts);
}
