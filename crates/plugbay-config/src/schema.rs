//! The shape of config. These comments are also the JSON Schema's descriptions.

use crate::tooling::{McpConfig, Program, SkillsConfig, Switch};
use indexmap::IndexMap;
use plugbay_types::plugin::{Decision, Grants};
use plugbay_types::{Model, Object};
use plugbay_wire::Quirks;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Plugbay's config.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Config {
    /// The default model, as `provider/model` or a bare name.
    pub model: Option<String>,
    /// The model for titles and summaries.
    pub small_model: Option<String>,
    /// Models to try, in order, after a rate limit or an outage.
    pub fallback: Vec<String>,
    /// Providers to add or change.
    pub provider: IndexMap<String, ProviderConfig>,
    /// If set, only these providers are used.
    pub enabled_providers: Option<Vec<String>>,
    /// Providers that are never used.
    pub disabled_providers: Vec<String>,
    /// Plugins, joined across layers.
    #[schemars(with = "Vec<Shorthand<String, PluginEntry>>")]
    plugin: Vec<PluginEntry>,
    /// The URL of the index against which `plugin add NAME@RANGE` resolves.
    pub plugin_index: Option<String>,
    /// The agent that `run` uses.
    pub default_agent: Option<String>,
    /// Agents to add or change.
    pub agent: IndexMap<String, AgentConfig>,
    /// Kinds of delegated work, each with its model and guidance.
    pub category: IndexMap<String, AgentConfig>,
    /// Slash commands.
    pub command: IndexMap<String, CommandConfig>,
    /// What tools may do. The last rule that matches wins.
    #[schemars(with = "Shorthand<Decision, Rules>")]
    pub permission: Rules,
    /// Sets of rules that can only make `permission` stricter.
    pub restrict: Vec<Rules>,
    /// Files, or patterns of files, to add to the system prompt.
    pub instructions: Vec<String>,
    /// MCP servers.
    pub mcp: IndexMap<String, McpConfig>,
    /// Language servers. Without it, the known ones on the `PATH` are used.
    pub lsp: Option<Switch<IndexMap<String, Program>>>,
    /// Programs that format a file after a tool has changed it. Without it, none runs.
    pub formatter: Option<Switch<IndexMap<String, Program>>>,
    /// Where more skills are.
    pub skills: SkillsConfig,
    /// The shell that runs commands, in place of `bash`.
    pub shell: Option<String>,
    /// How deep subagents nest. The default is 2.
    pub subagent_depth: Option<usize>,
    /// Summarising long sessions.
    pub compaction: CompactionConfig,
    /// Where sessions are kept: a `postgres://` URL, or the path of a SQLite file.
    pub store: Option<String>,
    /// A `redis://` or `rediss://` URL, to share what plugins store between machines.
    pub state: Option<String>,
    /// Defaults for `plugbay serve`.
    pub server: ServerConfig,
}

plugbay_types::opaque_debug!(Config);
plugbay_types::opaque_debug!(ProviderConfig);
plugbay_types::opaque_debug!(ProviderOptions);
plugbay_types::opaque_debug!(ModelEntry);
plugbay_types::opaque_debug!(ModelHome);
plugbay_types::opaque_debug!(PluginEntry);

/// The JSON Schema of a config file.
pub fn schema() -> serde_json::Value {
    schemars::schema_for!(Config).to_value()
}

/// A value that may also be written in a short form.
#[derive(JsonSchema)]
#[serde(untagged)]
#[schemars(inline)]
#[expect(
    dead_code,
    reason = "it only describes; the short form is expanded before config is read"
)]
enum Shorthand<Short, Long> {
    Short(Short),
    Long(Long),
}

/// Rules by permission. Names and patterns may hold `*` and `?`.
pub type Rules = IndexMap<String, Rule>;

/// One decision for a whole permission, or one for each pattern.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[serde(
    untagged,
    expecting = "expected \"allow\", \"ask\" or \"deny\", or an object from patterns to those"
)]
#[non_exhaustive]
pub enum Rule {
    /// For every use.
    All(Decision),
    /// By command, path or URL.
    Patterns(IndexMap<String, Decision>),
}

/// A provider.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ProviderConfig {
    /// Its name for people.
    pub name: Option<String>,
    /// `openai-chat`, `openai-responses`, `anthropic`, `gemini`, `bedrock`, `cohere`, or a plugin's.
    pub protocol: Option<String>,
    /// An AI SDK package, which selects the matching protocol.
    pub npm: Option<String>,
    /// Its base URL, unless `options.baseURL` is set.
    pub api: Option<String>,
    /// The variables that may hold its key.
    pub env: Option<Vec<String>>,
    /// How the host authenticates when there is no key.
    pub signer: Option<Signer>,
    /// How to reach it.
    pub options: ProviderOptions,
    /// More keys. When one is rate limited, spent or refused, the next is used.
    pub accounts: Vec<AccountConfig>,
    /// Models to add or change.
    #[schemars(with = "IndexMap<String, ModelEntry>")]
    pub models: Object,
    /// If set, only these models are used.
    pub whitelist: Option<Vec<String>>,
    /// Models that are never used.
    pub blacklist: Vec<String>,
    /// How it departs from its protocol.
    #[schemars(with = "Quirks")]
    pub quirks: Object,
}

/// The ways in which the host itself can authenticate a request.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Signer {
    /// SigV4 over the AWS credential chain.
    AwsSigv4,
    /// A token from Google's application default credentials.
    GoogleOauth,
}

/// One of several accounts with a provider.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct AccountConfig {
    /// Its key.
    pub api_key: String,
}

plugbay_types::opaque_debug!(AccountConfig);

/// How to reach a provider. Other keys are for its plugins.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct ProviderOptions {
    /// With the version, such as `https://api.example.com/v1`.
    #[serde(rename = "baseURL")]
    pub base_url: Option<String>,
    /// Its key. This outranks a stored login and the environment.
    pub api_key: Option<String>,
    /// Added to each request.
    pub headers: IndexMap<String, String>,
    /// Milliseconds to wait for the first byte, and between bytes. `false` waits for ever.
    pub timeout: Option<Timeout>,
    /// Milliseconds to wait between bytes, if not `timeout`.
    pub chunk_timeout: Option<u64>,
    /// How often a failed request is tried again.
    pub max_retries: Option<u32>,
    /// The keys that are for plugins.
    #[serde(flatten)]
    pub other: Object,
}

/// How long to wait for a provider.
#[derive(Debug, Clone, Copy, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a number of milliseconds, or false")]
#[non_exhaustive]
pub enum Timeout {
    /// In milliseconds.
    Millis(u64),
    /// `false` waits for ever, and `true` for the usual time.
    Enabled(bool),
}

/// A model, in the catalog's format.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ModelEntry {
    /// What it can do, and what it costs.
    #[serde(flatten)]
    pub model: Model,
    /// Its protocol, if not the provider's.
    pub protocol: Option<String>,
    /// Where it is served, if not with the provider's others.
    pub provider: ModelHome,
    /// How it can be told to reason: by `effort`, `budget_tokens` or a `toggle`. An empty list means not at all.
    pub reasoning_options: Option<Vec<serde_json::Value>>,
    /// Its maker's own name for it, such as `anthropic/claude-opus-5`.
    pub canonical_model_id: Option<String>,
    /// `{"field": …}` names where it wants its reasoning back.
    pub interleaved: serde_json::Value,
    /// Merged into each request body.
    pub options: Object,
    /// Added to each request.
    pub headers: IndexMap<String, String>,
    /// Named sets of options. `{"disabled": true}` removes a built-in one.
    pub variants: IndexMap<String, Object>,
    /// How it departs from its protocol.
    #[schemars(with = "Quirks")]
    pub quirks: Object,
}

/// Where a model is served, if not with the provider's others.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ModelHome {
    /// An AI SDK package, which selects the matching protocol.
    pub npm: Option<String>,
    /// Its base URL.
    pub api: Option<String>,
    /// `responses` or `completions`: which of OpenAI's two APIs serves it.
    pub shape: Option<String>,
}

/// A plugin.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct PluginEntry {
    /// A `.wasm` file relative to this config, `stock:NAME`, or a URL or `NAME@RANGE` that `plugbay.lock` pins.
    pub path: String,
    /// Other bytes are refused.
    pub sha256: Option<String>,
    /// Handed to the plugin.
    pub options: serde_json::Value,
    /// What the user grants it.
    pub allow: Grants,
    /// What its failure does to a request.
    pub on_error: OnError,
    /// The deadline of each call, in milliseconds.
    pub timeout: Option<u32>,
    /// The memory cap of each instance, in MiB.
    pub memory: Option<u32>,
}

impl PluginEntry {
    /// Whether it says more than where the plugin is.
    pub fn has_settings(&self) -> bool {
        let limits =
            self.timeout.is_some() || self.memory.is_some() || self.on_error != OnError::Fail;
        limits || self.sha256.is_some() || !self.options.is_null() || !self.allow.is_empty()
    }
}

/// What a failing hook does to its request.
#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OnError {
    /// The request fails.
    #[default]
    Fail,
    /// The hook's changes are discarded, and the request goes on.
    Skip,
}

/// An agent or a category.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct AgentConfig {
    /// When to use it.
    pub description: Option<String>,
    /// Who may start it.
    pub mode: Option<AgentMode>,
    /// Its system prompt.
    pub prompt: Option<String>,
    /// Its model. This overrides `chain`.
    pub model: Option<String>,
    /// Its variant.
    pub variant: Option<String>,
    /// Models in order of preference. The first that is available is used, and the rest are its fallback.
    pub chain: Vec<ChainEntry>,
    /// Its temperature.
    pub temperature: Option<f64>,
    /// Its nucleus sampling.
    pub top_p: Option<f64>,
    /// Provider options for its requests.
    pub options: Object,
    /// The most model calls for one prompt.
    #[serde(alias = "maxSteps")]
    pub steps: Option<u32>,
    /// Rules that follow the global ones.
    #[schemars(with = "Shorthand<Decision, Rules>")]
    pub permission: Rules,
    /// Sets of rules that can only make its permissions stricter.
    pub restrict: Vec<Rules>,
    /// Leave it out of the user's lists.
    pub hidden: Option<bool>,
    /// Remove it.
    pub disable: bool,
}

/// Who may start an agent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum AgentMode {
    /// The user.
    Primary,
    /// Other agents.
    Subagent,
    /// Both.
    All,
}

/// One model of a chain, with the providers that may serve it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ChainEntry {
    /// In order of preference.
    pub providers: Vec<String>,
    /// In any provider's spelling.
    pub model: String,
    /// The variant to use with it.
    #[serde(default)]
    pub variant: Option<String>,
}

/// A slash command.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CommandConfig {
    /// The prompt. `$ARGUMENTS`, `$1`, `$2` and so on stand for what follows the command's name.
    pub template: String,
    /// What it does.
    pub description: Option<String>,
    /// The agent that runs it.
    pub agent: Option<String>,
    /// The model that runs it.
    pub model: Option<String>,
    /// That model's variant.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub variant: Option<String>,
    /// Whether it runs in a session of its own. By default it does if its agent is a subagent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub subtask: Option<bool>,
}

/// Summarising long sessions.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct CompactionConfig {
    /// `false` turns it off.
    pub auto: Option<bool>,
    /// The tokens of the context that are kept free.
    pub reserved: Option<u64>,
}

/// Defaults for `plugbay serve`.
#[derive(Debug, Clone, Default, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct ServerConfig {
    /// The port.
    pub port: Option<u16>,
    /// The address to listen on.
    pub hostname: Option<String>,
    /// Origins whose web pages may call the server.
    pub cors: Vec<String>,
    /// Who may call the model endpoints, by name.
    pub callers: IndexMap<String, CallerConfig>,
    /// An issuer whose tokens may call them too.
    pub oidc: Option<OidcConfig>,
}

/// Someone who may call the model endpoints.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct CallerConfig {
    /// Their key.
    pub key: Option<String>,
    /// Its SHA-256 in hex, so that config need not hold the key.
    pub key_sha256: Option<String>,
    /// Patterns of the `provider/model`s that they may use. Without it, all.
    pub models: Option<Vec<String>>,
}

plugbay_types::opaque_debug!(CallerConfig);

/// An OpenID Connect issuer whose tokens name callers.
#[derive(Debug, Clone, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct OidcConfig {
    /// Its URL, as tokens have it in `iss`.
    pub issuer: String,
    /// What tokens must have in `aud`.
    pub audience: String,
    /// A pattern that each of these claims must match.
    #[serde(default)]
    pub claims: IndexMap<String, String>,
    /// Patterns of the `provider/model`s that its callers may use. Without it, all.
    pub models: Option<Vec<String>>,
}
