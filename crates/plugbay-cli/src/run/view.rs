//! What the two ways of showing a prompt have in common.

use std::io;

use plugbay_agent::Event;
use plugbay_agent::session::{Content, ToolUse};
use plugbay_types::text;
use serde_json::Value;

/// Shows a prompt as it runs.
pub(super) trait View: Send {
    /// A piece of the answer.
    fn text(&mut self, delta: &str) -> io::Result<()>;

    fn reasoning(&mut self, delta: &str) -> io::Result<()>;

    /// A text has ended.
    fn end_text(&mut self) -> io::Result<()>;

    /// A call has come one stage further.
    fn call(&mut self, call: &ToolUse, session: &str, caller: Caller) -> io::Result<()>;

    /// The user is about to be asked about a call. Says whether its command is on the screen already.
    fn asking_about(&mut self, call_id: &str) -> bool;

    /// Time has passed.
    fn tick(&mut self) {}

    fn end(&mut self) -> io::Result<()> {
        self.end_text()
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Caller {
    Agent,
    Subagent,
}

impl Caller {
    pub(super) fn indent(self) -> &'static str {
        match self {
            Self::Agent => "",
            Self::Subagent => "    ",
        }
    }
}

/// Turns a prompt's events into what a [`View`] is told.
#[derive(Default)]
pub(super) struct Follower {
    /// The prompt's own session. What subagents say is for their parent, not for the user.
    session: String,
    is_reasoning: bool,
}

impl Follower {
    pub(super) fn session(&self) -> Option<&str> {
        Some(self.session.as_str()).filter(|id| !id.is_empty())
    }

    pub(super) fn tell(&mut self, view: &mut dyn View, event: &Event) -> io::Result<()> {
        match event {
            Event::SessionStatus { session_id, .. } if self.session.is_empty() => {
                self.session.clone_from(session_id)
            }
            Event::PartDelta {
                session_id, delta, ..
            } if *session_id == self.session => {
                if self.is_reasoning {
                    view.reasoning(delta)?
                } else {
                    view.text(delta)?
                }
            }
            Event::PartUpdated {
                part, session_id, ..
            } => {
                let caller = if *session_id == self.session {
                    Caller::Agent
                } else {
                    Caller::Subagent
                };
                if let Content::Tool(call) = &part.content {
                    view.end_text()?;
                    view.call(call, session_id, caller)?;
                } else if caller == Caller::Agent {
                    self.is_reasoning = matches!(part.content, Content::Reasoning { .. });
                }
            }
            Event::MessageUpdated { info, .. } if info.time.completed.is_some() => {
                view.end_text()?
            }
            _ => {}
        }
        Ok(())
    }
}

/// The argument that says most about a call, in one line.
pub(super) fn gist(arguments: &Value) -> String {
    let telling = ["command", "filePath", "pattern", "url", "description"]
        .into_iter()
        .find_map(|name| arguments[name].as_str());
    text::clip(
        &telling.map_or_else(|| arguments.to_string(), |words| words.replace('\n', " ")),
        160,
    )
}
