//! Agents are data: `data/agents.json`, with the user's config over it.

use indexmap::IndexMap;
use plugbay_core::config::{AgentConfig, AgentMode, Rules};
use plugbay_core::{Error, Plugbay, Result};

/// An agent, built in or from config.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Agent {
    /// Its name.
    pub name: String,
    /// Plugbay ships it.
    pub built_in: bool,
    /// Its settings, with the built-in ones filled in.
    pub config: AgentConfig,
    /// Built-in rules. They outrank the global ones, and the user's for this agent outrank them.
    pub(crate) own_rules: Rules,
    /// The prompt is the built-in one, which speaks of tools.
    pub(crate) default_prompt: bool,
}

impl Agent {
    /// Who may start it.
    pub fn mode(&self) -> AgentMode {
        self.config.mode.unwrap_or(AgentMode::All)
    }

    /// Whether it is left out of lists.
    pub fn is_hidden(&self) -> bool {
        self.config.hidden == Some(true)
    }
}

/// Every agent that is not disabled.
pub fn agents(core: &Plugbay) -> Vec<Agent> {
    let built_in: IndexMap<String, AgentConfig> =
        serde_json::from_str(include_str!("../data/agents.json")).expect("every test reads this table");
    let configured = &core.config().agent;
    let names = built_in.keys().chain(configured.keys().filter(|name| !built_in.contains_key(*name)));
    let agent = |name: &String| {
        let (mut config, base) =
            (configured.get(name).cloned().unwrap_or_default(), built_in.get(name).cloned().unwrap_or_default());
        let default_prompt = config.prompt.is_none();
        config.prompt = config.prompt.or(base.prompt);
        config.description = config.description.or(base.description);
        (config.mode, config.hidden) = (config.mode.or(base.mode), config.hidden.or(base.hidden));
        config.restrict.extend(base.restrict);
        Agent {
            name: name.clone(),
            built_in: built_in.contains_key(name),
            config,
            own_rules: base.permission,
            default_prompt,
        }
    };
    names.map(agent).filter(|agent| !agent.config.disable).collect()
}

/// The agent of that name, or the default one.
pub(crate) fn find(core: &Plugbay, name: Option<&str>) -> Result<Agent> {
    let mut all = agents(core);
    let at = match name.or(core.config().default_agent.as_deref()) {
        Some(name) => {
            core.layers().require_trusted("agent", name)?;
            all.iter().position(|agent| agent.name == name)
        }
        None => all.iter().position(|agent| agent.mode() != AgentMode::Subagent && !agent.is_hidden()),
    };
    let Some(at) = at else {
        let names: Vec<_> = all.iter().filter(|agent| !agent.is_hidden()).map(|agent| agent.name.as_str()).collect();
        let wanted = name.or(core.config().default_agent.as_deref()).unwrap_or("build");
        return Err(
            Error::config(format!("there is no agent {wanted:?}")).hint(format!("agents: {}", names.join(", ")))
        );
    };
    core.layers().require_trusted("agent", &all[at].name)?;
    Ok(all.swap_remove(at))
}
