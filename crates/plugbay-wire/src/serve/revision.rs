//! Writes what hooks changed in an answer back into the provider's own frames, so that all around it stays.

use std::collections::VecDeque;

use plugbay_types::{Error, Event, Frame, Result, ToolCall, ToolCallDelta};
use serde_json::Value;

/// The fields in which the protocols carry text or reasoning.
const TEXTS: &[&str] = &[
    "content",
    "delta",
    "reasoning",
    "reasoning_content",
    "reasoning_text",
    "refusal",
    "summary",
    "text",
    "thinking",
];
/// Those for a piece of a call's arguments, and for all of them.
const PIECES: &[&str] = &["arguments", "delta", "partial_json"];
const ARGUMENTS: &[&str] = &["args", "arguments", "input"];

/// Keeps an answer's frames in step with its events, while hooks change and hold back the events.
///
/// A frame waits until nothing that was read from it can change any more. Text that was held back
/// goes into the newest frame that had text of its kind, and changed arguments into the call's first.
#[derive(Default)]
pub struct Revision {
    queue: VecDeque<Item>,
    /// How many items have left the queue. An item's number counts those too.
    released: usize,
    newest_frame: Option<usize>,
    /// Every piece of text and reasoning so far, since some protocols repeat them joined.
    texts: Vec<Piece>,
    has_changed_text: bool,
    is_holding: bool,
    /// The pieces of calls that are not whole yet, by id.
    open_calls: Vec<(String, Piece)>,
    changed_calls: Vec<(Value, Value)>,
}

plugbay_types::opaque_debug!(Revision);

enum Item {
    Event(Event),
    /// With the new text for pieces of arguments in it.
    Frame(Frame, Vec<(String, String)>),
}

struct Piece {
    frame: usize,
    is_reasoning: bool,
    old: String,
    new: String,
}

impl Piece {
    fn new(frame: usize, old: String) -> Self {
        Self {
            frame,
            is_reasoning: false,
            old,
            new: String::new(),
        }
    }
}

impl Revision {
    /// Takes a frame, ahead of the events that were read from it.
    pub fn frame(&mut self, frame: Frame) {
        self.newest_frame = Some(self.released + self.queue.len());
        self.queue.push_back(Item::Frame(frame, Vec::new()));
    }

    /// Takes a piece of a call. It does not go on, since hooks have yet to see the call whole.
    pub fn call_piece(&mut self, piece: ToolCallDelta) {
        if let Some(frame) = self.newest_frame {
            self.open_calls
                .push((piece.id, Piece::new(frame, piece.arguments)));
        }
    }

    /// Takes any other event, with those that hooks made of it, and whether they now hold text back.
    pub fn revise(&mut self, event: Event, revised: Vec<Event>, is_holding: bool) -> Result<()> {
        self.is_holding = is_holding;
        if let Some(frame) = self.newest_frame {
            let is_reasoning = matches!(event, Event::Reasoning(_));
            let mut old_call = None;
            match event {
                Event::Text(old) | Event::Reasoning(old) => self.texts.push(Piece {
                    is_reasoning,
                    ..Piece::new(frame, old)
                }),
                Event::ToolCall(call) => old_call = Some(call),
                Event::Finish(_) => self.open_calls.clear(),
                _ => {}
            }
            for new in &revised {
                match (new, &old_call) {
                    (Event::Text(text) | Event::Reasoning(text), _) => {
                        self.add_text(text, matches!(new, Event::Reasoning(_)))?
                    }
                    (Event::ToolCall(new), Some(old)) => self.close_call(old, new)?,
                    _ => {}
                }
            }
        }
        self.queue.extend(revised.into_iter().map(Item::Event));
        Ok(())
    }

    /// Adds to `events` all that need not wait, and says whether there was any.
    /// The newest frame must have been followed by all of its events.
    pub fn release(&mut self, events: &mut impl Extend<Event>) -> bool {
        let held = self.texts.last().filter(|_| self.is_holding);
        let unsettled = self.open_calls.iter().map(|(_, piece)| piece).chain(held);
        let end = unsettled
            .map(|piece| piece.frame)
            .min()
            .unwrap_or(usize::MAX);

        let before = self.released;
        while self.released < end
            && let Some(item) = self.queue.pop_front()
        {
            events.extend([match item {
                Item::Event(event) => event,
                Item::Frame(frame, arguments) => Event::Raw(self.rewrite(frame, arguments)),
            }]);
            self.released += 1;
        }
        self.released > before
    }

    fn add_text(&mut self, text: &str, is_reasoning: bool) -> Result<()> {
        let newest = self
            .texts
            .iter_mut()
            .rfind(|piece| piece.is_reasoning == is_reasoning);
        let Some(piece) = newest.filter(|piece| piece.frame >= self.released) else {
            return Err(Error::plugin(
                "a plugin let go of text after the answer had moved on",
            ));
        };
        piece.new += text;
        Ok(())
    }

    fn close_call(&mut self, old: &ToolCall, new: &ToolCall) -> Result<()> {
        let pieces = self.open_calls.extract_if(.., |(id, _)| *id == old.id);
        let pieces: Vec<_> = pieces
            .map(|(_, piece)| piece)
            .filter(|piece| !piece.old.is_empty())
            .collect();
        if old.arguments == new.arguments {
            return Ok(());
        }

        self.changed_calls
            .push((old.arguments.clone(), new.arguments.clone()));
        let mut is_placed = !pieces.is_empty() || self.waiting_frames_have(&old.arguments);
        let mut text = new.arguments.to_string();
        for piece in pieces {
            match self.queue.get_mut(piece.frame.wrapping_sub(self.released)) {
                Some(Item::Frame(frame, arguments))
                    if has_value(frame, PIECES, |value| *value == piece.old) =>
                {
                    arguments.push((piece.old, std::mem::take(&mut text)));
                }
                _ => is_placed = false,
            }
        }
        if !is_placed {
            return Err(Error::plugin(format!(
                "a plugin changed the arguments of {}, which the provider sent in a form that cannot be changed",
                old.name
            )));
        }
        Ok(())
    }

    fn waiting_frames_have(&self, arguments: &Value) -> bool {
        self.queue.iter().any(|item| matches!(item, Item::Frame(frame, _) if has_value(frame, ARGUMENTS, |value| stands_for(value, arguments))))
    }

    fn rewrite(&mut self, mut frame: Frame, mut arguments: Vec<(String, String)>) -> Frame {
        let first = self
            .texts
            .partition_point(|piece| piece.frame < self.released);
        let last = self
            .texts
            .partition_point(|piece| piece.frame <= self.released);
        let own = &self.texts[first..last];
        let is_changed = own.iter().any(|piece| piece.old != piece.new);
        self.has_changed_text |= is_changed;
        let may_repeat = own.is_empty() && self.has_changed_text;
        if !is_changed && !may_repeat && self.changed_calls.is_empty() {
            return frame;
        }

        let (Frame::Event { data, .. } | Frame::Document(data)) = &mut frame else {
            return frame;
        };
        let Ok(mut json) = serde_json::from_slice::<Value>(data) else {
            return frame;
        };
        replace(&mut json, &mut |name, value| {
            if PIECES.contains(&name)
                && let Some(at) = arguments.iter().position(|(old, _)| value == old)
            {
                return Some(arguments.remove(at).1.into());
            }
            if ARGUMENTS.contains(&name)
                && let Some((_, new)) = self
                    .changed_calls
                    .iter()
                    .find(|(old, _)| stands_for(value, old))
            {
                return Some(if value.is_string() {
                    new.to_string().into()
                } else {
                    new.clone()
                });
            }
            let text = value.as_str().filter(|_| TEXTS.contains(&name))?;
            // A piece of arguments may read like an earlier piece of text, but no protocol repeats text as a delta.
            let earlier = if name == "delta" {
                &[]
            } else {
                &self.texts[..last]
            };
            revised_run(text, if own.is_empty() { earlier } else { own }).map(Into::into)
        });
        *data = json.to_string().into_bytes();
        frame
    }
}

/// What became of `text`, if it is a run of pieces joined.
fn revised_run(text: &str, pieces: &[Piece]) -> Option<String> {
    let from = |start: usize| {
        let mut rest = text;
        let mut new = String::new();
        for piece in &pieces[start..] {
            rest = rest.strip_prefix(&piece.old)?;
            new += &piece.new;
            if rest.is_empty() {
                return Some(new);
            }
        }
        None
    };
    (0..pieces.len()).find_map(from)
}

/// Whether `value` is these arguments, as an object or as JSON text.
fn stands_for(value: &Value, arguments: &Value) -> bool {
    value == arguments
        || value.as_str().is_some_and(|text| {
            serde_json::from_str::<Value>(text).is_ok_and(|parsed| parsed == *arguments)
        })
}

fn has_value(frame: &Frame, names: &[&str], is_wanted: impl Fn(&Value) -> bool) -> bool {
    let (Frame::Event { data, .. } | Frame::Document(data)) = frame else {
        return false;
    };
    let mut found = false;
    replace(
        &mut serde_json::from_slice(data).unwrap_or_default(),
        &mut |name, value| {
            found |= names.contains(&name) && is_wanted(value);
            None
        },
    );
    found
}

/// Offers every field to `new_for`, and looks inside those that it leaves.
fn replace(value: &mut Value, new_for: &mut dyn FnMut(&str, &Value) -> Option<Value>) {
    match value {
        Value::Array(items) => {
            for item in items {
                replace(item, new_for);
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                match new_for(name, field) {
                    Some(new) => *field = new,
                    None => replace(field, new_for),
                }
            }
        }
        _ => {}
    }
}
