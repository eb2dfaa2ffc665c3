use plugbay_types::{Attachment, Part, Role, ToolChoice};
use serde_json::Value;

use crate::anthropic;
use crate::body::non_empty;
use crate::body::object;
use crate::quirks::{Quirks, ReasoningStyle};
use crate::repair::Prepared;
use crate::target::Target;

pub(crate) fn body(request: &Prepared, target: &Target) -> Value {
    let params = &request.params;

    let mut system: Vec<_> = request
        .system
        .iter()
        .map(|text| object! {"text": *text})
        .collect();
    let mut documents = 0;
    let mut turns = request.alternating(|part| block(part, &mut documents));
    for (_, blocks) in &mut turns {
        // A document is refused unless text comes with it.
        if blocks.iter().any(|b| b.get("document").is_some())
            && blocks.iter().all(|b| b.get("text").is_none())
        {
            blocks.push(object! {"text": "See the document."});
        }
    }
    if target.quirks.cache_breakpoints {
        let inputs = turns
            .iter_mut()
            .rev()
            .filter(|(role, _)| *role == Role::User)
            .take(2)
            .map(|(_, blocks)| blocks);
        for blocks in inputs
            .chain([&mut system])
            .filter(|blocks| !blocks.is_empty())
        {
            blocks.push(object! {"cachePoint": object! {"type": "default"}});
        }
    }
    let messages = turns.into_iter().map(|(role, content)| {
        object! {"role": if role == Role::User { "user" } else { "assistant" }, "content": content}
    });
    let tools = request.tools.iter().map(|tool| {
        object! {"toolSpec": object! {
            "name": tool.name.as_str(),
            "description": tool.description.as_str(),
            "inputSchema": object! {"json": tool.parameters.clone()},
        }}
    });
    let choice = match &request.tool_choice {
        ToolChoice::Required => Some(object! {"any": plugbay_types::Object::new()}),
        ToolChoice::Named(name) => Some(object! {"tool": object! {"name": name.as_str()}}),
        _ => None,
    };

    object! {
        "system": non_empty(system),
        "messages": non_empty(messages),
        "inferenceConfig": object! {
            "maxTokens": params.max_tokens,
            "temperature": params.temperature,
            "topP": params.top_p,
            "stopSequences": non_empty(params.stop.clone()),
        },
        "toolConfig": non_empty(tools).map(|tools| object! {"tools": tools, "toolChoice": choice}),
        "additionalModelRequestFields": reasoning(request, target.quirks),
        "outputConfig": request.output_schema.as_ref().map(|schema| object! {"textFormat": object! {
            "type": "json_schema",
            "structure": object! {"jsonSchema": object! {"name": "answer", "schema": schema.to_string()}},
        }}),
    }
}

/// Converse has no field for reasoning, so each family takes its own.
fn reasoning(request: &Prepared, quirks: &Quirks) -> Option<Value> {
    let effort = request.params.effort.as_deref();
    if let Some(thinking) = anthropic::thinking(request, quirks) {
        let effort = effort.filter(|_| quirks.reasoning == ReasoningStyle::Adaptive);
        let mut fields = object! {
            "thinking": thinking,
            "output_config": effort.map(|effort| object! {"effort": effort}),
        };
        if let Some(features) = non_empty(anthropic::features(&fields)) {
            fields["anthropic_beta"] = features.into();
        }
        return Some(fields);
    }
    let effort = effort?;
    match quirks.reasoning {
        ReasoningStyle::Level => {
            let config = object! {"type": "enabled", "maxReasoningEffort": effort};
            Some(object! {"reasoningConfig": config})
        }
        ReasoningStyle::NestedEffort => Some(object! {"reasoning": object! {"effort": effort}}),
        ReasoningStyle::Effort => Some(object! {"reasoning_effort": effort}),
        _ => None,
    }
}

fn block(part: &Part, documents: &mut usize) -> Option<Value> {
    Some(match part {
        Part::Text { text } => object! {"text": text.as_str()},
        Part::Reasoning(block) => {
            object! {"reasoningContent": match &block.signature.as_ref()?.data {
                Value::String(seal) => object! {"reasoningText": object! {"text": block.text.as_str(), "signature": seal.as_str()}},
                redacted => object! {"redactedContent": redacted["redacted"].as_str()?},
            }}
        }
        Part::File(file) => attachment(file, documents),
        Part::ToolCall(call) => object! {"toolUse": object! {
            "toolUseId": call.id.as_str(),
            "name": call.name.as_str(),
            "input": call.arguments.clone(),
        }},
        Part::ToolResult(result) => object! {"toolResult": object! {
            "toolUseId": result.id.as_str(),
            "content": vec![object! {"text": result.output.as_str()}],
            "status": result.failed.then_some("error"),
        }},
        _ => return None,
    })
}

fn attachment(file: &Attachment, documents: &mut usize) -> Value {
    let source = object! {"bytes": file.base64()};
    if let Some(format) = file.media_type.strip_prefix("image/") {
        return object! {"image": object! {"format": format, "source": source}};
    }
    // Names must be unique, and most file names hold characters that are refused.
    *documents += 1;
    object! {"document": object! {"format": "pdf", "name": format!("document-{documents}"), "source": source}}
}
