//! `generateContent` answers, as a server writes them.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_types::{Answer, Error, Event, Finish, Part, Signature, Summary, ToolCall, id};
use serde_json::{Value, json};

use crate::dialect::{Write, signature, write_event};

pub(super) struct Writer {
    id: String,
    model: String,
    shows_thoughts: bool,
    /// The open block of reasoning, which its signature carries.
    thought: String,
}

impl Write for Writer {
    fn begin(&mut self, model: &str, _: &mut Vec<u8>) {
        self.model = model.into();
    }

    fn event(&mut self, event: Event, out: &mut Vec<u8>) {
        let part = match event {
            Event::Text(text) => {
                self.thought.clear();
                json!({"text": text})
            }
            Event::Reasoning(text) => {
                self.thought += &text;
                if !self.shows_thoughts {
                    return;
                }
                thought(&text)
            }
            Event::Signature(seal) => sealed(&seal, &std::mem::take(&mut self.thought)),
            Event::ToolCall(whole) => call(&whole),
            Event::Finish(summary) => {
                return write_event(
                    &self.response(vec![json!({"text": ""})], Some(&summary)),
                    out,
                );
            }
            _ => return,
        };
        write_event(&self.response(vec![part], None), out);
    }

    fn whole(&mut self, answer: Answer) -> Value {
        let mut parts = Vec::new();
        for part in &answer.parts {
            match part {
                Part::Text { text } => parts.push(json!({"text": text})),
                Part::ToolCall(whole) => parts.push(call(whole)),
                Part::Reasoning(block) => {
                    if self.shows_thoughts && !block.text.is_empty() {
                        parts.push(thought(&block.text));
                    }
                    parts.extend(
                        block
                            .signature
                            .as_ref()
                            .map(|seal| sealed(seal, &block.text)),
                    );
                }
                _ => {}
            }
        }
        self.model.clone_from(&answer.summary.model);
        self.response(parts, Some(&answer.summary))
    }
}

impl Writer {
    pub(super) fn new(include_thoughts: &Value) -> Self {
        Self {
            id: id::with_prefix(""),
            model: String::new(),
            shows_thoughts: *include_thoughts == true,
            thought: String::new(),
        }
    }

    fn response(&self, parts: Vec<Value>, summary: Option<&Summary>) -> Value {
        let candidate = json!({"index": 0, "content": {"role": "model", "parts": parts}});
        let mut response =
            json!({"candidates": [candidate], "modelVersion": self.model, "responseId": self.id});
        let Some(summary) = summary else {
            return response;
        };
        response["candidates"][0]["finishReason"] = match summary.finish {
            Finish::Length => "MAX_TOKENS",
            Finish::ContentFilter => "SAFETY",
            _ => "STOP",
        }
        .into();
        if let Some(usage) = summary.usage {
            response["usageMetadata"] = json!({
                "promptTokenCount": usage.prompt(),
                "cachedContentTokenCount": usage.cache_read,
                "candidatesTokenCount": usage.output,
                "thoughtsTokenCount": usage.reasoning,
                "totalTokenCount": usage.total(),
            });
        }
        response
    }
}

fn thought(text: &str) -> Value {
    json!({"text": text, "thought": true})
}

fn sealed(seal: &Signature, thought: &str) -> Value {
    json!({"text": "", "thought": true, "thoughtSignature": STANDARD.encode(signature::pack(seal, Some(thought)))})
}

fn call(call: &ToolCall) -> Value {
    json!({"functionCall": {"id": call.id, "name": call.name, "args": call.object()}})
}

pub(super) fn error(error: &Error, status: u16) -> Value {
    let name = match status {
        401 => "UNAUTHENTICATED",
        403 => "PERMISSION_DENIED",
        404 => "NOT_FOUND",
        429 => "RESOURCE_EXHAUSTED",
        502 | 503 | 529 => "UNAVAILABLE",
        504 => "DEADLINE_EXCEEDED",
        500.. => "INTERNAL",
        _ => "INVALID_ARGUMENT",
    };
    json!({"error": {"code": status, "message": error.message, "status": name}})
}
