//! Repairs across messages: role order, and the pairing of tool calls with results.

use std::collections::{HashMap, HashSet, VecDeque};

use plugbay_types::{Message, Part, Role, ToolResult};

use super::content::result_as_text;
use crate::quirks::Quirks;
use crate::quirks::ToolIds;

/// What becomes of a history that ends with the assistant's message.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Ending {
    /// The model takes its next turn.
    NextTurn,
    /// The service continues that very message.
    Prefill,
    /// The model is asked to.
    PrefillInWords,
}

pub(super) fn arrange(messages: Vec<Message>, quirks: &Quirks, ending: Ending) -> Vec<Message> {
    let mut turns = Turns {
        quirks,
        done: Vec::new(),
        ids: HashSet::new(),
    };
    // What came since the assistant last spoke.
    let mut replies = Vec::new();
    for message in messages {
        if message.role != Role::Assistant {
            replies.extend(message.parts);
        } else if message
            .parts
            .iter()
            .any(|part| !matches!(part, Part::Reasoning(_) | Part::Native(_)))
        {
            turns.reply(std::mem::take(&mut replies));
            if turns.done.is_empty() {
                turns.push(Role::User, vec![Part::text("Begin.")]);
            }
            turns.push(Role::Assistant, message.parts);
        }
    }
    turns.reply(replies);
    turns.end(ending);
    turns.done
}

struct Turns<'a> {
    quirks: &'a Quirks,
    done: Vec<Message>,
    ids: HashSet<String>,
}

impl Turns<'_> {
    fn push(&mut self, role: Role, parts: Vec<Part>) {
        match self.done.last_mut() {
            _ if parts.is_empty() => {}
            Some(last) if last.role == role => last.parts.extend(parts),
            Some(last)
                if last.role == Role::Tool
                    && role == Role::User
                    && self.quirks.assistant_after_tool =>
            {
                self.done
                    .extend([Message::assistant("Done."), Message::new(role, parts)]);
            }
            _ => self.done.push(Message::new(role, parts)),
        }
    }

    fn end(&mut self, ending: Ending) {
        let last_part = match self.done.last_mut() {
            Some(last) if last.role != Role::Assistant => return,
            last => last.and_then(|last| last.parts.last_mut()),
        };
        let prompt = match (last_part, ending) {
            (Some(Part::Text { text }), Ending::Prefill) => {
                // Claude refuses a prefill that ends in white space.
                return text.truncate(text.trim_end().len());
            }
            (Some(_), Ending::PrefillInWords) => {
                "Continue your last message exactly where it stops, and repeat none of it."
            }
            _ => "Continue.",
        };
        self.push(Role::User, vec![Part::text(prompt)]);
    }

    /// Answers each call of the last message, in order, and then adds whatever else was said.
    fn reply(&mut self, replies: Vec<Part>) {
        let mut places: HashMap<String, VecDeque<usize>> = HashMap::new();
        for (at, part) in replies.iter().enumerate() {
            if let Part::ToolResult(result) = part {
                places.entry(result.id.clone()).or_default().push_back(at);
            }
        }
        let mut replies: Vec<_> = replies.into_iter().map(Some).collect();
        let mut results = Vec::new();
        for part in self
            .done
            .last_mut()
            .into_iter()
            .flat_map(|last| &mut last.parts)
        {
            let Part::ToolCall(call) = part else { continue };
            let found = places
                .get_mut(&call.id)
                .and_then(VecDeque::pop_front)
                .and_then(|at| replies[at].take());
            let mut result = match found {
                Some(Part::ToolResult(result)) => result,
                _ => ToolResult::new(
                    "",
                    "The call was interrupted before it gave a result.",
                    !self.quirks.no_tool_status,
                ),
            };
            call.id = fresh_id(&call.id, self.quirks.tool_ids, &mut self.ids);
            result.id.clone_from(&call.id);
            results.push(Part::ToolResult(result));
        }
        self.push(Role::Tool, results);
        let rest = replies.into_iter().flatten().map(|part| match part {
            Part::ToolResult(orphan) => result_as_text(&orphan),
            other => other,
        });
        self.push(Role::User, rest.collect());
    }
}

/// The id itself if it is legal and new. Otherwise its position, which is the same in every later
/// request and so keeps the provider's prompt cache valid.
fn fresh_id(id: &str, rule: ToolIds, used: &mut HashSet<String>) -> String {
    let mut candidate = if is_legal_id(id, rule) {
        id.to_owned()
    } else {
        String::new()
    };
    let mut position = used.len();
    while candidate.is_empty() || !used.insert(candidate.clone()) {
        candidate = format!("c{position:08}");
        position += 1;
    }
    candidate
}

pub(crate) fn is_legal_id(id: &str, rule: ToolIds) -> bool {
    match rule {
        ToolIds::Nine => id.len() == 9 && id.bytes().all(|c| c.is_ascii_alphanumeric()),
        ToolIds::Plain => {
            id.len() <= 40
                && id
                    .bytes()
                    .all(|c| c.is_ascii_alphanumeric() || c == b'_' || c == b'-')
        }
        ToolIds::Any | ToolIds::None => true,
    }
}
