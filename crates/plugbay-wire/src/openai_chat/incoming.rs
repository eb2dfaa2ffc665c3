//! Chat Completions requests, as a server reads them.

use plugbay_types::json::{items, text};
use plugbay_types::{
    Attachment, Error, Object, Part, Reasoning, Result, Role, Tool, ToolChoice, ToolResult,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::reply::{self, Writer};
use crate::body::object;
use crate::dialect::{self, Dialect, Settings, Turn, Write, limit, signature};
use crate::protocol::Protocol;

#[derive(Deserialize, Default)]
#[serde(default)]
struct Head {
    temperature: Option<f64>,
    top_p: Option<f64>,
    top_k: Option<i64>,
    presence_penalty: Option<f64>,
    frequency_penalty: Option<f64>,
    seed: Option<i64>,
    parallel_tool_calls: Option<bool>,
    max_tokens: Option<i64>,
    max_completion_tokens: Option<i64>,
    reasoning_effort: Option<String>,
    /// As gateways spell it.
    reasoning: Value,
    n: Option<u32>,
    stop: Value,
    tool_choice: Value,
    response_format: Value,
    #[serde(flatten)]
    unread: Object,
}

pub(crate) struct Server;

impl Dialect for Server {
    fn history_key(&self) -> &'static str {
        "messages"
    }

    fn system_keys(&self) -> &'static [&'static str] {
        &[]
    }

    fn settings(&self, head: &Value) -> Result<Settings> {
        let head: Head = dialect::read(head)?;
        let mut settings = Settings::default();
        settings.lose(
            &head.unread,
            &["messages", "model", "stream", "stream_options", "tools"],
        );
        settings.essential = ["audio", "functions"]
            .into_iter()
            .find(|name| settings.lost.iter().any(|lost| lost == name));
        if head.n.is_some_and(|n| n != 1) {
            settings.essential = Some("n");
        }

        let request = &mut settings.request;
        request.tool_choice = tool_choice(&head.tool_choice);
        let format = &head.response_format;
        request.output_schema =
            dialect::output_schema(&format["type"], &format["json_schema"]["schema"]);
        let params = &mut request.params;
        params.temperature = head.temperature;
        params.top_p = head.top_p;
        params.top_k = limit(head.top_k);
        params.presence_penalty = head.presence_penalty;
        params.frequency_penalty = head.frequency_penalty;
        params.seed = head.seed;
        params.one_tool_call = head.parallel_tool_calls == Some(false);
        params.max_tokens = limit(head.max_completion_tokens.or(head.max_tokens));
        params.effort = head
            .reasoning_effort
            .or(head.reasoning["effort"].as_str().map(String::from));
        params.reasoning_budget = limit(head.reasoning["max_tokens"].as_i64());
        params.stop = items(&head.stop)
            .iter()
            .chain([&head.stop])
            .filter_map(Value::as_str)
            .map(Into::into)
            .collect();
        Ok(settings)
    }

    fn turn<'a>(&self, item: &'a Value) -> Turn<'a> {
        let mut turn = Turn::by(&item["role"]);
        if turn.role == Some(Role::Tool) {
            turn.result(
                ToolResult::new(text(&item["tool_call_id"]), "", false),
                &item["content"],
                block,
            );
            return turn;
        }
        if turn.role == Some(Role::Assistant) {
            for thought in thoughts(item) {
                turn.part(Part::Reasoning(thought));
            }
        }
        turn.content(&item["content"], block);
        turn.text(&item["refusal"]);
        for call in items(&item["tool_calls"]) {
            let id = text(&call["id"]);
            match call.get("custom") {
                Some(custom) => turn.free_call(id, text(&custom["name"]), &custom["input"]),
                None => turn.call(
                    id,
                    text(&call["function"]["name"]),
                    &call["function"]["arguments"],
                ),
            }
        }
        turn
    }

    fn tools(&self, tools: &[Value], lost: &mut Vec<String>) -> Vec<Tool> {
        let mut read = Vec::new();
        for tool in tools {
            let function = &tool["function"];
            let Some(name) = function["name"].as_str() else {
                lost.push(format!("the tool {}", text(&tool["type"])));
                continue;
            };
            let mut neutral = Tool::new(
                name,
                text(&function["description"]),
                function["parameters"].clone(),
            );
            neutral.strict = function["strict"] == true;
            read.push(neutral);
        }
        read
    }

    fn write_text(&self, role: Option<Role>, text: &str) -> Value {
        let role = role.map_or("system".into(), |role| plugbay_types::json::to_word(&role));
        object! {"role": role, "content": text}
    }

    fn writer(&self, head: &Value, _: &dyn Fn() -> Vec<Value>) -> Box<dyn Write> {
        Box::new(Writer::new(&head["stream_options"]))
    }

    fn error(&self, error: &Error, _: u16) -> Value {
        reply::error(error)
    }
}

/// In either of OpenAI's protocols.
pub(crate) fn tool_choice(choice: &Value) -> ToolChoice {
    if let Some(name) = choice["function"]["name"]
        .as_str()
        .or(choice["name"].as_str())
    {
        return ToolChoice::Named(name.into());
    }
    match choice["mode"].as_str().unwrap_or(text(choice)) {
        "none" => ToolChoice::None,
        "required" | "any" => ToolChoice::Required,
        _ => ToolChoice::Auto,
    }
}

fn thoughts(message: &Value) -> Vec<Reasoning> {
    let mut thoughts = Vec::new();
    let mut own_details = Vec::new();
    for detail in items(&message["reasoning_details"]) {
        match text(&detail["signature"]) {
            ours if ours.starts_with(signature::PREFIX) => thoughts.push(signature::unpack(
                text(&detail["text"]),
                ours,
                Protocol::OpenAiChat,
            )),
            _ => own_details.push(detail),
        }
    }
    if !own_details.is_empty() {
        let seal = plugbay_types::Signature::new(
            Protocol::OpenAiChat.name(),
            json!({"reasoning_details": own_details}),
        );
        thoughts.push(Reasoning::new("", Some(seal)));
    }
    let shown = message["reasoning_content"]
        .as_str()
        .unwrap_or(text(&message["reasoning"]));
    if !shown.is_empty() && thoughts.iter().all(|block| block.text.is_empty()) {
        thoughts.insert(0, Reasoning::new(shown, None));
    }
    thoughts
}

fn block<'a>(turn: &mut Turn<'a>, block: &'a Value) {
    match text(&block["type"]) {
        kind @ ("text" | "refusal") => turn.text_block(block, kind),
        "image_url" => {
            let image = &block["image_url"];
            turn.file(
                image["url"].as_str().unwrap_or(text(image)),
                "image/jpeg",
                None,
            );
        }
        "document_url" => turn.file(text(&block["document_url"]), "application/pdf", None),
        "file" => turn.file(
            text(&block["file"]["file_data"]),
            "application/pdf",
            block["file"]["filename"].as_str(),
        ),
        "input_audio" if block["input_audio"].is_object() => {
            let audio = &block["input_audio"];
            let media_type = if audio["format"] == "wav" {
                "audio/wav"
            } else {
                "audio/mpeg"
            };
            turn.part(Part::File(Attachment::inline(
                media_type,
                text(&audio["data"]),
                None,
            )));
        }
        _ => turn.foreign(block),
    }
}
