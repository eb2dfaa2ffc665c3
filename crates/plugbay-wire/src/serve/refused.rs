//! What a provider would refuse of a request in its own protocol.

use bytes::Bytes;
use memchr::memmem;
use plugbay_types::{Message, Part, Request, Result, Role, ToolChoice, json};
use serde_json::Value;

use super::incoming::parse;
use crate::dialect::signature;
use crate::protocol::Protocol;
use crate::quirks::{Quirks, ToolIds};
use crate::repair;
use crate::target::Target;

/// The settings that it refuses. Repair asks for them in words, so the history changes with them.
pub(super) fn settings(request: &Request, quirks: &Quirks) -> Vec<&'static str> {
    let mut refused = Vec::new();
    if quirks.no_forced_tools
        && matches!(
            request.tool_choice,
            ToolChoice::Required | ToolChoice::Named(_)
        )
    {
        refused.push("tool_choice");
    }
    if quirks.no_output_schema
        && request
            .output_schema
            .as_ref()
            .is_some_and(|schema| json::keys(schema).count() > 1)
    {
        refused.push("response_format");
    }
    refused
}

/// Whether [`history_is_known_to_be`] could hold. It parses nothing, so that most requests are never read.
pub(super) fn history_may_be(body: &[u8], quirks: &Quirks) -> bool {
    let holds = |text: &str| memmem::find(body, text.as_bytes()).is_some();
    quirks.no_system
        || wants_reasoning_back(quirks)
        || holds(signature::PREFIX)
        || holds(signature::PREFIX_AS_BYTES)
        || (!quirks.images.is_empty() && holds("image/"))
}

pub(super) fn history_is_known_to_be(request: &Request, target: &Target) -> bool {
    let this_turn = &request.messages[request.prompt_index().unwrap_or(0)..];
    request
        .messages
        .iter()
        .flat_map(|message| &message.parts)
        .any(has_packed_signature)
        || (wants_reasoning_back(target.quirks) && this_turn.iter().any(calls_without_reasoning))
        || (target.quirks.no_system && !request.system.is_empty())
        || repair::has_refused_image(&request.messages, target)
}

/// Whether repair would change what is said, and not only how it is grouped.
pub(super) fn history_could_be(protocol: Protocol, request: &Request, target: &Target) -> bool {
    let needs_signatures = matches!(protocol, Protocol::Anthropic | Protocol::OpenAiResponses);
    let is_unsigned =
        |part: &Part| matches!(part, Part::Reasoning(block) if block.signature.is_none());
    if needs_signatures
        && request
            .messages
            .iter()
            .flat_map(|message| &message.parts)
            .any(is_unsigned)
    {
        return true;
    }
    said(&repair::history(protocol, request, target)) != said(&request.messages)
}

/// A Chat Completions turn with ids of nine letters or digits. A call and its result get the same one.
pub(super) fn with_ids_of_nine(turn: Bytes) -> Result<Bytes> {
    if memmem::find(&turn, b"\"tool_call").is_none() {
        return Ok(turn);
    }
    let mut turn = parse(&turn)?;
    let make_legal = |id: Option<&mut Value>| {
        if let Some(Value::String(id)) = id
            && !repair::is_legal_id(id, ToolIds::Nine)
        {
            *id = format!("c{:08x}", crc32fast::hash(id.as_bytes()));
        }
    };
    make_legal(turn.get_mut("tool_call_id"));
    if let Some(Value::Array(calls)) = turn.get_mut("tool_calls") {
        for call in calls {
            make_legal(call.get_mut("id"));
        }
    }
    Ok(turn.to_string().into())
}

/// Each part, and whether it is the assistant's.
fn said(messages: &[Message]) -> Vec<(&Part, bool)> {
    let parts = messages.iter().flat_map(|message| {
        message
            .parts
            .iter()
            .map(|part| (part, message.role == Role::Assistant))
    });
    parts.collect()
}

fn wants_reasoning_back(quirks: &Quirks) -> bool {
    quirks.reasoning_field.is_some() || quirks.foreign_signature.is_some()
}

/// Only a signature that a gateway wrapped names its provider.
fn has_packed_signature(part: &Part) -> bool {
    matches!(part, Part::Reasoning(block) if block.signature.as_ref().is_some_and(|seal| !seal.provider.is_empty()))
}

fn calls_without_reasoning(message: &Message) -> bool {
    message.tool_calls().next().is_some()
        && !message
            .parts
            .iter()
            .any(|part| matches!(part, Part::Reasoning(_)))
}
