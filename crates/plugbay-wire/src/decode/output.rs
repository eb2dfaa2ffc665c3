//! What every protocol's reader writes to.

use std::collections::HashSet;

use plugbay_types::id::random;
use plugbay_types::{
    Event, Finish, Native, Object, Signature, Summary, ToolCall, ToolCallDelta, Usage,
};
use serde_json::Value;

use crate::protocol::Protocol;

#[derive(Default)]
pub(crate) struct Output {
    pub(super) events: Vec<Event>,
    /// Set once the service has said why it stopped. Without it the answer was cut.
    pub(crate) finish: Option<Finish>,
    pub(crate) usage: Option<Usage>,
    /// The last frame has come.
    pub(crate) done: bool,
    call_ids: HashSet<String>,
    /// The calls of which pieces have gone out, and which so hold their ids already.
    begun_calls: HashSet<String>,
}

impl Output {
    pub(crate) fn text(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !text.is_empty() {
            self.events.push(Event::Text(text));
        }
    }

    pub(crate) fn reasoning(&mut self, text: impl Into<String>) {
        let text = text.into();
        if !text.is_empty() {
            self.events.push(Event::Reasoning(text));
        }
    }

    pub(crate) fn signature(&mut self, protocol: Protocol, data: Value) {
        self.events
            .push(Event::Signature(Signature::new(protocol.name(), data)));
    }

    pub(crate) fn native(&mut self, protocol: Protocol, fields: Object) {
        self.events
            .push(Event::Native(Native::new(protocol.name(), fields)));
    }

    /// Passes on what is new of a call. One with no id of its own goes out only when it is whole.
    pub(crate) fn call_so_far(&mut self, call: &mut PendingCall) {
        if call.sent.is_none() {
            if call.id.is_empty() || call.name.is_empty() || !self.call_ids.insert(call.id.clone())
            {
                return;
            }
            self.begun_calls.insert(call.id.clone());
        }
        let new = call
            .arguments
            .get(call.sent.unwrap_or(0)..)
            .unwrap_or_default();
        if call.sent.is_none() || !new.is_empty() {
            self.events.push(Event::ToolCallDelta(ToolCallDelta::new(
                &call.id, &call.name, new,
            )));
        }
        call.sent = Some(call.arguments.len());
    }

    /// Adds a call, with a new id if the service gave none or repeated one.
    pub(crate) fn call(&mut self, call: impl Into<ToolCall>) {
        let mut call = call.into();
        if call.arguments.is_null() {
            call.arguments = Object::new().into();
        }
        let has_begun = self.begun_calls.remove(&call.id);
        while !has_begun && (call.id.is_empty() || !self.call_ids.insert(call.id.clone())) {
            call.id = format!("call_{:016x}", random());
        }
        self.events.push(Event::ToolCall(call));
    }

    pub(super) fn close(&mut self, finish: Finish) {
        let finish = match (finish, self.call_ids.is_empty()) {
            (Finish::Stop | Finish::Other, false) => Finish::ToolCalls,
            (Finish::ToolCalls, true) => Finish::Stop,
            (finish, _) => finish,
        };
        self.events
            .push(Event::Finish(Summary::new(finish, self.usage)));
    }

    /// Records a stop reason in any protocol's spelling.
    pub(crate) fn stop(&mut self, reason: &str) {
        self.finish = Some(match reason.to_ascii_lowercase().as_str() {
            "" => return,
            "stop" | "end_turn" | "stop_sequence" | "complete" | "completed" | "eos"
            | "pause_turn" => Finish::Stop,
            "length"
            | "max_tokens"
            | "max_output_tokens"
            | "model_length"
            | "model_context_window_exceeded" => Finish::Length,
            "tool_calls" | "tool_call" | "tool_use" | "function_call" => Finish::ToolCalls,
            "content_filter"
            | "content_filtered"
            | "refusal"
            | "guardrail_intervened"
            | "safety"
            | "sensitive"
            | "recitation"
            | "blocklist"
            | "prohibited_content"
            | "spii"
            | "image_safety" => Finish::ContentFilter,
            _ => Finish::Other,
        });
    }

    /// Records counts in which the prompt includes cached tokens and the completion includes reasoning.
    pub(crate) fn inclusive_usage(
        &mut self,
        prompt: u64,
        completion: u64,
        total: u64,
        mut parts: Usage,
    ) {
        let cached = parts.cache_read.saturating_add(parts.cache_write);
        // A part larger than its whole, or a total that needs it added, shows that it was counted apart.
        parts.input = prompt.checked_sub(cached).unwrap_or(prompt);
        if total
            == prompt
                .saturating_add(completion)
                .saturating_add(parts.reasoning)
        {
            parts.output = completion;
        } else {
            parts.reasoning = parts.reasoning.min(completion);
            parts.output = completion - parts.reasoning;
        }
        self.usage = Some(parts);
    }
}

/// A tool call whose arguments are still arriving.
#[derive(Default)]
pub(crate) struct PendingCall {
    pub(crate) id: String,
    pub(crate) name: String,
    pub(crate) arguments: String,
    /// How much of the arguments has gone out, once the call has.
    sent: Option<usize>,
}

impl PendingCall {
    pub(crate) fn new(id: &Value, name: &Value) -> Self {
        let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
        Self {
            id: text(id),
            name: text(name),
            ..Self::default()
        }
    }

    /// Adds a piece of the arguments, which some servers send as an object.
    pub(crate) fn extend(&mut self, piece: &Value) {
        match piece {
            Value::Null => {}
            Value::String(text) => self.arguments += text,
            whole => self.arguments = whole.to_string(),
        }
    }

    pub(crate) fn with(mut self, arguments: &Value) -> Self {
        self.extend(arguments);
        self
    }
}

impl From<PendingCall> for ToolCall {
    fn from(call: PendingCall) -> Self {
        Self::parse(call.id, call.name, &call.arguments)
    }
}

/// A token count, which some services write as a float.
pub(crate) fn count(value: &Value) -> u64 {
    value
        .as_u64()
        .or(value.as_f64().map(|count| count as u64))
        .unwrap_or(0)
}
