//! The Messages dialect.

use plugbay_core::{
    Answer, Attachment, Error, ErrorKind, Event, Finish, Message, Object, Part, Reasoning, Request,
    Result, Role, Signature, Summary, Tool, ToolCall, ToolChoice, ToolResult,
};
use plugbay_types::json::{items, text};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::frame;
use super::{Dialect, blocks, file, signature, unsupported};

/// A Messages request. Other fields are ignored.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct Messages {
    model: String,
    messages: Vec<MessageParam>,
    stream: Option<bool>,
    max_tokens: Option<u32>,
    temperature: Option<f64>,
    top_p: Option<f64>,
    top_k: Option<u32>,
    stop_sequences: Option<Vec<String>>,
    #[serde(default)]
    system: Value,
    #[serde(default)]
    tools: Value,
    #[serde(default)]
    tool_choice: Value,
    #[serde(default)]
    thinking: Value,
    #[serde(default)]
    output_config: Value,
}

#[derive(Deserialize, JsonSchema)]
struct MessageParam {
    role: String,
    content: Value,
}

#[derive(Default)]
pub(crate) struct Writer {
    index: usize,
    /// The type of the block that is open.
    open: Option<&'static str>,
}

impl Dialect for Writer {
    type Body = Messages;

    fn read(body: Messages) -> Result<(Request, bool, Self)> {
        let mut request = Request::default().model(body.model);
        request.system = blocks(body.system)?
            .iter()
            .map(|block| text(&block["text"]).into())
            .collect();
        for turn in body.messages {
            let mut results = Vec::new();
            let mut parts = Vec::new();
            for block in blocks(turn.content)? {
                if block["type"] == "tool_result" {
                    let inner = Message::new(
                        Role::Tool,
                        blocks(block["content"].clone())?
                            .iter()
                            .map(part)
                            .collect::<Result<_>>()?,
                    );
                    results.push(Part::ToolResult(ToolResult::new(
                        text(&block["tool_use_id"]),
                        inner.text(),
                        block["is_error"] == true,
                    )));
                    results.extend(
                        inner
                            .parts
                            .into_iter()
                            .filter(|part| matches!(part, Part::File(_))),
                    );
                } else {
                    parts.push(part(&block)?);
                }
            }
            let role = match turn.role.as_str() {
                "user" => Role::User,
                "assistant" => Role::Assistant,
                other => return Err(unsupported("a message of role", &other.into())),
            };
            request.messages.extend(
                [Message::new(Role::Tool, results), Message::new(role, parts)]
                    .into_iter()
                    .filter(|message| !message.parts.is_empty()),
            );
        }
        for tool in items(&body.tools) {
            let schema = tool
                .get("input_schema")
                .ok_or_else(|| unsupported("a tool of type", &tool["type"]))?;
            request.tools.push(Tool::new(
                text(&tool["name"]),
                text(&tool["description"]),
                schema.clone(),
            ));
        }
        request.tool_choice = match text(&body.tool_choice["type"]) {
            "none" => ToolChoice::None,
            "any" => ToolChoice::Required,
            "tool" => ToolChoice::Named(text(&body.tool_choice["name"]).into()),
            _ => ToolChoice::Auto,
        };
        request.output_schema = body.output_config["format"].get("schema").cloned();
        let params = &mut request.params;
        params.temperature = body.temperature;
        params.top_p = body.top_p;
        params.top_k = body.top_k;
        params.max_tokens = body.max_tokens;
        params.one_tool_call = body.tool_choice["disable_parallel_tool_use"] == true;
        params.stop = body.stop_sequences.unwrap_or_default();
        params.reasoning_budget = body.thinking["budget_tokens"]
            .as_u64()
            .and_then(|budget| budget.try_into().ok());
        params.effort = (body.thinking["type"] == "adaptive").then(|| {
            body.output_config["effort"]
                .as_str()
                .unwrap_or("high")
                .into()
        });
        Ok((request, body.stream == Some(true), Self::default()))
    }

    fn whole(self, answer: Answer) -> Value {
        let content = answer.parts.iter().filter_map(|part| match part {
            Part::Text { text } => Some(json!({"type": "text", "text": text})),
            Part::Reasoning(block) => block.signature.as_ref().and_then(redacted).or_else(|| {
                Some(json!({"type": "thinking", "thinking": block.text, "signature": block.signature.as_ref().map(signature::pack).unwrap_or_default()}))
            }),
            Part::ToolCall(call) => Some(tool_use(call, call.object())),
            _ => None,
        });
        message(
            &answer.summary.model,
            content.collect(),
            Some(&answer.summary),
        )
    }

    fn begin(&mut self, model: &str, out: &mut Vec<u8>) {
        send(
            json!({"type": "message_start", "message": message(model, json!([]), None)}),
            out,
        );
    }

    fn event(&mut self, event: Event, out: &mut Vec<u8>) {
        match event {
            Event::Text(text) => {
                self.extend("text", json!({"type": "text_delta", "text": text}), out)
            }
            Event::Reasoning(text) => self.extend(
                "thinking",
                json!({"type": "thinking_delta", "thinking": text}),
                out,
            ),
            Event::Signature(seal) => {
                match redacted(&seal) {
                    Some(block) => self.start("redacted_thinking", block, out),
                    None => self.extend(
                        "thinking",
                        json!({"type": "signature_delta", "signature": signature::pack(&seal)}),
                        out,
                    ),
                }
                self.close(out);
            }
            Event::ToolCall(call) => {
                self.start("tool_use", tool_use(&call, Object::new()), out);
                let arguments = Value::from(call.object()).to_string();
                self.extend(
                    "tool_use",
                    json!({"type": "input_json_delta", "partial_json": arguments}),
                    out,
                );
            }
            Event::Finish(summary) => {
                self.close(out);
                let delta =
                    json!({"stop_reason": stop_reason(summary.finish), "stop_sequence": null});
                send(
                    json!({"type": "message_delta", "delta": delta, "usage": usage(Some(&summary))}),
                    out,
                );
                send(json!({"type": "message_stop"}), out);
            }
            _ => {}
        }
    }

    fn error(error: &Error) -> (Option<&'static str>, Value) {
        let kind = match error.kind {
            ErrorKind::Auth => "authentication_error",
            ErrorKind::RateLimit => "rate_limit_error",
            ErrorKind::ModelNotFound => "not_found_error",
            _ if error.status == Some(529) => "overloaded_error",
            _ if error.is_transient() => "api_error",
            _ => "invalid_request_error",
        };
        (
            Some("error"),
            json!({"type": "error", "error": {"type": kind, "message": error.message}}),
        )
    }
}

impl Writer {
    fn start(&mut self, kind: &'static str, block: Value, out: &mut Vec<u8>) {
        self.close(out);
        self.open = Some(kind);
        send(
            json!({"type": "content_block_start", "index": self.index, "content_block": block}),
            out,
        );
    }

    fn extend(&mut self, kind: &'static str, delta: Value, out: &mut Vec<u8>) {
        if self.open != Some(kind) {
            self.start(
                kind,
                if kind == "text" {
                    json!({"type": kind, "text": ""})
                } else {
                    json!({"type": kind, "thinking": "", "signature": ""})
                },
                out,
            );
        }
        send(
            json!({"type": "content_block_delta", "index": self.index, "delta": delta}),
            out,
        );
    }

    fn close(&mut self, out: &mut Vec<u8>) {
        if self.open.take().is_some() {
            send(
                json!({"type": "content_block_stop", "index": self.index}),
                out,
            );
            self.index += 1;
        }
    }
}

fn send(event: Value, out: &mut Vec<u8>) {
    frame(event["type"].as_str(), &event, out);
}

fn part(block: &Value) -> Result<Part> {
    let source = &block["source"];
    Ok(match (text(&block["type"]), text(&source["type"])) {
        ("text", _) => Part::text(text(&block["text"])),
        ("image" | "document", "base64") => Part::File(Attachment::inline(
            text(&source["media_type"]),
            text(&source["data"]),
            None,
        )),
        ("image", "url") => file(text(&source["url"]), "image/jpeg", None)?,
        ("document", "url") => file(text(&source["url"]), "application/pdf", None)?,
        ("document", "text") => Part::text(text(&source["data"])),
        ("tool_use", _) => Part::ToolCall(ToolCall::new(
            text(&block["id"]),
            text(&block["name"]),
            block["input"].clone(),
        )),
        ("thinking", _) => Part::Reasoning(Reasoning::new(
            text(&block["thinking"]),
            signature::unpack(text(&block["signature"])),
        )),
        ("redacted_thinking", _) => Part::Reasoning(Reasoning::new(
            "",
            Some(Signature::new(
                signature::NATIVE,
                json!({"redacted": block["data"]}),
            )),
        )),
        _ => return Err(unsupported("content of type", &block["type"])),
    })
}

fn redacted(seal: &Signature) -> Option<Value> {
    seal.data
        .get("redacted")
        .filter(|_| seal.protocol == signature::NATIVE)
        .map(|data| json!({"type": "redacted_thinking", "data": data}))
}

fn tool_use(call: &ToolCall, input: Object) -> Value {
    json!({"type": "tool_use", "id": call.id, "name": call.name, "input": input})
}

fn message(model: &str, content: Value, summary: Option<&Summary>) -> Value {
    json!({
        "id": plugbay_types::id::with_prefix("msg_"), "type": "message", "role": "assistant", "model": model, "content": content,
        "stop_reason": summary.map(|summary| stop_reason(summary.finish)), "stop_sequence": null, "usage": usage(summary),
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

/// This dialect has no way to say "unknown", so that is zero.
fn usage(summary: Option<&Summary>) -> Value {
    let usage = summary
        .and_then(|summary| summary.usage)
        .unwrap_or_default();
    json!({
        "input_tokens": usage.input, "output_tokens": usage.completion(),
        "cache_read_input_tokens": usage.cache_read, "cache_creation_input_tokens": usage.cache_write,
    })
}
