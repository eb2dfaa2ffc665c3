//! What a task becomes: a prompt for a child session, under rules no looser than its parent's.

use plugbay_core::config::{AgentConfig, AgentMode};
use plugbay_core::plugin::Task;
use plugbay_core::{Error, Part, Plugbay, Result};

use super::context::Turn;
use crate::agents;
use crate::prompt::Prompt;
use crate::tools::USUAL_SUBAGENT;

const USUAL_DEPTH: usize = 2;

/// What a child session takes from the turn that starts it.
pub(super) struct Parent<'a> {
    pub(super) turn: &'a Turn,
    pub(super) title: Option<String>,
    pub(super) category: Option<&'a AgentConfig>,
}

pub(super) fn plan(turn: &Turn, task: Task) -> Result<(Prompt, Parent<'_>)> {
    let deepest = turn
        .setup
        .core
        .config()
        .subagent_depth
        .unwrap_or(USUAL_DEPTH);
    if turn.depth >= deepest {
        return Err(Error::bad_request(format!(
            "subagents nest at most {deepest} deep; do this yourself"
        )));
    }
    let core = &turn.setup.core;
    let agent = agents::find(core, Some(task.agent.as_deref().unwrap_or(USUAL_SUBAGENT)))?;
    if agent.mode() == AgentMode::Primary {
        return Err(Error::bad_request(format!(
            "{} is a primary agent, and cannot be a subagent",
            agent.name
        )));
    }
    let category = task
        .category
        .map(|name| find_category(core, &name))
        .transpose()?;

    let prompt = Prompt {
        agent: Some(agent.name),
        parts: vec![Part::text(task.prompt)],
        ..inherited(turn)
    };
    Ok((
        prompt,
        Parent {
            turn,
            title: task.description,
            category,
        },
    ))
}

/// An empty prompt that asks and reports as `turn` does.
pub(super) fn inherited(turn: &Turn) -> Prompt {
    Prompt {
        approval: turn.approval,
        interactive: turn.interactive,
        observer: turn.channel.observer.clone(),
        ..Prompt::default()
    }
}
fn find_category<'a>(core: &'a Plugbay, name: &str) -> Result<&'a AgentConfig> {
    core.layers().require_trusted(&["category", name])?;
    let categories = &core.config().category;
    if let Some(category) = categories.get(name)
        && !category.disable
    {
        return Ok(category);
    }
    let names: Vec<_> = categories.keys().map(String::as_str).collect();
    Err(Error::bad_request(format!(
        "there is no category {name:?}; the categories are: {}",
        names.join(", ")
    )))
}
