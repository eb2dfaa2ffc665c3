//! Responses answers, as a server writes them.

use plugbay_types::clock::unix_time;
use plugbay_types::{Answer, Event, Finish, Part, Signature, Summary, ToolCall, id, json};
use serde_json::{Value, json};

use super::tools::{self, Offered};
use crate::dialect::{Blocks, Kind, Step, Write, signature, text_of, write_event};

/// The settings that a response repeats.
const ECHOED: [&str; 7] = [
    "max_output_tokens",
    "metadata",
    "parallel_tool_calls",
    "reasoning",
    "temperature",
    "tool_choice",
    "top_p",
];

pub(super) struct Writer {
    tools: Vec<Offered>,
    /// The response so far, without its output.
    response: Value,
    output: Vec<Value>,
    /// The open item.
    item: Value,
    blocks: Blocks,
    sequence: u64,
}

impl Write for Writer {
    fn begin(&mut self, model: &str, out: &mut Vec<u8>) {
        self.response["model"] = model.into();
        self.send_response("created", out);
        self.send_response("in_progress", out);
    }

    fn event(&mut self, event: Event, out: &mut Vec<u8>) {
        let mut steps = Vec::new();
        self.blocks.push(event, &mut steps);
        for step in steps {
            match step {
                Step::Open(kind) => self.open(kind, out),
                Step::More(text) => self.extend(&text, out),
                Step::Close(text, signature) => self.close(&text, signature.as_ref(), out),
                Step::Finish(summary) => self.finish(&summary, out),
            }
        }
    }

    /// The last state of the stream that the answer would make.
    fn whole(&mut self, answer: Answer) -> Value {
        let unsent = &mut Vec::new();
        self.response["model"] = answer.summary.model.as_str().into();
        for part in answer.parts {
            match part {
                Part::Text { text } => self.event(Event::Text(text), unsent),
                Part::ToolCall(call) => self.event(Event::ToolCall(call), unsent),
                Part::Reasoning(block) => {
                    self.event(Event::Reasoning(block.text), unsent);
                    if let Some(seal) = block.signature {
                        self.event(Event::Signature(seal), unsent);
                    }
                }
                _ => {}
            }
        }
        self.event(Event::Finish(answer.summary), unsent);
        self.response.take()
    }

    fn fail(&mut self, error: &Value, out: &mut Vec<u8>) {
        self.response["status"] = "failed".into();
        self.response["error"] =
            json!({"code": error["error"]["code"], "message": error["error"]["message"]});
        self.send_response("failed", out);
    }
}

impl Writer {
    pub(super) fn new(head: &Value, listed: Vec<Value>) -> Self {
        let tools = tools::read(&listed, &mut Vec::new());
        let mut response = json!({
            "id": id::with_prefix("resp_"),
            "object": "response",
            "created_at": unix_time().as_secs(),
            "status": "in_progress",
            "error": null,
            "incomplete_details": null,
            "output": [],
            "parallel_tool_calls": true,
            "store": false,
            "tool_choice": "auto",
            "tools": listed,
        });
        for name in ECHOED.into_iter().filter(|name| !head[name].is_null()) {
            response[name] = head[name].clone();
        }
        Self {
            tools,
            response,
            output: Vec::new(),
            item: Value::Null,
            blocks: Blocks::default(),
            sequence: 0,
        }
    }

    fn open(&mut self, kind: Kind, out: &mut Vec<u8>) {
        self.item = match kind {
            Kind::Text => {
                json!({"id": id::with_prefix("msg_"), "type": "message", "role": "assistant", "status": "in_progress", "content": []})
            }
            Kind::Reasoning => {
                json!({"id": id::with_prefix("rs_"), "type": "reasoning", "summary": []})
            }
            Kind::Call { id, name } => self.call(&id, &name),
        };
        self.send_item("added", out);
        match json::text(&self.item["type"]) {
            "message" => {
                self.send_within("content_part.added", json!({"part": text_part("")}), out)
            }
            "reasoning" => self.send_within(
                "reasoning_summary_part.added",
                json!({"part": summary_part("")}),
                out,
            ),
            _ => {}
        }
    }

    /// A call in the form in which its tool was offered.
    fn call(&self, call_id: &str, flat_name: &str) -> Value {
        let tool = self
            .tools
            .iter()
            .find(|tool| tool.function.name == flat_name);
        let mut item = match tool {
            Some(tool) if tool.is_custom => {
                json!({"id": id::with_prefix("ctc_"), "type": "custom_tool_call", "input": ""})
            }
            _ => json!({"id": id::with_prefix("fc_"), "type": "function_call", "arguments": ""}),
        };
        item["status"] = "in_progress".into();
        item["call_id"] = call_id.into();
        item["name"] = tool.map_or(flat_name, |tool| &tool.name).into();
        if let Some(namespace) = tool.and_then(|tool| tool.namespace.as_deref()) {
            item["namespace"] = namespace.into();
        }
        item
    }

    fn extend(&mut self, text: &str, out: &mut Vec<u8>) {
        match json::text(&self.item["type"]) {
            "message" => self.send_within(
                "output_text.delta",
                json!({"delta": text, "logprobs": []}),
                out,
            ),
            "reasoning" => {
                self.send_within("reasoning_summary_text.delta", json!({"delta": text}), out)
            }
            "function_call" => {
                self.send_within("function_call_arguments.delta", json!({"delta": text}), out)
            }
            // A custom tool's input is inside JSON, and so is known only when that is whole.
            _ => {}
        }
    }

    fn close(&mut self, text: &str, seal: Option<&Signature>, out: &mut Vec<u8>) {
        match json::text(&self.item["type"]) {
            "message" => {
                self.send_within(
                    "output_text.done",
                    json!({"text": text, "logprobs": []}),
                    out,
                );
                self.send_within("content_part.done", json!({"part": text_part(text)}), out);
                self.item["content"] = json!([text_part(text)]);
            }
            "reasoning" => {
                self.send_within("reasoning_summary_text.done", json!({"text": text}), out);
                self.send_within(
                    "reasoning_summary_part.done",
                    json!({"part": summary_part(text)}),
                    out,
                );
                self.item["summary"] = json!([summary_part(text)]);
                self.item["encrypted_content"] =
                    seal.map(|seal| signature::pack(seal, Some(text))).into();
            }
            "function_call" => {
                self.send_within(
                    "function_call_arguments.done",
                    json!({"arguments": text, "name": self.item["name"]}),
                    out,
                );
                self.item["arguments"] = text.into();
            }
            _ => {
                let arguments = ToolCall::parse("", "", text).arguments;
                let input = text_of(arguments.get("input").unwrap_or(&arguments));
                self.send_within("custom_tool_call_input.delta", json!({"delta": input}), out);
                self.send_within("custom_tool_call_input.done", json!({"input": input}), out);
                self.item["input"] = input.into();
            }
        }
        if let Some(status) = self.item.get_mut("status") {
            *status = "completed".into();
        }
        self.send_item("done", out);
        self.output.push(self.item.take());
    }

    fn finish(&mut self, summary: &Summary, out: &mut Vec<u8>) {
        let why_incomplete = match summary.finish {
            Finish::Length => Some("max_output_tokens"),
            Finish::ContentFilter => Some("content_filter"),
            _ => None,
        };
        let status = if why_incomplete.is_some() {
            "incomplete"
        } else {
            "completed"
        };
        self.response["status"] = status.into();
        self.response["incomplete_details"] = why_incomplete
            .map(|reason| json!({"reason": reason}))
            .into();
        self.response["output"] = std::mem::take(&mut self.output).into();
        self.response["usage"] = usage(summary);
        self.send_response(status, out);
    }

    fn send_response(&mut self, stage: &str, out: &mut Vec<u8>) {
        self.send(stage, json!({"response": self.response}), out);
    }

    fn send_item(&mut self, stage: &str, out: &mut Vec<u8>) {
        self.send(
            &format!("output_item.{stage}"),
            json!({"output_index": self.output.len(), "item": self.item}),
            out,
        );
    }

    /// An event about the one part of the open item.
    fn send_within(&mut self, kind: &str, mut event: Value, out: &mut Vec<u8>) {
        event["item_id"] = self.item["id"].clone();
        event["output_index"] = self.output.len().into();
        match json::text(&self.item["type"]) {
            "message" => event["content_index"] = 0.into(),
            "reasoning" => event["summary_index"] = 0.into(),
            _ => {}
        }
        self.send(kind, event, out);
    }

    fn send(&mut self, kind: &str, mut event: Value, out: &mut Vec<u8>) {
        event["type"] = format!("response.{kind}").into();
        event["sequence_number"] = self.sequence.into();
        self.sequence += 1;
        write_event(&event, out);
    }
}

fn text_part(text: &str) -> Value {
    json!({"type": "output_text", "text": text, "annotations": []})
}

fn summary_part(text: &str) -> Value {
    json!({"type": "summary_text", "text": text})
}

fn usage(summary: &Summary) -> Value {
    let Some(usage) = summary.usage else {
        return Value::Null;
    };
    json!({
        "input_tokens": usage.prompt(),
        "input_tokens_details": {"cached_tokens": usage.cache_read, "cache_write_tokens": usage.cache_write},
        "output_tokens": usage.completion(),
        "output_tokens_details": {"reasoning_tokens": usage.reasoning},
        "total_tokens": usage.total(),
    })
}
