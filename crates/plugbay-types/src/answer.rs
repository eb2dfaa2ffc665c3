use std::ops::AddAssign;

use serde::ser::SerializeStruct;
use serde::{Deserialize, Serialize, Serializer};

use crate::message::{Message, Part, Reasoning, Role, Signature, ToolCall};
use crate::native::{Frame, Native};

/// A piece of an answer as it streams.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// More text.
    Text(String),
    /// More reasoning.
    Reasoning(String),
    /// Seals the reasoning that came just before, which may be none.
    Signature(Signature),
    /// More of a tool call that is still being written. [`Self::ToolCall`] follows with all of it.
    ToolCallDelta(ToolCallDelta),
    /// A whole tool call.
    ToolCall(ToolCall),
    /// More about the text or call that came just before, which ends it.
    Native(Native),
    /// What the provider sent, ahead of the events that were read from it.
    Raw(Frame),
    /// The last event of every answer that succeeds.
    Finish(Summary),
}

/// A piece of a tool call's arguments. Pieces of several calls may alternate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ToolCallDelta {
    /// The call.
    pub id: String,
    /// The tool.
    pub name: String,
    /// The next piece of JSON text. The first may be empty.
    pub arguments: String,
}

impl ToolCallDelta {
    /// A piece.
    pub fn new(
        id: impl Into<String>,
        name: impl Into<String>,
        arguments: impl Into<String>,
    ) -> Self {
        Self {
            id: id.into(),
            name: name.into(),
            arguments: arguments.into(),
        }
    }
}

/// Why the model stopped.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Finish {
    /// It was done.
    #[default]
    Stop,
    /// It ran out of tokens.
    Length,
    /// It waits for tool results.
    ToolCalls,
    /// The provider withheld the rest.
    ContentFilter,
    /// Any other reason.
    #[serde(other)]
    Other,
}

/// Token counts. They are disjoint, and add up to what is billed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Usage {
    /// Input that touched no cache.
    pub input: u64,
    /// Output other than reasoning.
    pub output: u64,
    /// Reasoning, where the provider counts it apart.
    pub reasoning: u64,
    /// Input read from a cache.
    pub cache_read: u64,
    /// Input written to a cache.
    pub cache_write: u64,
}

impl Usage {
    /// All input, cached or not.
    pub fn prompt(&self) -> u64 {
        self.input
            .saturating_add(self.cache_read)
            .saturating_add(self.cache_write)
    }

    /// All output, reasoning included.
    pub fn completion(&self) -> u64 {
        self.output.saturating_add(self.reasoning)
    }

    /// Everything.
    pub fn total(&self) -> u64 {
        self.prompt().saturating_add(self.completion())
    }
}

impl AddAssign for Usage {
    fn add_assign(&mut self, other: Self) {
        self.input = self.input.saturating_add(other.input);
        self.output = self.output.saturating_add(other.output);
        self.reasoning = self.reasoning.saturating_add(other.reasoning);
        self.cache_read = self.cache_read.saturating_add(other.cache_read);
        self.cache_write = self.cache_write.saturating_add(other.cache_write);
    }
}

/// How an answer ended.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    /// The `provider/model` that answered.
    pub model: String,
    /// Why it stopped.
    pub finish: Finish,
    /// `None` when the provider did not say.
    pub usage: Option<Usage>,
    /// In dollars. `None` when usage or prices are unknown.
    pub cost: Option<f64>,
    /// The name of whoever asked a gateway for it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caller: Option<String>,
}

impl Summary {
    /// A summary that has no model or cost yet.
    pub fn new(finish: Finish, usage: Option<Usage>) -> Self {
        Self {
            finish,
            usage,
            ..Self::default()
        }
    }
}

/// A whole answer, built from its events.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// What the model said, in order.
    pub parts: Vec<Part>,
    /// How it ended.
    pub summary: Summary,
}

impl Answer {
    /// Adds the next event.
    pub fn push(&mut self, event: Event) {
        match (event, self.parts.last_mut()) {
            (Event::Text(more), Some(Part::Text { text }))
            | (
                Event::Reasoning(more),
                Some(Part::Reasoning(Reasoning {
                    text,
                    signature: None,
                })),
            ) => *text += &more,
            (
                Event::Signature(seal),
                Some(Part::Reasoning(Reasoning {
                    signature: open @ None,
                    ..
                })),
            ) => {
                *open = Some(seal);
            }
            (Event::Text(text), _) => self.parts.push(Part::Text { text }),
            (Event::Reasoning(text), _) => {
                self.parts.push(Part::Reasoning(Reasoning::new(text, None)))
            }
            (Event::Signature(seal), _) => self
                .parts
                .push(Part::Reasoning(Reasoning::new("", Some(seal)))),
            (Event::ToolCall(call), _) => self.parts.push(Part::ToolCall(call)),
            (Event::Native(native), _) => self.parts.push(Part::Native(native)),
            (Event::Finish(summary), _) => self.summary = summary,
            (Event::ToolCallDelta(_) | Event::Raw(_), _) => {}
        }
    }

    /// All the text.
    pub fn text(&self) -> String {
        self.parts.iter().filter_map(Part::as_text).collect()
    }

    /// All the reasoning that the provider showed.
    pub fn reasoning(&self) -> String {
        let blocks = self.parts.iter().filter_map(|part| match part {
            Part::Reasoning(block) => Some(block.text.as_str()),
            _ => None,
        });
        blocks.collect()
    }

    /// The tools that the model asks for.
    pub fn tool_calls(&self) -> impl Iterator<Item = &ToolCall> {
        self.parts.iter().filter_map(Part::as_tool_call)
    }

    /// The answer as a turn of the history.
    pub fn into_message(self) -> Message {
        Message::new(Role::Assistant, self.parts)
    }
}

/// The flat form that `plugbay run --format json` prints.
impl Serialize for Answer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut out = serializer.serialize_struct("Answer", 7)?;
        out.serialize_field("model", &self.summary.model)?;
        out.serialize_field("text", &self.text())?;
        out.serialize_field("reasoning", &self.reasoning())?;
        out.serialize_field("tool_calls", &self.tool_calls().collect::<Vec<_>>())?;
        out.serialize_field("finish", &self.summary.finish)?;
        out.serialize_field("usage", &self.summary.usage)?;
        out.serialize_field("cost", &self.summary.cost)?;
        out.end()
    }
}
