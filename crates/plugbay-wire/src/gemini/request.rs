use plugbay_types::{Message, Part, Role, ToolChoice};
use serde_json::Value;

use super::schema;
use crate::body::non_empty;
use crate::body::object;
use crate::quirks::Quirks;
use crate::quirks::ReasoningStyle;
use crate::quirks::ToolIds;
use crate::repair::Prepared;
use crate::target::Target;

pub(crate) fn body(request: &Prepared, target: &Target) -> Value {
    let params = &request.params;
    let quirks = target.quirks;
    let contents = request.messages.iter().enumerate().map(|(at, message)| match message.role {
        Role::Assistant => object! {"role": "model", "parts": model_parts(message, quirks)},
        // A turn of results may hold nothing else, so a user message after it stays a turn of its own.
        Role::Tool => object! {"role": "user", "parts": responses(&request.messages[at - 1], message, quirks)},
        _ => object! {"role": "user", "parts": non_empty(message.parts.iter().filter_map(user_part))},
    });
    let functions = request.tools.iter().map(|tool| {
        object! {
            "name": tool.name.as_str(),
            "description": tool.description.as_str(),
            "parameters": schema::parameters(&tool.parameters),
        }
    });
    let calling = match &request.tool_choice {
        ToolChoice::None => Some(object! {"mode": "NONE"}),
        ToolChoice::Required => Some(object! {"mode": "ANY"}),
        ToolChoice::Named(name) => {
            Some(object! {"mode": "ANY", "allowedFunctionNames": vec![name.as_str()]})
        }
        _ => None,
    };
    let thinking = params.effort.as_deref().map(|effort| match quirks.reasoning {
        ReasoningStyle::Level => object! {"includeThoughts": true, "thinkingLevel": effort},
        ReasoningStyle::Toggle => object! {"includeThoughts": true},
_ => object! {"includeThoughts": params.reasoning_budget != Some(0), "thinkingBudget": params.reasoning_budget},
    });
    object! {
        "systemInstruction": request.system_text().map(|text| object! {"parts": vec![object! {"text": text}]}),
        "contents": non_empty(contents),
        "tools": non_empty(functions).map(|functions| vec![object! {"functionDeclarations": functions}]),
        "toolConfig": calling.map(|calling| object! {"functionCallingConfig": calling}),
        "generationConfig": object! {
            "temperature": params.temperature,
            "topP": params.top_p,
            "topK": params.top_k,
            // The field has 32 bits, and any of them will do for a seed.
            "seed": params.seed.map(|seed| seed as i32),
            "maxOutputTokens": params.max_tokens,
            "stopSequences": non_empty(params.stop.clone()),
            "thinkingConfig": thinking,
            "responseMimeType": request.json.then_some("application/json"),
            "responseJsonSchema": request.output_schema.clone(),
        },
    }
}

fn user_part(part: &Part) -> Option<Value> {
    let Part::File(file) = part else {
        return Some(object! {"text": part.as_text()?});
    };
    Some(match file.base64() {
        Some(data) => {
            object! {"inlineData": object! {"mimeType": file.media_type.as_str(), "data": data}}
        }
        None => {
            object! {"fileData": object! {"mimeType": file.media_type.as_str(), "fileUri": file.url.as_str()}}
        }
    })
}

/// A signature rides on the part that follows its reasoning, or on the last part if none follows.
fn model_parts(message: &Message, quirks: &Quirks) -> Vec<Value> {
    let mut parts: Vec<Value> = Vec::new();
    let mut signature = None;
    let mut stand_in = quirks.foreign_signature.as_deref();
    for part in &message.parts {
        match part {
            Part::Reasoning(block) => {
                signature = block
                    .signature
                    .as_ref()
                    .and_then(|seal| seal.data.as_str())
                    .or(signature)
            }
            Part::Text { text } => {
                parts.push(object! {"text": text.as_str(), "thoughtSignature": signature.take()})
            }
            Part::ToolCall(call) => {
                let call = object! {"id": id(&call.id, quirks), "name": call.name.as_str(), "args": call.arguments.clone()};
                // Only the first call of a step is signed.
                parts.push(object! {"functionCall": call, "thoughtSignature": signature.take().or(stand_in.take())});
                stand_in = None;
            }
            _ => {}
        }
    }
    if let (Some(signature), Some(last)) = (
        signature,
        parts
            .last_mut()
            .filter(|last| last["thoughtSignature"].is_null()),
    ) {
        last["thoughtSignature"] = signature.into();
    }
    parts
}

fn responses(calls: &Message, results: &Message, quirks: &Quirks) -> Vec<Value> {
    let pairs = calls.tool_calls().zip(&results.parts).filter_map(|(call, part)| {
        let Part::ToolResult(result) = part else { return None };
        let output = result.output.as_str();
        let response = if result.failed {
            object! {"error": output}
        } else {
            object! {"output": output}
        };
        let response = object! {"id": id(&call.id, quirks), "name": call.name.as_str(), "response": response};
        Some(object! {"functionResponse": response})
    });
    pairs.collect()
}

fn id<'a>(id: &'a str, quirks: &Quirks) -> Option<&'a str> {
    (quirks.tool_ids != ToolIds::None).then_some(id)
}
