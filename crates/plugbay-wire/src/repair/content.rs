//! Repairs within one message.

use std::mem::discriminant;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_types::text;
use plugbay_types::{Attachment, Message, Part, Role, ToolCall, ToolResult};

use crate::names;
use crate::protocol::Protocol;
use crate::target::Target;

/// How the calls and results in a history are sent.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ToolTurns {
    Native,
    /// For a request in which the service would refuse them.
    AsText,
}

pub(super) fn clean(
    message: &Message,
    protocol: Protocol,
    target: &Target,
    tools: ToolTurns,
    dropped: &mut Vec<String>,
) -> Message {
    let assistant = message.role == Role::Assistant;
    let tools_as_text = tools == ToolTurns::AsText;
    let is_ours = |its_protocol: &str, provider: &str| {
        its_protocol == protocol.name() && (provider.is_empty() || provider == target.provider)
    };
    let mut cleaned = |part: &Part| match part {
        Part::Text { text } => (!text.trim().is_empty()).then(|| part.clone()),
        Part::Reasoning(block) if assistant => {
            let mut block = block.clone();
            block
                .signature
                .take_if(|seal| !is_ours(&seal.protocol, &seal.provider));
            (block.signature.is_some() || !block.text.trim().is_empty())
                .then_some(Part::Reasoning(block))
        }
        Part::File(file) => Some(attachment(file, message.role, protocol, target, dropped)),
        Part::ToolCall(call) if assistant && tools_as_text => Some(Part::text(format!(
            "[Called {} with {}]",
            call.name, call.arguments
        ))),
        Part::ToolCall(call) if assistant => Some(Part::ToolCall(valid_call(call))),
        Part::ToolResult(result) if assistant || tools_as_text => Some(result_as_text(result)),
        Part::ToolResult(result) if result.output.trim().is_empty() => {
            Some(Part::ToolResult(ToolResult::new(
                &result.id,
                "(no output)",
                result.failed && !target.quirks.no_tool_status,
            )))
        }
        Part::ToolResult(result) if result.failed && target.quirks.no_tool_status => {
            let output = format!("The call failed: {}", result.output);
            Some(Part::ToolResult(ToolResult::new(&result.id, output, false)))
        }
        Part::ToolResult(_) => Some(part.clone()),
        _ => None,
    };

    let mut parts = Vec::new();
    let mut kept_its_kind = false;
    for part in &message.parts {
        if let Part::Native(native) = part {
            if kept_its_kind && is_ours(&native.protocol, &native.provider) {
                parts.push(part.clone());
            }
            continue;
        }
        let part_now = cleaned(part);
        kept_its_kind = part_now.as_ref().map(discriminant) == Some(discriminant(part));
        parts.extend(part_now);
    }
    Message::new(message.role, parts)
}

pub(super) fn result_as_text(result: &ToolResult) -> Part {
    Part::text(format!("[Tool result]\n{}", result.output))
}

/// A model may invent any name and write any arguments; the service then refuses to be shown them.
fn valid_call(call: &ToolCall) -> ToolCall {
    ToolCall::new(&call.id, names::legal(&call.name), call.object().into())
}

fn attachment(
    file: &Attachment,
    role: Role,
    protocol: Protocol,
    target: &Target,
    dropped: &mut Vec<String>,
) -> Part {
    if file.modality() == "text"
        && let Some(text) = file
            .base64()
            .and_then(|data| text::decode(&STANDARD.decode(data).ok()?))
    {
        return Part::text(format!("[File {}]\n{text}", name(file)));
    }
    if role != Role::Assistant && carries(protocol, file) && target.model.reads(file.modality()) {
        return Part::File(file.clone());
    }
    left_out(file, target, "cannot read it", dropped)
}

/// Tells the user, and gives the note that tells the model.
pub(super) fn left_out(
    file: &Attachment,
    target: &Target,
    why: &str,
    dropped: &mut Vec<String>,
) -> Part {
    let what = format!("{} ({}) was left out", name(file), file.media_type);
    dropped.push(format!("{what}: {} {why}", target.id));
    Part::text(format!("[{what}: this model {why}. Tell the user.]"))
}

fn name(file: &Attachment) -> &str {
    file.name.as_deref().unwrap_or("an attachment")
}

fn carries(protocol: Protocol, file: &Attachment) -> bool {
    let image = matches!(
        file.media_type.as_str(),
        "image/png" | "image/jpeg" | "image/gif" | "image/webp"
    );
    let pdf = file.modality() == "pdf";
    let inline = file.base64().is_some();
    match protocol {
        Protocol::OpenAiChat => {
            image
                || (inline
                    && (pdf || matches!(file.media_type.as_str(), "audio/wav" | "audio/mpeg")))
        }
        Protocol::OpenAiResponses | Protocol::Anthropic => image || pdf,
        Protocol::Gemini => matches!(file.modality(), "image" | "pdf" | "audio" | "video"),
        Protocol::Bedrock => inline && (image || pdf),
        Protocol::Cohere => image,
    }
}
