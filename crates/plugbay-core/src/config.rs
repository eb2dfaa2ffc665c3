//! The merged config, and where it came from. The crate `plugbay-config` has the rest.

pub use plugbay_config::{
    AgentConfig, AgentMode, CallerConfig, ChainEntry, CommandConfig, CompactionConfig, Config,
    Layers, McpConfig, McpOauth, OidcConfig, Program, Rule, Rules, ServerConfig, SkillsConfig,
    Switch, Untrusted, schema,
};
