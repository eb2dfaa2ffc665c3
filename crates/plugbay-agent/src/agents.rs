//! Agents are data: `data/agents.json`, with the user's config over it.

use indexmap::IndexMap;
use plugbay_core::config::{AgentConfig, AgentMode, Rules};
use plugbay_core::plugin::Decision;
use plugbay_core::{Error, Plugbay, Result};

use crate::permission::Policy;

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
    own_rules: Rules,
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

    /// Its rules as permission, pattern and decision: config's in order, and then its restrictions.
    pub fn permissions(&self, core: &Plugbay) -> Vec<(String, String, Decision)> {
        self.policy(core).listing()
    }

    pub(crate) fn policy(&self, core: &Plugbay) -> Policy {
        let global = core.config();
        let home = core.environment().variable("HOME").unwrap_or("~");
        let asking = core
            .hooks()
            .tools()
            .filter(|defined| defined.ask)
            .map(|defined| defined.tool.name.as_str());
        let weakest_first = [&global.permission, &self.own_rules, &self.config.permission];

        let mut policy = Policy::new(asking, weakest_first, home);
        for rules in global.restrict.iter().chain(&self.config.restrict) {
            policy.restrict(rules, home);
        }
        policy
    }

    fn new(name: &str, mut config: AgentConfig, built_in: Option<AgentConfig>) -> Self {
        let is_built_in = built_in.is_some();
        let base = built_in.unwrap_or_default();
        let default_prompt = config.prompt.is_none();
        config.prompt = config.prompt.or(base.prompt);
        config.description = config.description.or(base.description);
        config.mode = config.mode.or(base.mode);
        config.hidden = config.hidden.or(base.hidden);
        config.restrict.extend(base.restrict);
        Self {
            name: name.into(),
            built_in: is_built_in,
            config,
            own_rules: base.permission,
            default_prompt,
        }
    }
}

/// Every agent that is not disabled.
pub fn agents(core: &Plugbay) -> Vec<Agent> {
    let built_in: IndexMap<String, AgentConfig> =
        serde_json::from_str(include_str!("../data/agents.json"))
            .expect("every test reads this table");
    let configured = &core.config().agent;
    let added = configured
        .keys()
        .filter(|name| !built_in.contains_key(*name));

    let mut agents = Vec::new();
    for name in built_in.keys().chain(added) {
        let config = configured.get(name).cloned().unwrap_or_default();
        if !config.disable {
            agents.push(Agent::new(name, config, built_in.get(name).cloned()));
        }
    }
    agents
}

/// The agent of that name, or the default one.
pub(crate) fn find(core: &Plugbay, name: Option<&str>) -> Result<Agent> {
    let mut all = agents(core);
    let name = name.or(core.config().default_agent.as_deref());
    let at = match name {
        Some(name) => {
            core.layers().require_trusted(&["agent", name])?;
            all.iter().position(|agent| agent.name == name)
        }
        None => all
            .iter()
            .position(|agent| agent.mode() != AgentMode::Subagent && !agent.is_hidden()),
    };
    let Some(at) = at else {
        let names: Vec<_> = all
            .iter()
            .filter(|agent| !agent.is_hidden())
            .map(|agent| agent.name.as_str())
            .collect();
        let wanted = name.unwrap_or("build");
        return Err(Error::config(format!("there is no agent {wanted:?}"))
            .hint(format!("agents: {}", names.join(", "))));
    };
    let agent = all.swap_remove(at);
    core.layers().require_trusted(&["agent", &agent.name])?;
    Ok(agent)
}
