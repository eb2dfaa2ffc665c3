use serde::{Deserialize, Serialize};

use super::{Grants, Hook};
use crate::request::Tool;

/// What a plugin says of itself. The host reads it without running any hook.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Manifest {
    /// Letters, digits, `-`, `_` and `.`.
    pub name: String,
    /// A semantic version.
    pub version: String,
    /// One line.
    pub description: String,
    /// Its hooks. For a component the host fills this in from the exports.
    pub hooks: Vec<Hook>,
    /// What it asks for. It gets the part that config also gives.
    pub wants: Grants,
    /// When its hooks fire.
    pub only: Only,
    /// The tools that its `tool` hook runs.
    pub tools: Vec<ToolDefinition>,
    /// The protocols that its `protocol` hook speaks.
    pub protocols: Vec<String>,
    /// The ways to log in that its `auth` hook offers.
    pub logins: Vec<LoginMethod>,
    /// It refreshes its providers' tokens itself, so the host never asks it to.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub renews_logins: bool,
    /// It has one instance, which says as it starts what its hooks are. The host fills this in from the exports.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub resident: bool,
}

impl Manifest {
    /// A manifest that asks for nothing.
    pub fn new(name: impl Into<String>, hooks: impl IntoIterator<Item = Hook>) -> Self {
        Self {
            name: name.into(),
            hooks: hooks.into_iter().collect(),
            ..Self::default()
        }
    }
}

/// Narrows a plugin, so that it costs other requests nothing. An empty list narrows nothing.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Only {
    /// Patterns of the providers for which its `chat.*`, `loader` and `auth` hooks fire.
    pub providers: Vec<String>,
    /// Patterns of the tools for which its `tool.*` hooks fire.
    pub tools: Vec<String>,
    /// Patterns of the kinds of event that it observes.
    pub events: Vec<String>,
    /// The types of credential (`api`, `oauth`) whose requests its `auth` hook sees.
    pub credentials: Vec<String>,
    /// The plugin is off unless one of these variables is set.
    pub env: Vec<String>,
}

/// A tool that a plugin runs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ToolDefinition {
    /// What the model is shown.
    #[serde(flatten)]
    pub tool: Tool,
    /// Ask the user before each call, unless config says otherwise.
    #[serde(default)]
    pub ask: bool,
}

impl From<Tool> for ToolDefinition {
    fn from(tool: Tool) -> Self {
        Self { tool, ask: false }
    }
}

/// One way to log in.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LoginMethod {
    /// What the `auth` hook knows it by.
    pub id: String,
    /// What the user is shown.
    pub label: String,
    /// The flow that the host runs.
    pub kind: LoginKind,
    /// What the user is asked first.
    pub prompts: Vec<LoginPrompt>,
    /// The loopback port of a browser login's callback. Zero takes any free one.
    pub port: u16,
    /// The path of that callback, or for a pasted code the whole redirect URI.
    pub redirect: Option<String>,
}

/// The flows that the host can run.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LoginKind {
    /// The answers make the credential.
    #[default]
    Key,
    /// RFC 8628: show a code, then poll.
    Device,
    /// PKCE with a loopback callback.
    Browser,
    /// PKCE, with the code pasted by the user.
    Code,
    /// The plugin runs the flow. `start` gives a URL, and `finish` may wait for the user.
    Own,
}

/// A question to the user.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct LoginPrompt {
    /// The name of the answer.
    pub key: String,
    /// The question.
    pub message: String,
    /// How it is asked.
    pub kind: PromptKind,
    /// The answers that a choice allows.
    pub choices: Vec<String>,
    /// The answer may be empty.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub optional: bool,
}

impl LoginPrompt {
    /// A question with no choices.
    pub fn new(key: impl Into<String>, message: impl Into<String>, kind: PromptKind) -> Self {
        Self {
            key: key.into(),
            message: message.into(),
            kind,
            choices: Vec::new(),
            optional: false,
        }
    }
}

/// How a question is asked.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PromptKind {
    /// Any text.
    #[default]
    Text,
    /// Text that is not echoed.
    Secret,
    /// One of the choices.
    Choice,
}
