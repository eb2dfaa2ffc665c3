//! Runs a task in a child session, under rules no looser than its parent's.

use async_trait::async_trait;
use plugbay_core::config::{AgentConfig, AgentMode};
use plugbay_core::plugin::{Subagents, Task, ToolRun};
use plugbay_core::{Error, Result};

use super::{Prompt, Turn};
use crate::agents;
use crate::permission::Need;

const MAX_DEPTH: usize = 2;
const USUAL_AGENT: &str = "general";

/// What a child session takes from the turn that starts it.
pub(super) struct Parent<'a> {
    pub(super) turn: &'a Turn,
    pub(super) title: Option<String>,
    pub(super) category: Option<&'a AgentConfig>,
}

impl Turn {
    pub(crate) async fn delegate(&self, task: Task) -> Result<String> {
        if self.depth >= MAX_DEPTH {
            return Err(Error::bad_request(format!("subagents nest at most {MAX_DEPTH} deep; do this yourself")));
        }
        let core = &self.setup.core;
        let agent = agents::find(core, Some(task.agent.as_deref().unwrap_or(USUAL_AGENT)))?;
        if agent.mode() == AgentMode::Primary {
            return Err(Error::bad_request(format!("{} is a primary agent, and cannot be a subagent", agent.name)));
        }
        let categories = &core.config().category;
        let category = task.category.map(|name| {
            core.layers().require_trusted("category", &name)?;
            let names = || categories.keys().cloned().collect::<Vec<_>>().join(", ");
            let found = categories.get(&name).filter(|category| !category.disable);
            found.ok_or_else(|| {
                Error::bad_request(format!("there is no category {name:?}; the categories are: {}", names()))
            })
        });
        let parent = Parent { turn: self, title: task.description, category: category.transpose()? };
        let prompt = Prompt {
            agent: Some(agent.name),
            approval: self.approval,
            interactive: self.interactive,
            observer: self.observer.clone(),
            ..Prompt::new(task.prompt)
        };
        Ok(Box::pin(self.runtime.run(prompt, Some(parent))).await?.answer?.text())
    }
}

#[async_trait]
impl Subagents for Turn {
    /// A plugin's tool is held to the same `task` rules as the built-in one.
    async fn run(&self, task: Task) -> Result<String> {
        self.permit(vec![Need::new("task", task.agent.as_deref().unwrap_or(USUAL_AGENT))], &ToolRun::default()).await?;
        self.delegate(task).await
    }
}
