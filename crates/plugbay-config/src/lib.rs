//! What Plugbay learns from the machine that it runs on. An [`Environment`] says where things
//! are, [`Layers`] finds, vets and merges the config there, and the result is a [`Config`].
//!
//! ```
//! use plugbay_config::{Environment, Inputs, Layers};
//!
//! let text = r#"{ "model": "{env:MODEL}" }"#;
//! let environment = Environment::empty()
//!     .with_variable("PLUGBAY_CONFIG_CONTENT", text)
//!     .with_variable("MODEL", "echo/echo");
//! let layers = Layers::load(&environment, &Inputs::default(), &|_provider| false)?;
//! assert_eq!(layers.config().model.as_deref(), Some("echo/echo"));
//! # Ok::<(), plugbay_types::Error>(())
//! ```
//!
//! This crate never uses the network, and runs no plugin. It also says how [`files`] are read
//! and written, and which values are [`secrets`].

pub mod address;
mod brief;
mod check;
mod discover;
pub mod edit;
mod environment;
pub mod files;
pub mod jsonc;
mod layer;
mod layers;
pub mod markdown;
mod merge;
mod patch;
pub mod pointer;
pub mod remote;
mod risk;
mod schema;
pub mod secrets;
mod shorthand;
mod substitute;
mod tooling;
mod trust;

pub use environment::Environment;
pub use layers::{Inputs, Layers, ListedPlugin, Setting};
pub use schema::{
    AccountConfig, AgentConfig, AgentMode, CallerConfig, ChainEntry, CommandConfig,
    CompactionConfig, Config, ModelEntry, ModelHome, OidcConfig, OnError, PluginEntry,
    ProviderConfig, ProviderOptions, Rule, Rules, ServerConfig, Signer, Timeout, schema,
};
pub use substitute::UnsetVariable;
pub use tooling::{McpConfig, McpOauth, Program, SkillsConfig, Switch};
pub use trust::Untrusted;
