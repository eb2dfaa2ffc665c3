//! What a model is shown of a session.

use plugbay_core::{Part, Reasoning, Role, ToolCall, ToolResult};
use plugbay_types::text;

use crate::session::{Content, Message};

const TRANSCRIPT_RESULT: usize = 2000;
const BYTES_PER_TOKEN: u64 = 4;

/// The last summary and what came after it, or all if there is none.
pub(super) fn since_summary(history: &[Message]) -> &[Message] {
    &history[history.iter().rposition(is_summary).unwrap_or(0)..]
}

fn is_summary(message: &Message) -> bool {
    message.step().is_some_and(|step| step.summary)
}

fn is_from_user(message: &Message) -> bool {
    message.step().is_none()
}

pub(super) fn for_model(history: &[Message]) -> Vec<plugbay_core::Message> {
    let recent = since_summary(history);
    let mut messages = Vec::new();
    for (at, message) in recent.iter().enumerate() {
        let has_failed = message.step().is_some_and(|step| step.error.is_some());
        let was_asked_again = has_failed && !recent.get(at + 1).is_some_and(is_from_user);
        if was_asked_again {
            continue;
        }
        if !is_summary(message) {
            messages.extend(convert(message));
            continue;
        }
        let notes = format!("Notes on our conversation so far:\n\n{}", message.text());
        messages.push(plugbay_core::Message::user(notes));
        // A request that is still being worked on is repeated in the user's own words.
        if !recent.iter().any(is_from_user)
            && let Some(open) = history.iter().rfind(|message| is_from_user(message))
        {
            messages.extend(convert(open));
        }
    }
    messages
}

fn convert(message: &Message) -> impl Iterator<Item = plugbay_core::Message> {
    let mut parts = Vec::new();
    let mut results = Vec::new();
    let mut files = Vec::new();
    for part in &message.parts {
        match &part.content {
            Content::Text { text } => parts.push(Part::text(text)),
            Content::Reasoning { text, signature } => {
                parts.push(Part::Reasoning(Reasoning::new(text, signature.clone())))
            }
            Content::File(file) => parts.push(Part::File(file.into())),
            Content::Tool(call) => {
                let state = &call.state;
                parts.push(Part::ToolCall(ToolCall::new(
                    &call.call_id,
                    &call.tool,
                    state.input.clone(),
                )));
                if let Some(output) = state.result() {
                    results.push(Part::ToolResult(ToolResult::new(
                        &call.call_id,
                        output,
                        state.error.is_some(),
                    )));
                }
                files.extend(state.attachments.iter().map(|file| Part::File(file.into())));
            }
        }
        parts.extend(part.native.clone().map(Part::Native));
    }
    let own_role = if is_from_user(message) {
        Role::User
    } else {
        Role::Assistant
    };
    // Most protocols carry only text in a tool's result, so its files follow as the user's.
    let turns = [
        (own_role, parts),
        (Role::Tool, results),
        (Role::User, files),
    ];
    turns
        .into_iter()
        .filter(|(_, parts)| !parts.is_empty())
        .map(move |(role, parts)| {
            let mut turn = plugbay_core::Message::new(role, parts);
            turn.id = (role == own_role).then(|| message.info.id.clone());
            turn
        })
}

/// The conversation as plain text of at most about `limit` bytes. The start and the end are kept.
pub(super) fn transcript(history: &[Message], limit: usize) -> String {
    let paragraphs: Vec<_> = since_summary(history).iter().flat_map(paragraphs).collect();
    let whole = paragraphs.join("\n\n");
    if whole.len() <= limit {
        return whole;
    }
    let start = &whole[..whole.floor_char_boundary(limit / 4)];
    let end = &whole[whole.ceil_char_boundary(whole.len() - limit / 4 * 3)..];
    format!("{start}\n\n[…]\n\n{end}")
}

fn paragraphs(message: &Message) -> impl Iterator<Item = String> {
    let speaker = match message.step() {
        Some(step) if step.summary => "Earlier notes",
        Some(_) => "Assistant",
        None => "User",
    };
    message
        .parts
        .iter()
        .filter_map(move |part| match &part.content {
            Content::Text { text } => Some(format!("{speaker}: {text}")),
            Content::Tool(call) => {
                let input = text::clip(&call.state.input.to_string(), TRANSCRIPT_RESULT);
                let result = text::clip(call.state.result().unwrap_or_default(), TRANSCRIPT_RESULT);
                Some(format!("Tool {} {input}: {result}", call.tool))
            }
            _ => None,
        })
}

/// How many tokens the next request will hold: the last count that a provider gave, and a guess at what came since.
pub(super) fn size(history: &[Message]) -> u64 {
    let mut guess = 0;
    for message in since_summary(history).iter().rev() {
        let counted = match message.step() {
            Some(step) if !step.summary => step.tokens.total(),
            _ => 0,
        };
        // A count covers the message's own text, but not the results of its calls.
        let uncounted = message.parts.iter().map(|part| match &part.content {
            Content::Text { text } if counted == 0 => text.len(),
            Content::Tool(call) => call.state.output.as_ref().map_or(0, String::len),
            _ => 0,
        });
        guess += uncounted.sum::<usize>() as u64 / BYTES_PER_TOKEN;
        if counted > 0 {
            return counted.saturating_add(guess);
        }
    }
    guess
}
