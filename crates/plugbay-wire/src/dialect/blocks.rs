//! Turns events into blocks that open, grow and close one at a time, as some protocols need.

use std::collections::HashSet;

use plugbay_types::{Event, Signature, Summary, ToolCall};
use serde::de::IgnoredAny;

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Kind {
    Text,
    Reasoning,
    Call { id: String, name: String },
}

#[derive(Debug, PartialEq)]
pub(crate) enum Step {
    Open(Kind),
    More(String),
    /// With all of the block's text or arguments.
    Close(String, Option<Signature>),
    Finish(Summary),
}

#[derive(Default)]
pub(crate) struct Blocks {
    open: Option<Kind>,
    text: String,
    /// Calls that were closed before the event that holds them whole.
    closed_calls: HashSet<String>,
    /// What came while the open call was unfinished.
    waiting: Vec<Event>,
}

impl Blocks {
    pub(crate) fn push(&mut self, event: Event, steps: &mut Vec<Step>) {
        if self.must_wait(&event) {
            return self.waiting.push(event);
        }
        match event {
            Event::Text(text) => self.extend(Kind::Text, text, steps),
            Event::Reasoning(text) => self.extend(Kind::Reasoning, text, steps),
            Event::Signature(signature) => {
                self.extend(Kind::Reasoning, String::new(), steps);
                self.close(Some(signature), steps);
            }
            Event::ToolCallDelta(piece) if !self.closed_calls.contains(&piece.id) => {
                self.extend(
                    Kind::Call {
                        id: piece.id,
                        name: piece.name,
                    },
                    piece.arguments,
                    steps,
                );
            }
            Event::ToolCall(call) if !self.closed_calls.contains(&call.id) => {
                self.end_call(call, steps)
            }
            Event::Finish(summary) => {
                while self.open.is_some() || !self.waiting.is_empty() {
                    self.close(None, steps);
                    self.catch_up(steps);
                }
                steps.push(Step::Finish(summary));
            }
            _ => {}
        }
    }

    /// A call stays open while its arguments are unfinished, since the pieces of several may alternate.
    fn must_wait(&self, event: &Event) -> bool {
        let Some(Kind::Call { id, .. }) = &self.open else {
            return false;
        };
        match event {
            Event::ToolCallDelta(piece) if piece.id == *id => false,
            Event::ToolCall(call) if call.id == *id => false,
            Event::Finish(_) => false,
            _ => {
                !self.waiting.is_empty() || serde_json::from_str::<IgnoredAny>(&self.text).is_err()
            }
        }
    }

    fn end_call(&mut self, call: ToolCall, steps: &mut Vec<Step>) {
        let arguments = serde_json::Value::from(call.object()).to_string();
        let kind = Kind::Call {
            id: call.id,
            name: call.name,
        };
        if self.open.as_ref() != Some(&kind) || self.text.trim().is_empty() {
            self.extend(kind, arguments, steps);
        }
        self.close(None, steps);
        self.catch_up(steps);
    }

    fn catch_up(&mut self, steps: &mut Vec<Step>) {
        for event in std::mem::take(&mut self.waiting) {
            self.push(event, steps);
        }
    }

    fn extend(&mut self, kind: Kind, text: String, steps: &mut Vec<Step>) {
        if self.open.as_ref() != Some(&kind) {
            self.close(None, steps);
            self.open = Some(kind.clone());
            steps.push(Step::Open(kind));
        }
        if !text.is_empty() {
            self.text += &text;
            steps.push(Step::More(text));
        }
    }

    fn close(&mut self, signature: Option<Signature>, steps: &mut Vec<Step>) {
        let Some(kind) = self.open.take() else { return };
        if let Kind::Call { id, .. } = kind {
            self.closed_calls.insert(id);
        }
        steps.push(Step::Close(std::mem::take(&mut self.text), signature));
    }
}

#[cfg(test)]
mod tests {
    use plugbay_types::ToolCallDelta;

    use super::*;

    fn piece(id: &str, arguments: &str) -> Event {
        Event::ToolCallDelta(ToolCallDelta::new(id, "f", arguments))
    }

    fn whole(id: &str, arguments: &str) -> Event {
        Event::ToolCall(ToolCall::parse(id, "f", arguments))
    }

    fn closed(events: Vec<Event>) -> Vec<String> {
        let mut blocks = Blocks::default();
        let mut steps = Vec::new();
        for event in events {
            blocks.push(event, &mut steps);
        }
        let text = |step| {
            if let Step::Close(text, _) = step {
                Some(text)
            } else {
                None
            }
        };
        steps.into_iter().filter_map(text).collect()
    }

    #[test]
    fn a_finished_call_closes_when_the_next_begins() {
        assert_eq!(closed(vec![piece("a", "{}"), piece("b", "{")]), ["{}"]);
    }

    #[test]
    fn calls_whose_pieces_alternate_come_out_one_by_one() {
        let pieces = vec![
            piece("a", "{\"x\":"),
            piece("b", "{\"y\":"),
            piece("a", "1}"),
            piece("b", "2}"),
            whole("a", "{\"x\":1}"),
            whole("b", "{\"y\":2}"),
        ];
        assert_eq!(closed(pieces), ["{\"x\":1}", "{\"y\":2}"]);
    }

    #[test]
    fn a_call_with_no_arguments_gets_an_empty_object() {
        assert_eq!(closed(vec![piece("a", ""), whole("a", "")]), ["{}"]);
    }
}
