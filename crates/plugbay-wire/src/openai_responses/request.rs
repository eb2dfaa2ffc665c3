use plugbay_types::{Attachment, Message, Part, Role, ToolChoice};
use serde_json::Value;

use crate::body::non_empty;
use crate::body::object;
use crate::repair::{Prepared, blocks, is_strict};
use crate::target::Target;

/// The service refuses a smaller output limit.
const MIN_OUTPUT: u32 = 16;

pub(crate) fn body(request: &Prepared, target: &Target) -> Value {
    let params = &request.params;
    let mut input = Vec::new();
    for message in &request.messages {
        match message.role {
            Role::User => input.push(user(message)),
            _ => input.extend(blocks(message, item)),
        }
    }
    let tools = request.tools.iter().map(|tool| {
        object! {
            "type": "function",
            "name": tool.name.as_str(),
            "description": tool.description.as_str(),
            "parameters": tool.parameters.clone(),
            // Strict is the default here, and makes every optional argument required.
            "strict": tool.strict,
        }
    });
    let reasons = target.model.reasoning == Some(true) || params.effort.is_some();
    object! {
        "model": target.id,
        "instructions": request.system_text(),
        "input": input,
        "stream": true,
        "store": false,
        "include": reasons.then(|| vec!["reasoning.encrypted_content"]),
        "reasoning": params.effort.as_deref().map(|effort| object! {"effort": effort, "summary": "auto"}),
        "temperature": params.temperature,
        "top_p": params.top_p,
        "max_output_tokens": params.max_tokens.map(|limit| limit.max(MIN_OUTPUT)),
        "tools": non_empty(tools),
        "parallel_tool_calls": params.one_tool_call.then_some(false),
        "tool_choice": match &request.tool_choice {
            ToolChoice::None => "none".into(),
            ToolChoice::Required => "required".into(),
            ToolChoice::Named(name) => object! {"type": "function", "name": name.as_str()},
            _ => Value::Null,
        },
        "text": request.json.then(|| object! {"format": match &request.output_schema {
            Some(schema) => {
                object! {"type": "json_schema", "name": "answer", "schema": schema.clone(), "strict": is_strict(schema)}
            }
            None => object! {"type": "json_object"},
        }}),
    }
}

fn user(message: &Message) -> Value {
    let content = message.parts.iter().filter_map(|part| match part {
        Part::Text { text } => Some(object! {"type": "input_text", "text": text.as_str()}),
        Part::File(file) => Some(attachment(file)),
        _ => None,
    });
    object! {"type": "message", "role": "user", "content": non_empty(content)}
}

fn attachment(file: &Attachment) -> Value {
    let url = file.url.as_str();
    match (file.modality(), file.base64()) {
        ("image", _) => object! {"type": "input_image", "image_url": url, "detail": "auto"},
        (_, None) => object! {"type": "input_file", "file_url": url},
        _ => {
            object! {"type": "input_file", "filename": file.name.as_deref().unwrap_or("document.pdf"), "file_data": url}
        }
    }
}

/// Items carry no `id`: with nothing stored, the service would look one up and fail.
fn item(part: &Part) -> Option<Value> {
    Some(match part {
        Part::Text { text } => {
            let content = vec![object! {"type": "output_text", "text": text.as_str()}];
            object! {"type": "message", "role": "assistant", "content": content}
        }
        Part::Reasoning(block) => {
            let summary = (!block.text.is_empty())
                .then(|| object! {"type": "summary_text", "text": block.text.as_str()});
            let sealed = block.signature.as_ref()?.data.as_str()?;
            object! {"type": "reasoning", "summary": Vec::from_iter(summary), "encrypted_content": sealed}
        }
        Part::ToolCall(call) => object! {
            "type": "function_call",
            "call_id": call.id.as_str(),
            "name": call.name.as_str(),
            "arguments": call.arguments.to_string(),
        },
        Part::ToolResult(result) => {
            object! {"type": "function_call_output", "call_id": result.id.as_str(), "output": result.output.as_str()}
        }
        _ => return None,
    })
}
