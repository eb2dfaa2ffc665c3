//! Responses requests, as a server reads them.

use plugbay_types::json::{self, items, text};
use plugbay_types::{Error, Object, Part, Result, Role, Tool, ToolResult};
use serde::Deserialize;
use serde_json::Value;

use super::reply::Writer;
use super::tools;
use crate::body::object;
use crate::dialect::{self, Dialect, Settings, Turn, Write, limit, signature};
use crate::openai_chat;
use crate::protocol::Protocol;

/// These lean on what the service has stored, and the gateway stores nothing.
const STATEFUL: [&str; 4] = [
    "background",
    "conversation",
    "previous_response_id",
    "prompt",
];

#[derive(Deserialize, Default)]
#[serde(default)]
struct Head {
    temperature: Option<f64>,
    top_p: Option<f64>,
    max_output_tokens: Option<i64>,
    parallel_tool_calls: Option<bool>,
    prompt_cache_key: Option<String>,
    reasoning: Value,
    text: Value,
    tool_choice: Value,
    #[serde(flatten)]
    unread: Object,
}

pub(crate) struct Server;

impl Dialect for Server {
    fn history_key(&self) -> &'static str {
        "input"
    }

    fn system_keys(&self) -> &'static [&'static str] {
        &["instructions"]
    }

    fn settings(&self, head: &Value) -> Result<Settings> {
        let head: Head = dialect::read(head)?;
        let mut settings = Settings::default();
        settings.lose(
            &head.unread,
            &[
                "include",
                "input",
                "instructions",
                "model",
                "stream",
                "stream_options",
                "tools",
            ],
        );
        settings.essential = STATEFUL
            .into_iter()
            .find(|name| settings.lost.iter().any(|lost| lost == name));
        if head.tool_choice["type"]
            .as_str()
            .is_some_and(|kind| !matches!(kind, "function" | "custom" | "allowed_tools"))
        {
            settings.essential = Some("tool_choice");
        }
        if !head.text["verbosity"].is_null() {
            settings.lost.push("text.verbosity".into());
        }

        let request = &mut settings.request;
        request.session = head.prompt_cache_key;
        request.tool_choice = openai_chat::tool_choice(&head.tool_choice);
        let format = &head.text["format"];
        request.output_schema = dialect::output_schema(&format["type"], &format["schema"]);
        let params = &mut request.params;
        params.temperature = head.temperature;
        params.top_p = head.top_p;
        params.max_tokens = limit(head.max_output_tokens);
        params.one_tool_call = head.parallel_tool_calls == Some(false);
        params.effort = head.reasoning["effort"].as_str().map(String::from);
        Ok(settings)
    }

    fn turn<'a>(&self, item: &'a Value) -> Turn<'a> {
        let mut turn = Turn::new(Role::Assistant);
        let call_id = text(&item["call_id"]);
        let name = || tools::flat_name(item["namespace"].as_str(), text(&item["name"]));
        match item["type"].as_str().unwrap_or("message") {
            "message" => {
                turn = Turn::by(&item["role"]);
                turn.content(&item["content"], block);
            }
            "function_call" => turn.call(call_id, &name(), &item["arguments"]),
            "custom_tool_call" => turn.free_call(call_id, &name(), &item["input"]),
            "function_call_output" | "custom_tool_call_output" => {
                turn = Turn::new(Role::Tool);
                turn.result(ToolResult::new(call_id, "", false), &item["output"], block);
            }
            "reasoning" => {
                let parts = items(&item["summary"])
                    .iter()
                    .chain(items(&item["content"]));
                let thought = Vec::from_iter(parts.map(|part| text(&part["text"]))).join("\n\n");
                turn.part(Part::Reasoning(signature::unpack(
                    &thought,
                    text(&item["encrypted_content"]),
                    Protocol::OpenAiResponses,
                )));
            }
            kind @ ("item_reference" | "compaction") => {
                turn.essential = Some(format!("an item of type {kind}"))
            }
            _ => turn.foreign(item),
        }
        turn
    }

    fn tools(&self, listed: &[Value], lost: &mut Vec<String>) -> Vec<Tool> {
        tools::read(listed, lost)
            .into_iter()
            .map(|tool| tool.function)
            .collect()
    }

    fn write_text(&self, role: Option<Role>, text: &str) -> Value {
        match role {
            Some(role) => {
                object! {"type": "message", "role": json::to_word(&role), "content": text}
            }
            None => text.into(),
        }
    }

    fn writer(&self, head: &Value, listed: &dyn Fn() -> Vec<Value>) -> Box<dyn Write> {
        Box::new(Writer::new(head, listed()))
    }

    fn error(&self, error: &Error, _: u16) -> Value {
        openai_chat::error(error)
    }
}

fn block<'a>(turn: &mut Turn<'a>, block: &'a Value) {
    match text(&block["type"]) {
        "input_text" | "output_text" | "text" => turn.text_block(block, "text"),
        "refusal" => turn.text_block(block, "refusal"),
        "input_image" => turn.file(text(&block["image_url"]), "image/jpeg", None),
        "input_file" => {
            let url = block["file_data"]
                .as_str()
                .unwrap_or(text(&block["file_url"]));
            turn.file(url, "application/pdf", block["filename"].as_str());
        }
        _ => turn.foreign(block),
    }
}
