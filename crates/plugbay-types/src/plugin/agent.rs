//! What the hooks of the agent loop are lent.

use std::collections::VecDeque;
use std::sync::Arc;

use async_trait::async_trait;
use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::Result;
use crate::json::Object;
use crate::message::Attachment;

/// One call of a tool.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct ToolRun {
    /// The tool.
    pub name: String,
    /// The call's id.
    pub id: String,
    /// The session.
    pub session: String,
    /// The agent that calls.
    pub agent: String,
    /// The arguments. Permissions are checked on them as the hooks leave them.
    pub arguments: Value,
    /// What the model will be told.
    pub output: String,
    /// One line for the user.
    pub title: String,
    /// Whether the output is an error.
    pub failed: bool,
    /// Set by a tool whose work changes what its `config` hook would say.
    pub reload_config: bool,
    /// The message that holds the call.
    #[serde(skip_serializing_if = "String::is_empty")]
    pub message: String,
    /// What a tool says of its work to clients, and not to the model.
    #[serde(skip_serializing_if = "Object::is_empty")]
    pub metadata: Object,
    /// Set by a tool: files for the model.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub attachments: Vec<Attachment>,
    /// Present in the `tool` hook of a plugin that has the `subagent` grant.
    #[serde(skip)]
    pub subagents: Option<Arc<dyn Subagents>>,
}

crate::opaque_debug!(ToolRun);

/// Runs work in a child session.
#[async_trait]
pub trait Subagents: Send + Sync {
    /// Runs the task to its end and gives the last answer.
    async fn run(&self, task: Task) -> Result<String>;
}

/// What an agent loop does for plugins. `docs/tasks.md` lists the operations.
#[async_trait]
pub trait AgentHost: Send + Sync {
    /// Does one, whose grant has been checked.
    async fn operate(
        self: Arc<Self>,
        operation: &str,
        session: &str,
        input: Value,
    ) -> Result<Value>;
}
/// Work for a subagent.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Task {
    /// What to do.
    pub prompt: String,
    /// A few words for the child session's title.
    pub description: Option<String>,
    /// Who does it. Without it, `general`.
    pub agent: Option<String>,
    /// The category whose model and guidance apply.
    pub category: Option<String>,
}

/// What becomes of a tool call. Later cases are stricter.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    /// It runs.
    Allow,
    /// The user decides.
    #[default]
    Ask,
    /// It does not run.
    Deny,
}

/// A permission that the user is about to be asked for.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Permission {
    /// Such as `bash`, `edit` or `external_directory`.
    pub name: String,
    /// The commands, paths or URLs in question.
    pub patterns: Vec<String>,
    /// The session.
    pub session: String,
    /// The answer so far.
    pub decision: Decision,
}

/// A slash command about to become a prompt.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Command {
    /// The command.
    pub name: String,
    /// What followed its name.
    pub arguments: String,
    /// The session.
    pub session: String,
    /// Its template, filled in.
    pub prompt: String,
}

/// A session about to be summarised.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Compaction {
    /// The session.
    pub session: String,
    /// What the model is asked.
    pub prompt: String,
    /// Texts that follow the prompt.
    pub context: Vec<String>,
    /// Set by the plugin: the prompt ends with the summary, and does not go on.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub ends_prompt: bool,
}

/// The environment of a shell command about to run.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Shell {
    /// Where it runs.
    pub directory: String,
    /// The session.
    pub session: String,
    /// Variables to add.
    pub variables: IndexMap<String, String>,
}

/// Something that happened.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Notice {
    /// Such as `chat.finished` or `session.idle`.
    pub kind: String,
    /// The details.
    pub properties: Arc<Value>,
    /// The events that wait behind it. The hook fires for each of them that it does not [take](Self::advance).
    #[serde(skip)]
    pub waiting: VecDeque<Notice>,
}

impl Notice {
    /// Becomes the next event that waits, if there is one, so that one hook call can handle many.
    pub fn advance(&mut self) -> bool {
        let Some(next) = self.waiting.pop_front() else {
            return false;
        };
        self.kind = next.kind;
        self.properties = next.properties;
        true
    }
}
