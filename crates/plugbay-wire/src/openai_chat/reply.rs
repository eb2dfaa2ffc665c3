//! Chat Completions answers, as a server writes them.

use plugbay_types::clock::unix_time;
use plugbay_types::{
    Answer, Error, ErrorKind, Event, Finish, Part, Signature, Summary, ToolCall, id, json,
};
use serde_json::{Value, json};

use crate::body::{non_empty, object, write_json};
use crate::dialect::{Write, signature, text_of};

#[derive(Default)]
pub(super) struct Writer {
    /// What every chunk starts with, up to its `choices`.
    opening: String,
    include_usage: bool,
    calls: Vec<StartedCall>,
    seals: usize,
    /// The open block of reasoning. A signature is good only with its exact text, so both go out together.
    thought: String,
}

struct StartedCall {
    id: String,
    has_arguments: bool,
}

impl Write for Writer {
    fn begin(&mut self, model: &str, out: &mut Vec<u8>) {
        let header = header("chat.completion.chunk", model).to_string();
        self.opening = format!("data: {},\"choices\":[", header.trim_end_matches('}'));
        self.delta("role", &"assistant", out);
    }

    fn event(&mut self, event: Event, out: &mut Vec<u8>) {
        match event {
            Event::Text(text) => {
                self.thought.clear();
                self.delta("content", &text, out);
            }
            Event::Reasoning(text) => {
                self.thought += &text;
                self.delta("reasoning_content", &text, out);
            }
            Event::Signature(seal) => {
                let detail = detail(self.seals, &std::mem::take(&mut self.thought), &seal);
                self.seals += 1;
                self.delta("reasoning_details", &[detail], out);
            }
            Event::ToolCallDelta(piece) => {
                self.call_piece(&piece.id, &piece.name, &piece.arguments, out)
            }
            Event::ToolCall(call) if !self.has_sent_arguments(&call.id) => {
                self.call_piece(&call.id, &call.name, &text_of(&call.arguments), out);
            }
            Event::Finish(summary) => self.finish(&summary, out),
            _ => {}
        }
    }

    fn whole(&mut self, answer: Answer) -> Value {
        let sealed = answer.parts.iter().filter_map(|part| match part {
            Part::Reasoning(block) => Some((&block.text, block.signature.as_ref()?)),
            _ => None,
        });
        let details = sealed
            .enumerate()
            .map(|(index, (thought, seal))| detail(index, thought, seal));
        let whole_call = |it: &ToolCall| call(&it.id, &it.name, &text_of(&it.arguments));
        let unless_empty = |text: String| (!text.is_empty()).then_some(text);
        let mut message = object! {
            "role": "assistant",
            "reasoning_content": unless_empty(answer.reasoning()),
            "reasoning_details": non_empty(details),
            "tool_calls": non_empty(answer.tool_calls().map(whole_call)),
        };
        message["content"] = unless_empty(answer.text()).into();

        let mut whole = header("chat.completion", &answer.summary.model);
        whole["choices"] = json!([{"index": 0, "message": message, "finish_reason": finish_reason(answer.summary.finish)}]);
        whole["usage"] = usage(&answer.summary);
        whole
    }
}

impl Writer {
    pub(super) fn new(stream_options: &Value) -> Self {
        Self {
            include_usage: stream_options["include_usage"] == true,
            ..Self::default()
        }
    }

    /// Written by hand, since this runs for every token.
    fn delta(&self, field: &str, value: &impl serde::Serialize, out: &mut Vec<u8>) {
        for piece in [&self.opening, "{\"index\":0,\"delta\":{\"", field, "\":"] {
            out.extend_from_slice(piece.as_bytes());
        }
        write_json(value, out);
        out.extend_from_slice(b"},\"finish_reason\":null}]}\n\n");
    }

    fn has_sent_arguments(&self, id: &str) -> bool {
        self.calls
            .iter()
            .any(|started| started.id == id && started.has_arguments)
    }

    fn call_piece(&mut self, id: &str, name: &str, arguments: &str, out: &mut Vec<u8>) {
        let (index, mut piece) = match self.calls.iter().position(|started| started.id == id) {
            Some(index) => (index, json!({"function": {"arguments": arguments}})),
            None => {
                self.calls.push(StartedCall {
                    id: id.into(),
                    has_arguments: false,
                });
                (self.calls.len() - 1, call(id, name, arguments))
            }
        };
        self.calls[index].has_arguments |= !arguments.trim().is_empty();
        piece["index"] = index.into();
        self.delta("tool_calls", &[piece], out);
    }

    fn finish(&self, summary: &Summary, out: &mut Vec<u8>) {
        let opening = &self.opening;
        let choice =
            json!({"index": 0, "delta": {}, "finish_reason": finish_reason(summary.finish)});
        out.extend(format!("{opening}{choice}]}}\n\n").bytes());
        if self.include_usage && summary.usage.is_some() {
            out.extend(format!("{opening}],\"usage\":{}}}\n\n", usage(summary)).bytes());
        }
        out.extend_from_slice(b"data: [DONE]\n\n");
    }
}

/// In either of OpenAI's protocols.
pub(crate) fn error(error: &Error) -> Value {
    let (kind, code) = match error.kind {
        ErrorKind::Auth => ("authentication_error", "invalid_api_key".into()),
        ErrorKind::RateLimit => ("rate_limit_error", "rate_limit_exceeded".into()),
        ErrorKind::ContextOverflow => ("invalid_request_error", "context_length_exceeded".into()),
        other if error.is_transient() => ("server_error", json::to_word(&other)),
        other => ("invalid_request_error", json::to_word(&other)),
    };
    json!({"error": {"message": error.message, "type": kind, "param": null, "code": code}})
}

fn header(object: &str, model: &str) -> Value {
    json!({"id": id::with_prefix("chatcmpl-"), "object": object, "model": model, "created": unix_time().as_secs()})
}

fn detail(index: usize, thought: &str, seal: &Signature) -> Value {
    json!({"type": "reasoning.text", "index": index, "text": thought, "signature": signature::pack(seal, None)})
}

fn call(id: &str, name: &str, arguments: &str) -> Value {
    json!({"id": id, "type": "function", "function": {"name": name, "arguments": arguments}})
}

fn finish_reason(finish: Finish) -> &'static str {
    match finish {
        Finish::Length => "length",
        Finish::ToolCalls => "tool_calls",
        Finish::ContentFilter => "content_filter",
        _ => "stop",
    }
}

fn usage(summary: &Summary) -> Value {
    let Some(usage) = summary.usage else {
        return Value::Null;
    };
    json!({
        "prompt_tokens": usage.prompt(),
        "completion_tokens": usage.completion(),
        "total_tokens": usage.total(),
        "prompt_tokens_details": {"cached_tokens": usage.cache_read, "cache_write_tokens": usage.cache_write},
        "completion_tokens_details": {"reasoning_tokens": usage.reasoning},
        "cost": summary.cost,
    })
}
