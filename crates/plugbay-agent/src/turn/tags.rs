//! Reads reasoning that a model writes between tags at the start of its text.

use plugbay_core::Event;

/// What a reasoning model's own template puts there.
pub(super) const OF_TEMPLATES: &[&str] = &["think"];
/// Also those that a model may just as well have been asked to write.
pub(super) const ALL: &[&str] = &["think", "thinking", "thought", "reasoning"];

#[derive(Default)]
pub(super) struct Tags {
    names: &'static [&'static str],
    state: State,
    /// What may turn out to be part of a tag.
    held: String,
}

#[derive(Default, PartialEq)]
enum State {
    #[default]
    Start,
    /// Waiting for this closing tag.
    Inside(String),
    /// Dropping the blank lines after it.
    After,
    Text,
}

impl Tags {
    pub(super) fn new(names: &'static [&'static str]) -> Self {
        Self {
            names,
            ..Self::default()
        }
    }
    pub(super) fn read(&mut self, event: Event) -> Vec<Event> {
        let mut events = Vec::new();
        match event {
            Event::Text(more) if self.state != State::Text => {
                self.held += &more;
                while self.advance(&mut events) {}
            }
            Event::ToolCall(_) | Event::Native(_) | Event::Finish(_) => {
                self.release(self.held.len(), &mut events);
                events.push(event);
            }
            _ => events.push(event),
        }
        events
    }

    /// Says whether the state changed, so that what is still held must be read again.
    fn advance(&mut self, events: &mut Vec<Event>) -> bool {
        let start = self.held.trim_start();
        match &self.state {
            State::Start => {
                let opened = self
                    .names
                    .iter()
                    .find_map(|tag| Some((tag, start.strip_prefix(&format!("<{tag}>"))?)));
                if let Some((tag, rest)) = opened {
                    self.held = rest.into();
                    self.state = State::Inside(format!("</{tag}>"));
                } else if self
                    .names
                    .iter()
                    .any(|tag| format!("<{tag}>").starts_with(start))
                {
                    return false;
                } else {
                    self.state = State::Text;
                }
            }
            State::Inside(closer) => {
                let length = closer.len();
                let Some(at) = self.held.find(closer) else {
                    let unclear = self
                        .held
                        .rfind('<')
                        .filter(|at| closer.starts_with(&self.held[*at..]));
                    self.release(unclear.unwrap_or(self.held.len()), events);
                    return false;
                };
                self.release(at, events);
                self.held.drain(..length);
                self.state = State::After;
            }
            State::After => {
                self.held = start.into();
                if self.held.is_empty() {
                    return false;
                }
                self.state = State::Text;
            }
            State::Text => {
                self.release(self.held.len(), events);
                return false;
            }
        }
        true
    }

    fn release(&mut self, length: usize, events: &mut Vec<Event>) {
        let text: String = self.held.drain(..length).collect();
        match self.state {
            _ if text.is_empty() => {}
            State::Inside(_) => events.push(Event::Reasoning(text)),
            _ => events.push(Event::Text(text)),
        }
    }
}

#[test]
fn the_split_of_the_stream_makes_no_difference() {
    let cases = [
        (
            "\n<think>a < é</think>\n\nb <think>c",
            "a < é",
            "b <think>c",
        ),
        ("<thinking>never closed</", "never closed</", ""),
        ("<table>", "", "<table>"),
        ("<thi", "", "<thi"),
    ];
    for (whole, reasoning, text) in cases {
        for size in 1..=whole.len() {
            let chars: Vec<_> = whole.chars().collect();
            let pieces = chars
                .chunks(size)
                .map(|piece| Event::Text(piece.iter().collect()));
            let mut tags = Tags::new(ALL);
            let mut answer = plugbay_core::Answer::default();
            for event in pieces
                .chain([Event::Finish(Default::default())])
                .flat_map(|event| tags.read(event))
            {
                answer.push(event);
            }
            assert_eq!((&*answer.reasoning(), &*answer.text()), (reasoning, text));
        }
    }
}
