//! What is settled before a prompt's first step: agent, model, rules and system prompt.

use std::sync::Arc;

use plugbay_core::config::AgentConfig;
use plugbay_core::{EXPLAIN, Error, Limit, Plugbay, Request, Resolution, Result, Role, Tool};
use plugbay_types::json;

use super::instructions;
use crate::agents::{self, Agent};
use crate::permission::{Place, Policy};
use crate::prompt::Prompt;
use crate::session::{Author, Message};

#[derive(Clone)]
pub(super) struct Setup {
    pub(super) core: Plugbay,
    pub(super) place: Place,
    pub(super) policy: Arc<Policy>,
    pub(super) agent: Agent,
    pub(super) resolution: Resolution,
    pub(super) limit: Limit,
    system: Vec<String>,
    delegated: bool,
}

impl Setup {
    /// For the user's own prompt.
    pub(super) async fn new(core: Plugbay, prompt: &Prompt, history: &[Message]) -> Result<Self> {
        let last = history.iter().rev().find_map(LastChoice::of);
        let last_agent = last.as_ref().map(|last| last.agent).filter(|name| {
            agents::agents(&core)
                .iter()
                .any(|agent| agent.name == *name)
        });
        let agent = agents::find(&core, prompt.agent.as_deref().or(last_agent))?;

        let mut usual_model = None;
        if prompt.model.is_none()
            && agent.config.model.is_none()
            && let Some(last) = last
            && is_connected(&core, &last.model).await
        {
            tracing::debug!(target: EXPLAIN, "the session last used {}", last.model);
            usual_model = Some(last.model);
        }
        Self::with_agent(core, agent, prompt, usual_model.as_deref(), None).await
    }

    /// For a task that this prompt hands on.
    pub(super) async fn for_subagent(
        &self,
        prompt: &Prompt,
        category: Option<&AgentConfig>,
    ) -> Result<Self> {
        let mut agent = agents::find(&self.core, prompt.agent.as_deref())?;
        if let Some(category) = category {
            take_on(&mut agent.config, category);
        }
        let briefing = category.and_then(|category| category.prompt.clone());
        let mut setup = Self::with_agent(
            self.core.clone(),
            agent,
            prompt,
            Some(&self.resolution.model),
            briefing,
        )
        .await?;
        Arc::make_mut(&mut setup.policy).confine_to(&self.policy);
        setup.delegated = true;
        Ok(setup)
    }

    async fn with_agent(
        core: Plugbay,
        agent: Agent,
        prompt: &Prompt,
        usual_model: Option<&str>,
        briefing: Option<String>,
    ) -> Result<Self> {
        let resolution = resolve(&core, &agent, prompt, usual_model).await?;
        let limit = core
            .model(Some(&resolution.model))
            .await
            .map(|info| info.model.limit)
            .unwrap_or_default();
        let place = Place::new(core.environment());
        let mut policy = agent.policy(&core);
        policy.deny_tools(&prompt.denied_tools);

        let mut system = Vec::new();
        if !(prompt.no_tools && agent.default_prompt) {
            system.extend(agent.config.prompt.clone());
        }
        system.extend(briefing);
        if !prompt.no_tools {
            system.push(format!(
                "The working directory is {}, on {}.",
                place.directory.display(),
                std::env::consts::OS
            ));
        }
        system.extend(instructions::read(&core, &place).await);
        system.extend(prompt.system.clone());
        Ok(Self {
            core,
            place,
            policy: Arc::new(policy),
            agent,
            resolution,
            limit,
            system,
            delegated: false,
        })
    }

    /// The user's message after the `chat.message` hooks, which is how it is saved.
    pub(super) async fn admit(&self, prompt: &Prompt) -> Result<plugbay_core::Message> {
        if prompt
            .parts
            .iter()
            .all(|part| part.as_text().is_some_and(|text| text.trim().is_empty()))
        {
            return Err(Error::bad_request("the prompt is empty"));
        }
        let message = plugbay_core::Message::new(Role::User, prompt.parts.clone());
        if prompt.from_plugin {
            return Ok(message);
        }
        let request = self.request(vec![message], Vec::new(), prompt.session.clone());
        self.core.admit_message(request).await
    }

    pub(super) fn request(
        &self,
        messages: Vec<plugbay_core::Message>,
        tools: Vec<Tool>,
        session: Option<String>,
    ) -> Request {
        let mut request = Request::default().model(&self.resolution.model);
        request.variant.clone_from(&self.resolution.variant);
        request.fallback.clone_from(&self.resolution.fallback);
        request.system.clone_from(&self.system);
        request.messages = messages;
        request.tools = tools;
        request.params.temperature = self.agent.config.temperature;
        request.params.top_p = self.agent.config.top_p;
        request
            .params
            .options
            .clone_from(&self.agent.config.options);
        request.agent = Some(self.agent.name.clone());
        request.session = session;
        request.message_hooks_done = true;
        request.automated = self.delegated;
        request
    }
}

/// What an earlier prompt of the session was for.
struct LastChoice<'a> {
    agent: &'a str,
    model: String,
}

impl<'a> LastChoice<'a> {
    fn of(message: &'a Message) -> Option<Self> {
        let Author::User { model, .. } = &message.info.author else {
            return None;
        };
        Some(Self {
            agent: &message.info.agent,
            model: model.to_string(),
        })
    }
}

async fn resolve(
    core: &Plugbay,
    agent: &Agent,
    prompt: &Prompt,
    usual_model: Option<&str>,
) -> Result<Resolution> {
    let mut wanted = agent.config.clone();
    if prompt.model.is_some() {
        wanted.model.clone_from(&prompt.model);
        wanted.chain.clear();
        wanted.variant = None;
    }
    wanted.variant = prompt.variant.clone().or(wanted.variant);

    let resolution = core.resolve_agent(&wanted, usual_model).await?;
    let source = json::to_word(&resolution.source);
    tracing::debug!(target: EXPLAIN, "the agent {} gets {}; source: {source}", agent.name, resolution.model);
    Ok(resolution)
}

async fn is_connected(core: &Plugbay, model: &str) -> bool {
    let provider = core
        .provider_info(model.split('/').next().unwrap_or(model))
        .await;
    provider.is_ok_and(|provider| provider.credential.is_some() || core.config().model.is_none())
        && core.model(Some(model)).await.is_ok()
}

/// A category decides the model and sampling of the agent that takes its task.
fn take_on(agent: &mut AgentConfig, category: &AgentConfig) {
    agent.model.clone_from(&category.model);
    agent.variant.clone_from(&category.variant);
    agent.chain.clone_from(&category.chain);
    agent.temperature = category.temperature.or(agent.temperature);
    agent.top_p = category.top_p.or(agent.top_p);
    agent.steps = category.steps.or(agent.steps);
    agent.options.extend(category.options.clone());
    agent.restrict.extend(category.restrict.iter().cloned());
    agent.restrict.push(category.permission.clone());
}
