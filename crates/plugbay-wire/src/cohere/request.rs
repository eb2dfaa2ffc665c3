use plugbay_types::{Message, Part, Role, ToolChoice};
use serde_json::Value;

use crate::body::non_empty;
use crate::body::object;
use crate::openai_chat::{function_call, function_tool};
use crate::repair::Prepared;
use crate::target::Target;

pub(crate) fn body(request: &Prepared, target: &Target) -> Value {
    let params = &request.params;
    let mut messages = Vec::from_iter(
        request
            .system_text()
            .map(|text| object! {"role": "system", "content": text}),
    );
    for message in &request.messages {
        match message.role {
            Role::Assistant => messages.push(assistant(message)),
            Role::Tool => messages.extend(message.parts.iter().filter_map(part)),
            _ => messages.push(object! {"role": "user", "content": non_empty(message.parts.iter().filter_map(part))}),
        }
    }
    // One tool cannot be named, so it is made the only one.
    let offered = request.tools.iter().filter(
        |tool| !matches!(&request.tool_choice, ToolChoice::Named(name) if *name != tool.name),
    );
    object! {
        "model": target.id,
        "messages": messages,
        "stream": true,
        "temperature": params.temperature,
        "p": params.top_p.map(|p| p.clamp(0.01, 0.99)),
        "k": params.top_k,
        "seed": params.seed.map(i64::unsigned_abs),
        "max_tokens": params.max_tokens,
        "stop_sequences": non_empty(params.stop.clone()),
        "tools": non_empty(offered.map(|tool| function_tool(tool, false))),
        "tool_choice": match request.tool_choice {
            ToolChoice::None => Some("NONE"),
            ToolChoice::Required | ToolChoice::Named(_) => Some("REQUIRED"),
            _ => None,
        },
        "response_format": request.json.then(|| object! {"type": "json_object", "json_schema": request.output_schema.clone()}),
        "thinking": params.reasoning_budget.map(|budget| match budget {
            0 => object! {"type": "disabled"},
            budget => object! {"type": "enabled", "token_budget": budget},
        }),
    }
}

fn assistant(message: &Message) -> Value {
    let text = Some(message.text()).filter(|text| !text.is_empty());
    match non_empty(message.tool_calls().map(function_call)) {
        Some(calls) => object! {"role": "assistant", "tool_plan": text, "tool_calls": calls},
        None => object! {"role": "assistant", "content": text},
    }
}

fn part(part: &Part) -> Option<Value> {
    Some(match part {
        Part::Text { text } => object! {"type": "text", "text": text.as_str()},
        Part::File(file) => {
            object! {"type": "image_url", "image_url": object! {"url": file.url.as_str()}}
        }
        Part::ToolResult(result) => {
            object! {"role": "tool", "tool_call_id": result.id.as_str(), "content": result.output.as_str()}
        }
        _ => return None,
    })
}
