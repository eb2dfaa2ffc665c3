//! What a model is shown of a session.

use plugbay_core::internal::text;
use plugbay_core::{Part, Reasoning, Role, ToolCall, ToolResult};

use super::from_user;
use crate::session::{Content, Message};

const TRANSCRIPT_RESULT: usize = 2000;

/// The last summary and what came after it, or all if there is none.
pub(super) fn since_summary(history: &[Message]) -> &[Message] {
    &history[history.iter().rposition(is_summary).unwrap_or(0)..]
}

fn is_summary(message: &Message) -> bool {
    message.step().is_some_and(|step| step.summary)
}

pub(super) fn for_model(history: &[Message]) -> Vec<plugbay_core::Message> {
    let (recent, mut messages) = (since_summary(history), Vec::new());
    for message in recent {
        if is_summary(message) {
            messages
                .push(plugbay_core::Message::user(format!("Notes on our conversation so far:\n\n{}", message.text())));
            // A request that is still being worked on is repeated in the user's own words.
            let open = history
                .iter()
                .rfind(|message| message.step().is_none())
                .filter(|_| recent.iter().all(|message| message.step().is_some()));
            open.into_iter().for_each(|request| convert(request, &mut messages));
        } else {
            convert(message, &mut messages);
        }
    }
    messages
}

fn convert(message: &Message, out: &mut Vec<plugbay_core::Message>) {
    let (mut parts, mut results, mut files) = (Vec::new(), Vec::new(), Vec::new());
    for part in &message.parts {
        parts.push(match &part.content {
            Content::Text { text } => Part::text(text),
            Content::Reasoning { text, signature } => Part::Reasoning(Reasoning::new(text, signature.clone())),
            Content::File(file) => Part::File(file.into()),
            Content::Tool(call) => {
                let state = &call.state;
                let result = state.error.as_ref().or(state.output.as_ref());
                results.extend(
                    result
                        .map(|output| Part::ToolResult(ToolResult::new(&call.call_id, output, state.error.is_some()))),
                );
                files.extend(state.attachments.iter().map(|file| Part::File(file.into())));
                Part::ToolCall(ToolCall::new(&call.call_id, &call.tool, state.input.clone()))
            }
        });
    }
    let role = if message.step().is_some() { Role::Assistant } else { Role::User };
    // Most protocols carry only text in a tool's result, so its files follow as the user's.
    let messages =
        [plugbay_core::Message::new(role, parts), plugbay_core::Message::new(Role::Tool, results), from_user(files)];
    out.extend(messages.into_iter().filter(|message| !message.parts.is_empty()));
}

/// The conversation as plain text of at most about `limit` bytes. The start and the end are kept.
pub(super) fn transcript(history: &[Message], limit: usize) -> String {
    let mut lines = Vec::new();
    for message in since_summary(history) {
        let speaker = if is_summary(message) {
            "Earlier notes"
        } else if message.step().is_some() {
            "Assistant"
        } else {
            "User"
        };
        lines.extend(message.parts.iter().filter_map(|part| match &part.content {
            Content::Text { text } => Some(format!("{speaker}: {text}")),
            Content::Tool(call) => {
                let result = call.state.error.as_ref().or(call.state.output.as_ref()).map_or("", String::as_str);
                let [input, result] =
                    [&call.state.input.to_string(), result].map(|text| text::clip(text, TRANSCRIPT_RESULT));
                Some(format!("Tool {} {input}: {result}", call.tool))
            }
            _ => None,
        }));
    }
    let whole = lines.join("\n\n");
    if whole.len() <= limit {
        return whole;
    }
    format!(
        "{}\n\n[…]\n\n{}",
        &whole[..whole.floor_char_boundary(limit / 4)],
        &whole[whole.ceil_char_boundary(whole.len() - limit / 4 * 3)..]
    )
}

/// How many tokens the next request will hold: the last count that a provider gave, and a guess at what came since.
pub(super) fn size(history: &[Message]) -> u64 {
    let mut guess = 0;
    for message in since_summary(history).iter().rev() {
        let counted = message.step().filter(|step| !step.summary).map_or(0, |step| {
            let tokens = step.tokens;
            [tokens.input, tokens.output, tokens.reasoning, tokens.cache.read, tokens.cache.write]
                .into_iter()
                .fold(0, u64::saturating_add)
        });
        let bytes = message.parts.iter().map(|part| match &part.content {
            Content::Text { text } if counted == 0 => text.len(),
            Content::Tool(call) => call.state.output.as_ref().map_or(0, String::len),
            _ => 0,
        });
        guess += bytes.sum::<usize>() as u64 / 4;
        if counted > 0 {
            return counted.saturating_add(guess);
        }
    }
    guess
}
