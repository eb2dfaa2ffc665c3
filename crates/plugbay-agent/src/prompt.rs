//! What a host asks for, and what it gets back.

use std::sync::Arc;

use plugbay_core::{Answer, Part, Result};

use crate::event::Event;
use crate::session::Message;

/// What to run, and how.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Prompt {
    /// The user's text and files. Text that starts with `/name` runs that command, if there is one.
    pub parts: Vec<Part>,
    /// The session to continue. Without it, a new one.
    pub session: Option<String>,
    /// The agent. Without it, the session's last, or the default.
    pub agent: Option<String>,
    /// The model. Without it, the agent's, the session's last, or the default.
    pub model: Option<String>,
    /// The model's variant.
    pub variant: Option<String>,
    /// More for the system prompt.
    pub system: Option<String>,
    /// Make one model call and offer no tools. Tool calls in the answer are reported and not run.
    pub no_tools: bool,
    /// Patterns of tools to deny for this prompt.
    pub denied_tools: Vec<String>,
    /// Attach each file that the text names as `@path`. A command's always are.
    pub attach_mentions: bool,
    /// Save the message and call no model.
    pub no_reply: bool,
    /// What becomes of a permission that would ask.
    pub approval: Approval,
    /// Someone will answer [`Event::QuestionAsked`].
    pub interactive: bool,
    /// Sees each event of this prompt and its subagents, in order and without loss.
    pub observer: Option<Observer>,
    /// A plugin wrote it. It names no command, and fires no `chat.message` hook, which might write another.
    pub(crate) from_plugin: bool,
}

plugbay_types::opaque_debug!(Prompt);

pub(crate) type Observer = Arc<dyn Fn(&Event) + Send + Sync>;

impl Prompt {
    /// A prompt of plain text.
    pub fn new(text: impl Into<String>) -> Self {
        Self {
            parts: vec![Part::text(text)],
            ..Self::default()
        }
    }
}

/// What becomes of a permission that would ask. One that is denied stays denied.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Approval {
    /// It is refused, with a message.
    #[default]
    Refuse,
    /// [`Event::PermissionAsked`] goes out, and the tool waits.
    Ask,
    /// It is given.
    Yes,
}

/// How a prompt ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The session's last message.
    pub message: Message,
    /// The last answer, with the usage and cost of every step, or why there is none.
    pub answer: Result<Answer>,
}

/// Who would answer a prompt.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Responder {
    /// The agent's name.
    pub agent: String,
    /// `provider/model`.
    pub model: String,
}
