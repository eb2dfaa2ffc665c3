//! The Chat Completions dialect.

use plugbay_core::{
    Answer, Attachment, Error, ErrorKind, Event, Finish, Message, Part, Reasoning, Request, Result,
    Role, Signature, Summary, Tool, ToolCall, ToolChoice, ToolResult,
};
use plugbay_types::clock::unix_time;
use plugbay_types::json::{self, items, text};
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{Dialect, blocks, file, signature, unsupported};

/// A Chat Completions request. Other fields are ignored.
#[derive(Deserialize, JsonSchema)]
pub(crate) struct ChatCompletion {
    model: String,
    messages: Vec<Turn>,
    stream: Option<bool>,
    temperature: Option<f64>,
    top_p: Option<f64>,
    /// Some compatible servers take it, and -1 for "all".
    top_k: Option<i64>,
    presence_penalty: Option<f64>,
    frequency_penalty: Option<f64>,
    seed: Option<i64>,
    parallel_tool_calls: Option<bool>,
    max_tokens: Option<u32>,
    max_completion_tokens: Option<u32>,
    reasoning_effort: Option<String>,
    n: Option<u32>,
    #[serde(default)]
    stream_options: Value,
    #[serde(default)]
    stop: Value,
    #[serde(default)]
    tools: Value,
    #[serde(default)]
    tool_choice: Value,
    #[serde(default)]
    response_format: Value,
}

#[derive(Deserialize, JsonSchema, Default)]
#[serde(default)]
struct Turn {
    role: String,
    content: Value,
    tool_calls: Value,
    tool_call_id: Value,
    reasoning_content: Value,
    reasoning_details: Value,
}

pub(crate) struct Writer {
    /// What every chunk starts with, up to its `choices`.
    opening: String,
    include_usage: bool,
    calls: usize,
    seals: usize,
    /// The open block of reasoning. A signature is good only with its exact text, so both go out together.
    thought: String,
}

impl Dialect for Writer {
    type Body = ChatCompletion;

    fn read(body: ChatCompletion) -> Result<(Request, bool, Self)> {
        if body.n.is_some_and(|n| n != 1) {
            return Err(Error::bad_request("n must be 1"));
        }
        let mut request = Request::default().model(body.model);
        for turn in body.messages {
            read_turn(turn, &mut request)?;
        }
        for tool in items(&body.tools) {
            let function = &tool["function"];
            let name = function["name"]
                .as_str()
                .ok_or_else(|| unsupported("a tool of type", &tool["type"]))?;
            let mut tool = Tool::new(
                name,
                text(&function["description"]),
                function["parameters"].clone(),
            );
            tool.strict = function["strict"] == true;
            request.tools.push(tool);
        }
        request.tool_choice = match (
            text(&body.tool_choice),
            body.tool_choice["function"]["name"].as_str(),
        ) {
            (_, Some(name)) => ToolChoice::Named(name.into()),
            ("none", _) => ToolChoice::None,
            ("required", _) => ToolChoice::Required,
            _ => ToolChoice::Auto,
        };
        let any_object =
            (body.response_format["type"] == "json_object").then(|| json!({"type": "object"}));
        request.output_schema = body.response_format["json_schema"]
            .get("schema")
            .cloned()
            .or(any_object);
        let params = &mut request.params;
        params.temperature = body.temperature;
        params.top_p = body.top_p;
        params.effort = body.reasoning_effort;
        params.top_k = body.top_k.and_then(|k| k.try_into().ok());
        params.presence_penalty = body.presence_penalty;
        params.frequency_penalty = body.frequency_penalty;
        params.seed = body.seed;
        params.one_tool_call = body.parallel_tool_calls == Some(false);
        params.max_tokens = body.max_completion_tokens.or(body.max_tokens);
        params.stop = items(&body.stop)
            .iter()
            .chain([&body.stop])
            .filter_map(Value::as_str)
            .map(Into::into)
            .collect();
        let include_usage = body.stream_options["include_usage"] == true;
        Ok((
            request,
            body.stream == Some(true),
            Self {
                opening: String::new(),
                include_usage,
                calls: 0,
                seals: 0,
                thought: String::new(),
            },
        ))
    }

    fn whole(self, answer: Answer) -> Value {
        let mut message = json!({"role": "assistant", "content": Some(answer.text()).filter(|text| !text.is_empty())});
        let sealed = answer.parts.iter().filter_map(|part| {
            if let Part::Reasoning(block) = part {
                Some((&block.text, block.signature.as_ref()?))
            } else {
                None
            }
        });
        let details: Value = sealed
            .enumerate()
            .map(|(index, (thought, seal))| detail(index, thought, seal))
            .collect();
        let optional = [
            ("reasoning_content", answer.reasoning().into()),
            ("reasoning_details", details),
            ("tool_calls", answer.tool_calls().map(call).collect()),
        ];
        for (name, value) in optional
            .into_iter()
            .filter(|(_, value): &(_, Value)| *value != "" && *value != json!([]))
        {
            message[name] = value;
        }
        let mut whole = header("chat.completion", &answer.summary.model);
        whole["choices"] = json!([{"index": 0, "message": message, "finish_reason": finish(answer.summary.finish)}]);
        whole["usage"] = usage(&answer.summary);
        whole
    }

    fn begin(&mut self, model: &str, out: &mut Vec<u8>) {
        self.opening = format!(
            "data: {},\"choices\":[",
            header("chat.completion.chunk", model)
                .to_string()
                .trim_end_matches('}')
        );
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
            Event::ToolCall(whole) => {
                let mut piece = call(&whole);
                piece["index"] = self.calls.into();
                self.calls += 1;
                self.delta("tool_calls", &[piece], out);
            }
            Event::Finish(summary) => {
                let opening = &self.opening;
                let reason = finish(summary.finish);
                out.extend(
                    format!("{opening}{{\"index\":0,\"delta\":{{}},\"finish_reason\":\"{reason}\"}}]}}\n\n").bytes(),
                );
                if self.include_usage && summary.usage.is_some() {
                    out.extend(format!("{opening}],\"usage\":{}}}\n\n", usage(&summary)).bytes());
                }
                out.extend_from_slice(b"data: [DONE]\n\n");
            }
            _ => {}
        }
    }

    fn error(error: &Error) -> (Option<&'static str>, Value) {
        let (kind, code) = match error.kind {
            ErrorKind::Auth => ("authentication_error", "invalid_api_key".into()),
            ErrorKind::RateLimit => ("rate_limit_error", "rate_limit_exceeded".into()),
            ErrorKind::ContextOverflow => {
                ("invalid_request_error", "context_length_exceeded".into())
            }
            other => (
                if error.is_transient() {
                    "server_error"
                } else {
                    "invalid_request_error"
                },
                json::to_value(&other),
            ),
        };
        (
            None,
            json!({"error": {"message": error.message, "type": kind, "param": null, "code": code}}),
        )
    }
}

impl Writer {
    /// Written by hand, since this runs for every token.
    fn delta(&self, field: &str, value: &impl serde::Serialize, out: &mut Vec<u8>) {
        for piece in [&self.opening, "{\"index\":0,\"delta\":{\"", field, "\":"] {
            out.extend_from_slice(piece.as_bytes());
        }
        let _ = serde_json::to_writer(&mut *out, value);
        out.extend_from_slice(b"},\"finish_reason\":null}]}\n\n");
    }
}

fn read_turn(turn: Turn, request: &mut Request) -> Result<()> {
    let content = blocks(turn.content)?
        .iter()
        .map(part)
        .collect::<Result<Vec<_>>>()?;
    let message = Message::new(Role::User, content);
    match turn.role.as_str() {
        "system" | "developer" => request.system.push(message.text()),
        "user" => request.messages.push(message),
        "tool" => {
            let result = Part::ToolResult(ToolResult::new(
                text(&turn.tool_call_id),
                message.text(),
                false,
            ));
            let files = message
                .parts
                .into_iter()
                .filter(|part| matches!(part, Part::File(_)));
            request.messages.push(Message::new(
                Role::Tool,
                [result].into_iter().chain(files).collect(),
            ));
        }
        "assistant" => {
            let sealed = |detail: &Value| {
                Some(Reasoning::new(
                    text(&detail["text"]),
                    Some(signature::unpack(text(&detail["signature"]))?),
                ))
            };
            let mut thoughts: Vec<_> = items(&turn.reasoning_details)
                .iter()
                .filter_map(sealed)
                .collect();
            if thoughts.iter().all(|block| block.text.is_empty()) {
                thoughts.insert(0, Reasoning::new(text(&turn.reasoning_content), None));
            }
            let calls = items(&turn.tool_calls).iter().map(|call| {
                ToolCall::parse(
                    text(&call["id"]),
                    text(&call["function"]["name"]),
                    text(&call["function"]["arguments"]),
                )
            });
            let parts = thoughts
                .into_iter()
                .map(Part::Reasoning)
                .chain(message.parts)
                .chain(calls.map(Part::ToolCall));
            request
                .messages
                .push(Message::new(Role::Assistant, parts.collect()));
        }
        other => return Err(unsupported("a message of role", &other.into())),
    }
    Ok(())
}

fn part(block: &Value) -> Result<Part> {
    match text(&block["type"]) {
        kind @ ("text" | "refusal") => Ok(Part::text(text(&block[kind]))),
        "image_url" => file(
            block["image_url"]["url"]
                .as_str()
                .unwrap_or(text(&block["image_url"])),
            "image/jpeg",
            None,
        ),
        "file" => file(
            text(&block["file"]["file_data"]),
            "application/pdf",
            block["file"]["filename"].as_str(),
        ),
        "input_audio" => {
            let media_type = if block["input_audio"]["format"] == "wav" {
                "audio/wav"
            } else {
                "audio/mpeg"
            };
            Ok(Part::File(Attachment::inline(
                media_type,
                text(&block["input_audio"]["data"]),
                None,
            )))
        }
        _ => Err(unsupported("content of type", &block["type"])),
    }
}

fn header(object: &str, model: &str) -> Value {
    let created = unix_time().as_secs();
    json!({"id": plugbay_types::id::with_prefix("chatcmpl-"), "object": object, "model": model, "created": created})
}

fn detail(index: usize, thought: &str, seal: &Signature) -> Value {
    json!({"type": "reasoning.text", "index": index, "text": thought, "signature": signature::pack(seal)})
}

fn call(call: &ToolCall) -> Value {
    let arguments = call
        .arguments
        .as_str()
        .map_or_else(|| call.arguments.to_string(), Into::into);
    json!({"id": call.id, "type": "function", "function": {"name": call.name, "arguments": arguments}})
}

fn finish(finish: Finish) -> &'static str {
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
