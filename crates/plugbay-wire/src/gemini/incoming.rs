//! `generateContent` requests, as a server reads them. Every field may also be spelt in snake case.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use plugbay_types::json::{entries, items, text};
use plugbay_types::{
    Attachment, Error, Object, Part, Reasoning, Result, Role, Tool, ToolChoice, ToolResult,
};
use serde::Deserialize;
use serde_json::{Value, json};

use super::reply::{self, Writer};
use crate::dialect::{self, Dialect, Settings, Turn, Write, limit, signature};
use crate::protocol::Protocol;

#[derive(Deserialize, Default)]
#[serde(default, rename_all = "camelCase")]
struct Generation {
    temperature: Option<f64>,
    top_p: Option<f64>,
    top_k: Option<f64>,
    presence_penalty: Option<f64>,
    frequency_penalty: Option<f64>,
    seed: Option<i64>,
    candidate_count: Option<u32>,
    max_output_tokens: Option<u32>,
    stop_sequences: Option<Vec<String>>,
    thinking_config: Value,
    response_mime_type: Option<String>,
    response_schema: Option<Value>,
    response_json_schema: Option<Value>,
    #[serde(flatten)]
    unread: Object,
}

pub(crate) struct Server;

impl Dialect for Server {
    fn history_key(&self) -> &'static str {
        "contents"
    }

    fn system_keys(&self) -> &'static [&'static str] {
        &["systemInstruction", "system_instruction"]
    }

    fn settings(&self, head: &Value) -> Result<Settings> {
        let generation: Generation =
            dialect::read(&in_camel_case(field(head, "generationConfig")).into())?;
        let mut settings = Settings::default();
        settings.lose(
            &in_camel_case(head),
            &[
                "contents",
                "generationConfig",
                "model",
                "systemInstruction",
                "toolConfig",
                "tools",
            ],
        );
        settings.lose(&generation.unread, &[]);
        let modalities = generation
            .unread
            .get("responseModalities")
            .map_or(&[][..], items);
        if modalities
            .iter()
            .any(|modality| !text(modality).eq_ignore_ascii_case("text"))
        {
            settings.essential = Some("responseModalities");
        } else if generation.candidate_count.is_some_and(|count| count > 1) {
            settings.essential = Some("candidateCount");
        } else if !field(head, "cachedContent").is_null() {
            settings.essential = Some("cachedContent");
        }

        let request = &mut settings.request;
        request.tool_choice =
            tool_choice(field(field(head, "toolConfig"), "functionCallingConfig"));
        let any_object = (generation.response_mime_type.as_deref() == Some("application/json"))
            .then(|| json!({"type": "object"}));
        request.output_schema = generation
            .response_json_schema
            .or(generation.response_schema.as_ref().map(json_schema))
            .or(any_object);
        let params = &mut request.params;
        params.temperature = generation.temperature;
        params.top_p = generation.top_p;
        params.top_k = generation.top_k.map(|count| count as u32);
        params.presence_penalty = generation.presence_penalty;
        params.frequency_penalty = generation.frequency_penalty;
        params.seed = generation.seed;
        params.max_tokens = generation.max_output_tokens;
        params.stop = generation.stop_sequences.unwrap_or_default();
        params.reasoning_budget =
            limit(field(&generation.thinking_config, "thinkingBudget").as_i64());
        params.effort = field(&generation.thinking_config, "thinkingLevel")
            .as_str()
            .map(str::to_lowercase);
        Ok(settings)
    }

    fn turn<'a>(&self, item: &'a Value) -> Turn<'a> {
        let mut turn = Turn::new(if item["role"] == "model" {
            Role::Assistant
        } else {
            Role::User
        });
        for inner in items(&item["parts"]) {
            part(&mut turn, inner);
        }
        turn.tell_results_from_prompt();
        turn
    }

    fn tools(&self, tools: &[Value], lost: &mut Vec<String>) -> Vec<Tool> {
        let mut read = Vec::new();
        for (kind, members) in tools.iter().flat_map(in_camel_case) {
            if kind != "functionDeclarations" {
                lost.push(format!("the tool {kind}"));
                continue;
            }
            for function in items(&members) {
                let parameters = match field(function, "parametersJsonSchema") {
                    Value::Null => json_schema(&function["parameters"]),
                    schema => schema.clone(),
                };
                read.push(Tool::new(
                    text(&function["name"]),
                    text(&function["description"]),
                    parameters,
                ));
            }
        }
        read
    }

    fn write_text(&self, role: Option<Role>, text: &str) -> Value {
        let role = if role == Some(Role::Assistant) {
            "model"
        } else {
            "user"
        };
        json!({"role": role, "parts": [{"text": text}]})
    }

    fn writer(&self, head: &Value, _: &dyn Fn() -> Vec<Value>) -> Box<dyn Write> {
        let thinking = field(field(head, "generationConfig"), "thinkingConfig");
        Box::new(Writer::new(field(thinking, "includeThoughts")))
    }

    fn error(&self, error: &Error, status: u16) -> Value {
        reply::error(error, status)
    }
}

fn camel_case(name: &str) -> String {
    let mut words = name.split('_');
    let mut camel = words.next().unwrap_or_default().to_owned();
    for word in words {
        let mut letters = word.chars();
        camel.extend(letters.next().map(|first| first.to_ascii_uppercase()));
        camel += letters.as_str();
    }
    camel
}

fn in_camel_case(value: &Value) -> Object {
    entries(value)
        .map(|(name, inner)| (camel_case(name), inner.clone()))
        .collect()
}

fn field<'a>(value: &'a Value, name: &str) -> &'a Value {
    let in_snake_case = || {
        entries(value)
            .find(|(key, _)| key.contains('_') && camel_case(key) == name)
            .map(|(_, inner)| inner)
    };
    value
        .get(name)
        .or_else(in_snake_case)
        .unwrap_or(&Value::Null)
}

fn tool_choice(calling: &Value) -> ToolChoice {
    match (
        text(&calling["mode"]).to_uppercase().as_str(),
        items(field(calling, "allowedFunctionNames")),
    ) {
        ("NONE", _) => ToolChoice::None,
        ("ANY", [only]) => ToolChoice::Named(text(only).into()),
        ("ANY", _) => ToolChoice::Required,
        _ => ToolChoice::Auto,
    }
}

/// A schema of Google's, whose types are in capitals, as a JSON Schema.
fn json_schema(schema: &Value) -> Value {
    let mut fields = in_camel_case(schema);
    fields.shift_remove("propertyOrdering");
    let is_nullable = fields.shift_remove("nullable") == Some(true.into());
    for (keyword, value) in &mut fields {
        *value = match keyword.as_str() {
            "type" if is_nullable => json!([text(value).to_lowercase(), "null"]),
            "type" => text(value).to_lowercase().into(),
            "items" => json_schema(value),
            "anyOf" => items(value).iter().map(json_schema).collect(),
            "properties" => entries(value)
                .map(|(name, inner)| (name, json_schema(inner)))
                .collect(),
            _ => continue,
        };
    }
    fields.into()
}

fn part<'a>(turn: &mut Turn<'a>, part: &'a Value) {
    let seal = text(field(part, "thoughtSignature"));
    if !seal.is_empty() {
        turn.part(Part::Reasoning(reasoning(seal)));
    }

    let call = field(part, "functionCall");
    let response = field(part, "functionResponse");
    let inline = field(part, "inlineData");
    let remote = field(part, "fileData");
    if part["thought"] == true {
        // Its signature, if it has one, holds all that a provider wants back.
    } else if part["text"].is_string() {
        turn.text(&part["text"]);
    } else if call.is_object() {
        turn.call(id_of(call), text(&call["name"]), &call["args"]);
    } else if response.is_object() {
        result(turn, response);
    } else if inline.is_object() {
        let data = standard_base64(text(&inline["data"]));
        turn.part(Part::File(Attachment::inline(
            text(field(inline, "mimeType")),
            &data,
            None,
        )));
    } else if remote.is_object() {
        turn.file(
            text(field(remote, "fileUri")),
            field(remote, "mimeType").as_str().unwrap_or("image/jpeg"),
            None,
        );
    } else if seal.is_empty() {
        turn.foreign(part);
    }
}

/// Google's clients write bytes in either alphabet.
fn standard_base64(data: &str) -> String {
    data.replace('-', "+").replace('_', "/")
}

fn reasoning(seal: &str) -> Reasoning {
    if !seal.starts_with(signature::PREFIX_AS_BYTES) {
        return signature::unpack("", seal, Protocol::Gemini);
    }
    let ours = STANDARD_NO_PAD
        .decode(standard_base64(seal.trim_end_matches('=')))
        .unwrap_or_default();
    signature::unpack("", &String::from_utf8_lossy(&ours), Protocol::Gemini)
}

/// Without ids, a call and its result are paired by name and order.
fn id_of(function: &Value) -> &str {
    function["id"].as_str().unwrap_or(text(&function["name"]))
}

fn result<'a>(turn: &mut Turn<'a>, function: &'a Value) {
    let response = &function["response"];
    let place = match Vec::from_iter(entries(response))[..] {
        [(name, only)]
            if only.is_string() && matches!(name.as_str(), "output" | "result" | "error") =>
        {
            only
        }
        _ => response,
    };
    turn.result_at(
        ToolResult::new(id_of(function), "", !response["error"].is_null()),
        vec![place],
    );
}
