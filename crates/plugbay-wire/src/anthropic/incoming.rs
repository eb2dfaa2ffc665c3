//! Messages requests, as a server reads them.

use plugbay_types::json::{self, text};
use plugbay_types::{
    Attachment, Error, Object, Part, Reasoning, Result, Role, Signature, Tool, ToolChoice,
    ToolResult,
};
use serde::Deserialize;
use serde_json::Value;

use super::reply::{self, Writer};
use crate::body::object;
use crate::dialect::{self, Dialect, Settings, Turn, Write, limit, signature};
use crate::protocol::Protocol;

#[derive(Deserialize, Default)]
#[serde(default)]
struct Head {
    max_tokens: Option<u32>,
    temperature: Option<f64>,
    top_p: Option<f64>,
    top_k: Option<u32>,
    stop_sequences: Option<Vec<String>>,
    tool_choice: Value,
    thinking: Value,
    output_config: Value,
    /// The earlier spelling of `output_config.format`.
    output_format: Value,
    #[serde(flatten)]
    unread: Object,
}

pub(crate) struct Server;

impl Dialect for Server {
    fn history_key(&self) -> &'static str {
        "messages"
    }

    fn system_keys(&self) -> &'static [&'static str] {
        &["system"]
    }

    fn settings(&self, head: &Value) -> Result<Settings> {
        let head: Head = dialect::read(head)?;
        let mut settings = Settings::default();
        settings.lose(
            &head.unread,
            &["messages", "model", "stream", "system", "tools"],
        );

        let request = &mut settings.request;
        request.tool_choice = match text(&head.tool_choice["type"]) {
            "none" => ToolChoice::None,
            "any" => ToolChoice::Required,
            "tool" => ToolChoice::Named(text(&head.tool_choice["name"]).into()),
            _ => ToolChoice::Auto,
        };
        request.output_schema = head.output_config["format"]
            .get("schema")
            .or(head.output_format.get("schema"))
            .cloned();
        let params = &mut request.params;
        params.temperature = head.temperature;
        params.top_p = head.top_p;
        params.top_k = head.top_k;
        params.max_tokens = head.max_tokens;
        params.one_tool_call = head.tool_choice["disable_parallel_tool_use"] == true;
        params.stop = head.stop_sequences.unwrap_or_default();
        params.reasoning_budget = limit(head.thinking["budget_tokens"].as_i64());
        if head.thinking["type"] == "adaptive" {
            params.effort = Some(
                head.output_config["effort"]
                    .as_str()
                    .unwrap_or("high")
                    .into(),
            );
        }
        Ok(settings)
    }

    fn turn<'a>(&self, item: &'a Value) -> Turn<'a> {
        let mut turn = Turn::by(&item["role"]);
        turn.content(&item["content"], block);
        turn.tell_results_from_prompt();
        turn
    }

    fn tools(&self, tools: &[Value], lost: &mut Vec<String>) -> Vec<Tool> {
        let mut read = Vec::new();
        for tool in tools {
            let name = text(&tool["name"]);
            let Some(schema) = tool.get("input_schema") else {
                lost.push(format!(
                    "the tool {}",
                    tool["type"].as_str().unwrap_or(name)
                ));
                continue;
            };
            let mut neutral = Tool::new(name, text(&tool["description"]), schema.clone());
            neutral.strict = tool["strict"] == true;
            read.push(neutral);
        }
        read
    }

    fn write_text(&self, role: Option<Role>, text: &str) -> Value {
        match role {
            Some(role) => object! {"role": json::to_word(&role), "content": text},
            None => text.into(),
        }
    }

    fn writer(&self, _: &Value, _: &dyn Fn() -> Vec<Value>) -> Box<dyn Write> {
        Box::<Writer>::default()
    }

    fn error(&self, error: &Error, status: u16) -> Value {
        reply::error(error, status)
    }
}

fn block<'a>(turn: &mut Turn<'a>, content: &'a Value) {
    let source = &content["source"];
    match (text(&content["type"]), text(&source["type"])) {
        ("text", _) => turn.text_block(content, "text"),
        ("image" | "document", "base64") => turn.part(Part::File(Attachment::inline(
            text(&source["media_type"]),
            text(&source["data"]),
            None,
        ))),
        ("image", "url") => turn.file(text(&source["url"]), "image/jpeg", None),
        ("document", "url") => turn.file(text(&source["url"]), "application/pdf", None),
        ("image" | "document", "file") => {
            turn.essential = Some("a file that is named by its id".into())
        }
        ("tool_use", _) => turn.call(
            text(&content["id"]),
            text(&content["name"]),
            &content["input"],
        ),
        ("tool_result", _) => {
            let result = ToolResult::new(
                text(&content["tool_use_id"]),
                "",
                content["is_error"] == true,
            );
            turn.result(result, &content["content"], block);
        }
        ("thinking", _) => turn.part(Part::Reasoning(signature::unpack(
            text(&content["thinking"]),
            text(&content["signature"]),
            Protocol::Anthropic,
        ))),
        ("redacted_thinking", _) => {
            let seal = Signature::new(
                Protocol::Anthropic.name(),
                object! {"redacted": content["data"].clone()},
            );
            turn.part(Part::Reasoning(Reasoning::new("", Some(seal))));
        }
        _ => turn.foreign(content),
    }
}
