use plugbay_types::json;
use plugbay_types::{Attachment, Message, Params, Part, Role, Tool, ToolCall, ToolChoice};
use serde_json::Value;

use crate::body::non_empty;
use crate::body::object;
use crate::quirks::Quirks;
use crate::quirks::ReasoningStyle;
use crate::repair::{Prepared, is_strict};
use crate::target::Target;

pub(crate) fn body(request: &Prepared, target: &Target) -> Value {
    let params = &request.params;
    let quirks = target.quirks;
    let mut messages = Vec::from_iter(
        request
            .system_text()
            .map(|text| object! {"role": "system", "content": text}),
    );
    let system = messages.len();
    for message in &request.messages {
        match message.role {
            Role::Assistant => messages.push(assistant(message, quirks)),
            Role::Tool => messages.extend(message.parts.iter().filter_map(tool_result)),
            _ => messages.push(user(message, quirks)),
        }
    }
    if let Some(field) = &quirks.prefill_field
        && let Some(last) = messages
            .last_mut()
            .filter(|last| last["role"] == "assistant")
    {
        last[field] = true.into();
    }
    if quirks.cache_breakpoints {
        let (system, rest) = messages.split_at_mut(system);
        let inputs = rest
            .iter_mut()
            .rev()
            .filter(|message| message["role"] != "assistant");
        system
            .iter_mut()
            .chain(inputs.take(2))
            .for_each(mark_cached);
    }
    let mut body = object! {
    "model": target.id,
    "messages": messages,
    "stream": true,
    "stream_options": object! {"include_usage": true},
    "temperature": params.temperature,
    "top_p": params.top_p,
    "top_k": params.top_k,
    "presence_penalty": params.presence_penalty,
    "frequency_penalty": params.frequency_penalty,
    "seed": params.seed,
    "max_tokens": params.max_tokens,
    "stop": non_empty(params.stop.clone()),
    "tools": non_empty(request.tools.iter().map(|tool| function_tool(tool, tool.strict))),
    "parallel_tool_calls": params.one_tool_call.then_some(false),
    "tool_choice": match &request.tool_choice {
        ToolChoice::None => "none".into(),
        ToolChoice::Required => "required".into(),
        ToolChoice::Named(name) => object! {"type": "function", "function": object! {"name": name.as_str()}},
        _ => Value::Null,
    },
    "response_format": request.json.then(|| match &request.output_schema {
        Some(schema) => object! {
            "type": "json_schema",
            "json_schema": object! {"name": "answer", "schema": schema.clone(), "strict": is_strict(schema).then_some(true)},
        },
        None => object! {"type": "json_object"},
    }),
    };
    set_reasoning(&mut body, params, quirks);
    body
}

fn set_reasoning(body: &mut Value, params: &Params, quirks: &Quirks) {
    let Some(effort) = params.effort.as_deref() else {
        return;
    };
    match (quirks.reasoning, &quirks.budget_field) {
        (ReasoningStyle::Toggle, _) => {}
        (ReasoningStyle::Budget, Some(field)) => body[field] = params.reasoning_budget.into(),
        (ReasoningStyle::NestedEffort, _) => body["reasoning"] = object! {"effort": effort},
        _ => body["reasoning_effort"] = effort.into(),
    }
}

pub(crate) fn function_tool(tool: &Tool, strict: bool) -> Value {
    let function = object! {
        "name": tool.name.as_str(),
        "description": tool.description.as_str(),
        "parameters": tool.parameters.clone(),
        "strict": strict.then_some(true),
    };
    object! {"type": "function", "function": function}
}

pub(crate) fn function_call(call: &ToolCall) -> Value {
    let function = object! {"name": call.name.as_str(), "arguments": call.arguments.to_string()};
    object! {"id": call.id.as_str(), "type": "function", "function": function}
}

fn user(message: &Message, quirks: &Quirks) -> Value {
    // Many servers take only a string, so a list is kept for when there are files.
    if message.parts.iter().all(|part| part.as_text().is_some()) {
        return object! {"role": "user", "content": message.text()};
    }
    let content = message.parts.iter().filter_map(|part| match part {
        Part::Text { text } => Some(object! {"type": "text", "text": text.as_str()}),
        Part::File(file) => Some(attachment(file, quirks)),
        _ => None,
    });
    object! {"role": "user", "content": non_empty(content)}
}

fn attachment(file: &Attachment, quirks: &Quirks) -> Value {
    let url = file.url.as_str();
    match file.modality() {
        "image" => object! {"type": "image_url", "image_url": object! {"url": url}},
        "audio" => {
            let format = if file.media_type == "audio/wav" {
                "wav"
            } else {
                "mp3"
            };
            object! {"type": "input_audio", "input_audio": object! {"data": file.base64(), "format": format}}
        }
        _ if quirks.document_urls => object! {"type": "document_url", "document_url": url},
        _ => {
            let name = file.name.as_deref().unwrap_or("document.pdf");
            object! {"type": "file", "file": object! {"filename": name, "file_data": url}}
        }
    }
}

fn assistant(message: &Message, quirks: &Quirks) -> Value {
    let calls = non_empty(message.tool_calls().map(function_call));
    let calls_tools = calls.is_some();
    let mut out = object! {"role": "assistant", "content": message.text(), "tool_calls": calls};
    let mut thought = String::new();
    for part in &message.parts {
        let Part::Reasoning(block) = part else {
            continue;
        };
        thought += &block.text;
        let sealed = block
            .signature
            .iter()
            .flat_map(|seal| json::entries(&seal.data));
        for (field, value) in sealed {
            if let Some(Value::Array(earlier)) = out.get_mut(field) {
                earlier.extend_from_slice(json::items(value));
            } else if field.starts_with("reasoning_") {
                out[field] = value.clone();
            } else if let Some(first) = out
                .pointer_mut("/tool_calls/0")
                .filter(|_| field == "extra_content")
            {
                first[field] = value.clone();
            }
        }
    }
    // This seal is good only beside the text that it covers.
    if out.get("reasoning_opaque").is_some() && !thought.is_empty() {
        out["reasoning_text"] = thought.as_str().into();
    }
    // Models that want their reasoning back refuse a tool call without the field, even another model's.
    if let Some(field) = quirks
        .reasoning_field
        .as_ref()
        .filter(|_| calls_tools || !thought.is_empty())
    {
        out[field] = if thought.is_empty() {
            " ".into()
        } else {
            thought.into()
        };
    }
    out
}

fn tool_result(part: &Part) -> Option<Value> {
    let Part::ToolResult(result) = part else {
        return None;
    };
    Some(
        object! {"role": "tool", "tool_call_id": result.id.as_str(), "content": result.output.as_str()},
    )
}

fn mark_cached(message: &mut Value) {
    let content = &mut message["content"];
    if content.is_string() {
        *content = vec![object! {"type": "text", "text": content.take()}].into();
    }
    if let Some(last) = content.as_array_mut().and_then(|parts| parts.last_mut()) {
        last["cache_control"] = object! {"type": "ephemeral"};
    }
}
