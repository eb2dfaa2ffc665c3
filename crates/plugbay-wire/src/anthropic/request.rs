use plugbay_types::{Attachment, Part, Role, ToolChoice};
use serde_json::Value;

use crate::body::non_empty;
use crate::body::object;
use crate::quirks::ReasoningStyle;
use crate::repair::Prepared;
use crate::target::Target;

pub(crate) fn body(request: &Prepared, target: &Target) -> Value {
    let params = &request.params;
    let mut system: Vec<_> = request
        .system
        .iter()
        .map(|text| object! {"type": "text", "text": *text})
        .collect();
    let mut turns = request.alternating(block);
    if target.quirks.cache_breakpoints {
        // Three of the four allowed: the system prompt, this request's end, and the last one's.
        let inputs = turns
            .iter_mut()
            .rev()
            .filter(|(role, _)| *role == Role::User)
            .take(2);
        for last in inputs
            .filter_map(|(_, blocks)| blocks.last_mut())
            .chain(system.last_mut())
        {
            last["cache_control"] = object! {"type": "ephemeral"};
        }
    }
    let messages = turns.into_iter().map(|(role, content)| {
        object! {"role": if role == Role::User { "user" } else { "assistant" }, "content": content}
    });
    let tools = request.tools.iter().map(|tool| {
        object! {
            "name": tool.name.as_str(),
            "description": tool.description.as_str(),
            "input_schema": tool.parameters.clone(),
        }
    });
    let effort = params
        .effort
        .as_deref()
        .filter(|_| target.quirks.reasoning == ReasoningStyle::Adaptive);
    let format = request
        .output_schema
        .clone()
        .map(|schema| object! {"type": "json_schema", "schema": schema});
    let serial = params.one_tool_call.then_some(true);
    object! {
        "model": target.id,
        "max_tokens": params.max_tokens,
        "system": non_empty(system),
        "messages": non_empty(messages),
        "stream": true,
        "temperature": params.temperature,
        "top_p": params.top_p,
        "top_k": params.top_k,
        "stop_sequences": non_empty(params.stop.clone()),
        "tools": non_empty(tools),
        "tool_choice": match &request.tool_choice {
            ToolChoice::None => object! {"type": "none"},
            ToolChoice::Required => object! {"type": "any", "disable_parallel_tool_use": serial},
            ToolChoice::Named(name) => object! {"type": "tool", "name": name.as_str(), "disable_parallel_tool_use": serial},
            _ => serial.map(|serial| object! {"type": "auto", "disable_parallel_tool_use": serial}).into(),
        },
        "thinking": super::thinking(request, target.quirks),
        "output_config": (effort.is_some() || format.is_some()).then(|| object! {"effort": effort, "format": format}),
    }
}

fn block(part: &Part) -> Option<Value> {
    Some(match part {
        Part::Text { text } => object! {"type": "text", "text": text.as_str()},
        Part::Reasoning(block) => match &block.signature.as_ref()?.data {
            Value::String(seal) => {
                object! {"type": "thinking", "thinking": block.text.as_str(), "signature": seal.as_str()}
            }
            redacted => {
                object! {"type": "redacted_thinking", "data": redacted["redacted"].as_str()?}
            }
        },
        Part::File(file) => attachment(file),
        Part::ToolCall(call) => {
            object! {"type": "tool_use", "id": call.id.as_str(), "name": call.name.as_str(), "input": call.arguments.clone()}
        }
        Part::ToolResult(result) => object! {
            "type": "tool_result",
            "tool_use_id": result.id.as_str(),
            "content": result.output.as_str(),
            "is_error": result.failed.then_some(true),
        },
        _ => return None,
    })
}

fn attachment(file: &Attachment) -> Value {
    let source = match file.base64() {
        Some(data) => {
            object! {"type": "base64", "media_type": file.media_type.as_str(), "data": data}
        }
        None => object! {"type": "url", "url": file.url.as_str()},
    };
    object! {"type": if file.modality() == "image" { "image" } else { "document" }, "source": source}
}
