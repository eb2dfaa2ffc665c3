//! The shape of config for the programs and files that an agent works with.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

/// Something that is turned on or off as a whole, or set up in detail.
#[derive(Debug, Clone, PartialEq, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected true, false or an object of settings")]
#[schemars(inline)]
#[non_exhaustive]
pub enum Switch<T> {
    /// On with the usual settings, or off.
    Flag(bool),
    /// On, with these.
    Settings(T),
}

impl<T> Switch<T> {
    /// Whether it is `false`.
    pub fn is_off(&self) -> bool {
        matches!(self, Self::Flag(false))
    }

    /// The settings, if it has any.
    pub fn settings(&self) -> Option<&T> {
        match self {
            Self::Settings(settings) => Some(settings),
            Self::Flag(_) => None,
        }
    }
}

/// A language server or a formatter. One with a built-in one's name changes that one.
#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Program {
    /// The program and its arguments. For a formatter, `$FILE` stands for the file.
    pub command: Vec<String>,
    /// The endings of the files that it is for, such as `.rs`.
    pub extensions: Vec<String>,
    /// Variables for it. `env` means the same.
    #[serde(alias = "env")]
    pub environment: IndexMap<String, String>,
    /// A language server's initialization options.
    pub initialization: serde_json::Value,
    /// Never run it.
    pub disabled: bool,
}

plugbay_types::opaque_debug!(Program);

/// Where skills are, besides the usual folders.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct SkillsConfig {
    /// Folders with `SKILL.md` files at any depth.
    pub paths: Vec<String>,
}

/// An MCP server.
#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct McpConfig {
    /// `local` or `remote`. It follows from `command` or `url` if left out.
    pub r#type: Option<String>,
    /// A program and its arguments, which speaks on stdio.
    pub command: Vec<String>,
    /// The folder that it runs in, from the working directory.
    pub cwd: Option<String>,
    /// Variables for that program.
    pub environment: IndexMap<String, String>,
    /// The address of a server that speaks streamable HTTP, or the older SSE.
    pub url: Option<String>,
    /// Headers for that server.
    pub headers: IndexMap<String, String>,
    /// How to log in to that server. `false` never does.
    pub oauth: Option<Switch<McpOauth>>,
    /// `false` turns it off.
    pub enabled: Option<bool>,
    /// Milliseconds to wait for its start, and for each call's result or progress.
    pub timeout: Option<u64>,
}

plugbay_types::opaque_debug!(McpConfig);

/// The OAuth client for an MCP server.
#[derive(Clone, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct McpOauth {
    /// Without it, Plugbay registers itself with the server.
    pub client_id: Option<String>,
    /// That client's secret.
    pub client_secret: Option<String>,
    /// The scopes to ask for, with spaces between them.
    pub scope: Option<String>,
    /// The loopback port that the browser returns to.
    pub callback_port: Option<u16>,
    /// The whole loopback address that it returns to.
    pub redirect_uri: Option<String>,
}

plugbay_types::opaque_debug!(McpOauth);
