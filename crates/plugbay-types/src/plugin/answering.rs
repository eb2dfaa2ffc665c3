//! What the `chat.answer` hook is lent.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::answer::{Finish, Usage};
use crate::caller::Identity;
use crate::error::Error;
use crate::message::Part;

/// One step of an answer on its way to the caller.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Answering {
    /// The provider.
    pub provider: String,
    /// The model.
    pub model: String,
    /// Who asked a gateway for it.
    pub caller: Option<Identity>,
    /// The plugin's own value for this call.
    pub scratch: String,
    /// Where the answer is.
    pub step: AnswerStep,
    /// The text, the reasoning or a call's arguments. What the hook leaves here goes on.
    pub text: String,
    /// The tool that is called.
    pub tool: Option<String>,
    /// Set by the plugin: text that it gets again, in front of the next piece.
    pub held: Option<String>,
    /// No more text of this kind follows for now, so this is only what was held.
    pub is_last: bool,
    /// Set by the plugin: it wants no further step but the end.
    pub skips_pieces: bool,
    /// Set by the plugin: the properties of a `deferred` event for its own `event` hook.
    pub deferred: Option<Value>,
    /// At the end: how it ended.
    pub ending: Arc<Ending>,
    /// At the end: the answer as it came, before any hook changed it.
    pub parts: Arc<Vec<Part>>,
}

crate::opaque_debug!(Answering);

/// The steps at which `chat.answer` fires.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AnswerStep {
    /// Before the first piece.
    Start,
    /// A piece of text.
    #[default]
    Text,
    /// A piece of reasoning.
    Reasoning,
    /// A whole tool call.
    ToolCall,
    /// After the last piece. It fires for every call, also one that had no answer.
    End,
}

/// How a call ended.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Ending {
    /// Whether it was whole.
    pub outcome: Outcome,
    /// Why the model stopped, if it got that far.
    pub finish: Option<Finish>,
    /// The tokens that it took.
    pub usage: Usage,
    /// In dollars. `None` when the prices are unknown.
    pub cost: Option<f64>,
    /// The provider gave no counts, so usage and cost are guessed from the lengths.
    pub estimated: bool,
    /// The plugin that answered or refused in the provider's place.
    pub interceptor: Option<String>,
    /// Why it failed.
    pub error: Option<Error>,
}

/// Whether a call came to its end.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// It did.
    #[default]
    Finished,
    /// It was refused, or broke off.
    Failed,
    /// Whoever asked stopped listening.
    Abandoned,
}
