//! Each service's documented rules for a request, written apart from the code that builds one.

use plugbay_types::json::{entries, items, text};
use serde_json::Value;

type Verdict = Result<(), String>;

macro_rules! require {
    ($holds:expr, $rule:literal) => {
        if !$holds {
            return Err($rule.into());
        }
    };
}

/// One turn, reduced to what the rules about order need.
#[derive(Default)]
struct Turn {
    assistant: bool,
    calls: Vec<String>,
    results: Vec<String>,
    /// It holds something other than results.
    speaks: bool,
}

pub fn check(protocol: &str, body: &Value) -> Verdict {
    let turns = match protocol {
        "openai-chat" | "cohere" => chat(body),
        "openai-responses" => responses(body),
        "anthropic" => anthropic(body),
        "gemini" => gemini(body),
        _ => bedrock(body),
    }?;
    schemas(body)?;
    require!(
        turns.first().is_some_and(|turn| !turn.assistant),
        "the conversation must start with the user"
    );
    let may_continue = !matches!(protocol, "openai-responses" | "cohere");
    require!(
        may_continue || turns.last().is_some_and(|turn| !turn.assistant),
        "the conversation must not end with the assistant"
    );
    let mut open: Vec<String> = Vec::new();
    let mut seen = std::collections::HashSet::new();
    for turn in turns {
        for id in &turn.results {
            open.remove(
                open.iter()
                    .position(|call| call == id)
                    .ok_or("a result has no call just before it")?,
            );
        }
        require!(
            open.is_empty() || !turn.speaks,
            "every call needs its result before anything else"
        );
        require!(
            turn.calls.iter().all(|id| seen.insert(id.clone())),
            "call ids must be unique"
        );
        open.extend(turn.calls);
    }
    require!(open.is_empty(), "every call needs a result");
    Ok(())
}

fn schemas(body: &Value) -> Verdict {
    let places = [
        "/function/parameters",
        "/parameters",
        "/input_schema",
        "/toolSpec/inputSchema/json",
    ];
    for tool in items(&body["tools"])
        .iter()
        .chain(items(&body["toolConfig"]["tools"]))
    {
        let Some(schema) = places.iter().find_map(|place| tool.pointer(place)) else {
            continue;
        };
        require!(
            schema["type"] == "object",
            "a tool's schema must be an object"
        );
        require!(
            ["oneOf", "anyOf", "allOf"]
                .iter()
                .all(|word| schema[word].is_null()),
            "no alternatives at the top"
        );
        require!(
            everywhere(schema, &|inner| inner["type"] != "array"
                || !inner["items"].is_null()),
            "an array needs items"
        );
    }
    let closed = |inner: &Value| {
        inner["oneOf"].is_null()
            && (inner["type"] != "object" || inner["additionalProperties"] == false)
    };
    require!(
        everywhere(&body["output_config"], &closed),
        "an output schema must be closed, and have no oneOf"
    );
    let json_mode = [&body["response_format"], &body["text"]["format"]]
        .iter()
        .any(|it| **it == serde_json::json!({"type": "json_object"}));
    require!(
        !json_mode
            || format!("{}{}", body["messages"], body["input"])
                .to_lowercase()
                .contains("json"),
        "JSON mode needs a message that asks for JSON"
    );
    Ok(())
}

fn everywhere(value: &Value, holds: &impl Fn(&Value) -> bool) -> bool {
    holds(value)
        && entries(value)
            .map(|(_, inner)| inner)
            .chain(items(value))
            .all(|inner| everywhere(inner, holds))
}

fn is_plain(word: &str, longest: usize) -> bool {
    (1..=longest).contains(&word.len())
        && word
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || c == b'_' || c == b'-')
}

fn is_blank(value: &Value) -> bool {
    value.as_str().is_some_and(|text| text.trim().is_empty())
}

fn call(id: &Value, name: &Value, arguments: &Value, longest_id: usize) -> Result<String, String> {
    require!(
        is_plain(text(id), longest_id),
        "a call's id has a character or a length that is refused"
    );
    require!(
        is_plain(text(name), 64),
        "a call's name has a character or a length that is refused"
    );
    let parsed = arguments
        .as_str()
        .map(|text| serde_json::from_str::<Value>(text).unwrap_or_default());
    require!(
        parsed.as_ref().unwrap_or(arguments).is_object(),
        "arguments must be an object"
    );
    Ok(text(id).into())
}

fn alternates(messages: &[Value]) -> bool {
    messages
        .windows(2)
        .all(|pair| pair[0]["role"] != pair[1]["role"])
}

fn chat(body: &Value) -> Result<Vec<Turn>, String> {
    require!(body["model"].is_string(), "model is required");
    require!(
        body["tool_choice"].is_null() || !items(&body["tools"]).is_empty(),
        "tool_choice needs tools"
    );
    let messages = items(&body["messages"])
        .iter()
        .skip_while(|message| message["role"] == "system");
    let turn = |message: &Value| {
        let calls = items(&message["tool_calls"]).iter().map(|it| {
            call(
                &it["id"],
                &it["function"]["name"],
                &it["function"]["arguments"],
                40,
            )
        });
        let calls = calls.collect::<Result<Vec<_>, _>>()?;
        require!(
            !calls.is_empty() || !(message["content"].is_null() || is_blank(&message["content"])),
            "a message needs content or calls"
        );
        require!(
            matches!(text(&message["role"]), "user" | "assistant" | "tool"),
            "unknown role"
        );
        let results = Vec::from_iter(message["tool_call_id"].as_str().map(String::from));
        Ok(Turn {
            assistant: message["role"] == "assistant",
            speaks: results.is_empty(),
            calls,
            results,
        })
    };
    messages.map(turn).collect()
}

fn responses(body: &Value) -> Result<Vec<Turn>, String> {
    let input = items(&body["input"]);
    let mut turns = Vec::<Turn>::new();
    for (at, item) in input.iter().enumerate() {
        require!(
            body["store"] != false || item["id"].is_null() || item["encrypted_content"].is_string(),
            "an item id cannot be looked up when nothing is stored"
        );
        let assistant = item["role"] != "user" && item["type"] != "function_call_output";
        if !(assistant && turns.last().is_some_and(|last| last.assistant)) {
            turns.push(Turn {
                assistant,
                speaks: item["type"] != "function_call_output",
                ..Turn::default()
            });
        }
        let turn = turns.last_mut().unwrap();
        match text(&item["type"]) {
            "function_call" => turn.calls.push(call(
                &item["call_id"],
                &item["name"],
                &item["arguments"],
                64,
            )?),
            "function_call_output" => turn.results.push(text(&item["call_id"]).into()),
            "reasoning" => {
                require!(
                    text(&item["encrypted_content"]).starts_with("openai-responses"),
                    "the encrypted content is not this service's"
                );
                require!(
                    input.get(at + 1).is_some_and(|next| next["role"] != "user"),
                    "reasoning needs the item that followed it"
                );
            }
            _ => {
                let kind = if assistant { "output_" } else { "input_" };
                require!(
                    items(&item["content"])
                        .iter()
                        .all(|part| text(&part["type"]).starts_with(kind)),
                    "content of the wrong direction"
                );
            }
        }
    }
    Ok(turns)
}

fn anthropic(body: &Value) -> Result<Vec<Turn>, String> {
    let messages = items(&body["messages"]);
    let budget = body["thinking"]["budget_tokens"].as_u64();
    require!(body["max_tokens"].is_u64(), "max_tokens is required");
    require!(alternates(messages), "roles must alternate");
    require!(
        body.to_string().matches("\"cache_control\"").count() <= 4,
        "at most four cache breakpoints"
    );
    if let Some(budget) = budget {
        require!(
            budget >= 1024 && Some(budget) < body["max_tokens"].as_u64(),
            "the budget must be from 1024 to below max_tokens"
        );
        require!(
            body["temperature"].is_null(),
            "thinking takes no temperature"
        );
        require!(
            !matches!(text(&body["tool_choice"]["type"]), "any" | "tool"),
            "thinking cannot go with a forced tool"
        );
        let opens_turn = |message: &Value| {
            message["role"] == "user" && message["content"][0]["type"] != "tool_result"
        };
        let first = messages
            .iter()
            .rposition(opens_turn)
            .and_then(|at| messages.get(at + 1));
        require!(
            first.is_none_or(|first| text(&first["content"][0]["type"]).ends_with("thinking")),
            "a tool loop must have begun with thinking"
        );
    }
    let turn = |message: &Value| {
        let as_block = [serde_json::json!({"type": "text", "text": message["content"]})];
        let blocks = message["content"]
            .as_array()
            .map_or(&as_block[..], Vec::as_slice);
        let mut turn = Turn {
            assistant: message["role"] == "assistant",
            speaks: true,
            ..Turn::default()
        };
        require!(
            blocks.last().is_some_and(|last| last["type"] != "thinking"),
            "a message must not be empty or end in thinking"
        );
        for (at, block) in blocks.iter().enumerate() {
            match text(&block["type"]) {
                "text" => require!(!is_blank(&block["text"]), "text must not be blank"),
                "thinking" => {
                    require!(
                        text(&block["signature"]).starts_with("anthropic"),
                        "the signature is not this service's"
                    )
                }
                "tool_use" => {
                    turn.calls
                        .push(call(&block["id"], &block["name"], &block["input"], 256)?)
                }
                "tool_result" => {
                    require!(at == turn.results.len(), "results must come first");
                    turn.results.push(text(&block["tool_use_id"]).into());
                }
                _ => require!(!turn.assistant, "an assistant sends no files"),
            }
        }
        Ok(turn)
    };
    messages.iter().map(turn).collect()
}

fn gemini(body: &Value) -> Result<Vec<Turn>, String> {
    items(&body["tools"][0]["functionDeclarations"])
        .iter()
        .filter_map(|function| function.get("parameters"))
        .try_for_each(gemini_schema)?;
    let mut turns: Vec<Turn> = Vec::new();
    for content in items(&body["contents"]) {
        let parts = items(&content["parts"]);
        let mut turn = Turn {
            assistant: content["role"] == "model",
            speaks: true,
            ..Turn::default()
        };
        for part in parts {
            require!(!is_blank(&part["text"]), "text must not be empty");
            let signature = part["thoughtSignature"].as_str();
            require!(
                signature
                    .is_none_or(|seal| seal.starts_with("gemini") || seal.starts_with("skip_")),
                "the signature is not this service's"
            );
            let function = &part["functionCall"];
            let response = &part["functionResponse"];
            if function.is_object() {
                turn.calls.push(call(
                    function.get("id").unwrap_or(&function["name"]),
                    &function["name"],
                    &function["args"],
                    256,
                )?);
            }
            if response["response"].is_object() {
                turn.results
                    .push(text(response.get("id").unwrap_or(&response["name"])).into());
            }
        }
        require!(
            !parts.is_empty() && [0, parts.len()].contains(&turn.results.len()),
            "a turn of responses holds nothing else"
        );
        require!(
            !turn.assistant || turns.last().is_some_and(|last| !last.assistant),
            "the model speaks only after the user"
        );
        turns.push(turn);
    }
    Ok(turns)
}

fn gemini_schema(schema: &Value) -> Verdict {
    let known = "type description nullable format enum items properties required anyOf minimum maximum minItems maxItems minLength maxLength pattern";
    require!(
        entries(schema).all(|(key, _)| known.split(' ').any(|known| known == key)),
        "unknown field in a schema"
    );
    require!(
        schema["type"].is_string() || schema["anyOf"].is_array(),
        "a schema needs one type"
    );
    require!(
        schema["enum"].is_null()
            || (schema["type"] == "string" && items(&schema["enum"]).iter().all(Value::is_string)),
        "only strings may be enumerated"
    );
    require!(
        (schema["type"] == "array") == schema["items"].is_object(),
        "an array needs items"
    );
    require!(
        items(&schema["required"])
            .iter()
            .all(|name| schema["properties"].get(text(name)).is_some()),
        "a required property is not defined"
    );
    entries(&schema["properties"])
        .map(|(_, inner)| inner)
        .chain(schema.get("items"))
        .chain(items(&schema["anyOf"]))
        .try_for_each(gemini_schema)
}

fn bedrock(body: &Value) -> Result<Vec<Turn>, String> {
    require!(alternates(items(&body["messages"])), "roles must alternate");
    let turn = |message: &Value| {
        let blocks = items(&message["content"]);
        let mut turn = Turn {
            assistant: message["role"] == "assistant",
            speaks: true,
            ..Turn::default()
        };
        require!(!blocks.is_empty(), "content must not be empty");
        for block in blocks {
            let used = &block["toolUse"];
            let seal = block["reasoningContent"]["reasoningText"]["signature"].as_str();
            require!(
                !is_blank(&block["text"]) && !is_blank(&block["toolResult"]["content"][0]["text"]),
                "text must not be blank"
            );
            require!(
                seal.is_none_or(|seal| seal.starts_with("bedrock")),
                "the signature is not this service's"
            );
            require!(
                block["document"].is_null() || blocks.iter().any(|other| other["text"].is_string()),
                "a document needs text beside it"
            );
            if used.is_object() {
                turn.calls
                    .push(call(&used["toolUseId"], &used["name"], &used["input"], 64)?);
            }
            turn.results
                .extend(block["toolResult"]["toolUseId"].as_str().map(String::from));
        }
        require!(
            turn.calls.is_empty() || body["toolConfig"].is_object(),
            "tool blocks need toolConfig"
        );
        Ok(turn)
    };
    items(&body["messages"]).iter().map(turn).collect()
}
