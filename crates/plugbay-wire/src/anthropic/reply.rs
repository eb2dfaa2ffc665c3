//! Messages answers, as a server writes them.

use plugbay_types::{Answer, Error, ErrorKind, Event, Finish, Part, Signature, Summary, id};
use serde_json::{Value, json};

use crate::dialect::{Blocks, Kind, Step, Write, signature, write_event};
use crate::protocol::Protocol;

#[derive(Default)]
pub(super) struct Writer {
    blocks: Blocks,
    index: usize,
    /// The type of the open block's deltas, and their field.
    delta: (&'static str, &'static str),
}

impl Write for Writer {
    fn begin(&mut self, model: &str, out: &mut Vec<u8>) {
        write_event(
            &json!({"type": "message_start", "message": message(model, json!([]), None)}),
            out,
        );
    }

    fn event(&mut self, event: Event, out: &mut Vec<u8>) {
        let mut steps = Vec::new();
        self.blocks.push(event, &mut steps);
        for step in steps {
            self.step(step, out);
        }
    }

    fn whole(&mut self, answer: Answer) -> Value {
        let content = answer.parts.iter().filter_map(|part| match part {
            Part::Text { text } => Some(json!({"type": "text", "text": text})),
            Part::Reasoning(block) => {
                let seal = block.signature.as_ref().map(seal).unwrap_or_default();
                Some(json!({"type": "thinking", "thinking": block.text, "signature": seal}))
            }
            Part::ToolCall(call) => Some(json!({"type": "tool_use", "id": call.id, "name": call.name, "input": call.object()})),
            _ => None,
        });
        message(
            &answer.summary.model,
            content.collect(),
            Some(&answer.summary),
        )
    }
}

impl Writer {
    fn step(&mut self, step: Step, out: &mut Vec<u8>) {
        match step {
            Step::Open(kind) => self.open(kind, out),
            Step::More(text) => self.extend(self.delta, &text, out),
            Step::Close(_, signature) => {
                if let Some(signature) = signature {
                    self.extend(("signature_delta", "signature"), &seal(&signature), out);
                }
                write_event(
                    &json!({"type": "content_block_stop", "index": self.index}),
                    out,
                );
                self.index += 1;
            }
            Step::Finish(summary) => {
                let delta =
                    json!({"stop_reason": stop_reason(summary.finish), "stop_sequence": null});
                write_event(
                    &json!({"type": "message_delta", "delta": delta, "usage": usage(Some(&summary))}),
                    out,
                );
                write_event(&json!({"type": "message_stop"}), out);
            }
        }
    }

    fn open(&mut self, kind: Kind, out: &mut Vec<u8>) {
        let (block, delta) = match kind {
            Kind::Text => (json!({"type": "text", "text": ""}), ("text_delta", "text")),
            Kind::Reasoning => (
                json!({"type": "thinking", "thinking": "", "signature": ""}),
                ("thinking_delta", "thinking"),
            ),
            Kind::Call { id, name } => (
                json!({"type": "tool_use", "id": id, "name": name, "input": {}}),
                ("input_json_delta", "partial_json"),
            ),
        };
        self.delta = delta;
        write_event(
            &json!({"type": "content_block_start", "index": self.index, "content_block": block}),
            out,
        );
    }

    fn extend(&self, (kind, field): (&str, &str), text: &str, out: &mut Vec<u8>) {
        write_event(
            &json!({"type": "content_block_delta", "index": self.index, "delta": {"type": kind, field: text}}),
            out,
        );
    }
}

/// A signature of this API travels as it is, so a client can move between us and that API.
fn seal(signature: &Signature) -> String {
    match signature.data.as_str() {
        Some(own) if signature.protocol == Protocol::Anthropic.name() => own.into(),
        _ => signature::pack(signature, None),
    }
}

pub(super) fn error(error: &Error, status: u16) -> Value {
    let kind = match error.kind {
        ErrorKind::Auth => "authentication_error",
        ErrorKind::RateLimit => "rate_limit_error",
        ErrorKind::ModelNotFound | ErrorKind::NotFound => "not_found_error",
        _ if status == 413 => "request_too_large",
        _ if status == 529 => "overloaded_error",
        _ if error.is_transient() => "api_error",
        _ => "invalid_request_error",
    };
    json!({"type": "error", "error": {"type": kind, "message": error.message}})
}

fn message(model: &str, content: Value, summary: Option<&Summary>) -> Value {
    json!({
        "id": id::with_prefix("msg_"),
        "type": "message",
        "role": "assistant",
        "model": model,
        "content": content,
        "stop_reason": summary.map(|summary| stop_reason(summary.finish)),
        "stop_sequence": null,
        "usage": usage(summary),
    })
}

fn stop_reason(finish: Finish) -> &'static str {
    match finish {
        Finish::Length => "max_tokens",
        Finish::ToolCalls => "tool_use",
        Finish::ContentFilter => "refusal",
        _ => "end_turn",
    }
}

/// This protocol has no way to say "unknown", so that is zero.
fn usage(summary: Option<&Summary>) -> Value {
    let usage = summary
        .and_then(|summary| summary.usage)
        .unwrap_or_default();
    json!({
        "input_tokens": usage.input,
        "output_tokens": usage.completion(),
        "cache_read_input_tokens": usage.cache_read,
        "cache_creation_input_tokens": usage.cache_write,
    })
}
