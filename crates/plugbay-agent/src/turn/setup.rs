//! What is settled before a prompt's first step: command, agent, model, rules and system prompt.

use std::path::{Path, PathBuf};

use plugbay_core::config::AgentConfig;
use plugbay_core::internal::{files, json};
use plugbay_core::plugin::{Command, Hook};
use plugbay_core::{EXPLAIN, Error, Limit, Part, Plugbay, Request, Resolution, Result, Tool};

use super::subagent::Parent;
use super::{Prompt, from_user};
use crate::agents::{self, Agent};
use crate::permission::{Place, Policy, real_path};
use crate::session::{Author, Message};
use crate::tools::permission_of;

pub(crate) struct Setup {
    pub(crate) core: Plugbay,
    pub(crate) place: Place,
    pub(crate) policy: Policy,
    pub(super) agent: Agent,
    pub(super) resolution: Resolution,
    pub(super) limit: Limit,
    system: Vec<String>,
    delegated: bool,
}

impl Setup {
    pub(super) async fn new(
        core: Plugbay,
        prompt: &mut Prompt,
        history: &[Message],
        parent: Option<&Parent<'_>>,
    ) -> Result<Self> {
        if parent.is_none() {
            expand_command(&core, prompt).await?;
        }
        let last = history.iter().rev().find_map(|message| match &message.info.author {
            Author::User { model } => Some((message.info.agent.as_str(), model.to_string())),
            _ => None,
        });
        let last_agent = last
            .as_ref()
            .map(|(agent, _)| *agent)
            .filter(|name| agents::agents(&core).iter().any(|agent| agent.name == *name));
        let mut agent = agents::find(&core, prompt.agent.as_deref().or(last_agent))?;
        let category = parent.and_then(|parent| parent.category);
        if let Some(category) = category {
            take_on(&mut agent.config, category);
        }

        let mut wanted = agent.config.clone();
        if prompt.model.is_some() {
            (wanted.model, wanted.chain, wanted.variant) = (prompt.model.clone(), Vec::new(), None);
        }
        wanted.variant = prompt.variant.clone().or(wanted.variant);
        let mut usual = parent.map(|parent| parent.turn.setup.resolution.model.clone());
        if let Some((_, model)) = last.filter(|_| wanted.model.is_none())
            && is_connected(&core, &model).await
        {
            tracing::debug!(target: EXPLAIN, "the session last used {model}");
            usual = Some(model);
        }
        let resolution = core.resolve_agent(&wanted, usual.as_deref()).await?;
        let source = json::to_value(&resolution.source);
        tracing::debug!(target: EXPLAIN, "the agent {} gets {}; source: {}", agent.name, resolution.model, json::text(&source));

        let place = Place::new(core.environment());
        let policy = Policy::of(&core, &agent).denying(prompt.denied_tools.iter().map(|tool| permission_of(tool)));
        let policy = parent.into_iter().fold(policy, |policy, parent| policy.within(&parent.turn.setup.policy));
        let mut system =
            Vec::from_iter(agent.config.prompt.clone().filter(|_| !(prompt.no_tools && agent.default_prompt)));
        system.extend(category.and_then(|category| category.prompt.clone()));
        system.extend(
            (!prompt.no_tools).then(|| {
                format!("The working directory is {}, on {}.", place.directory.display(), std::env::consts::OS)
            }),
        );
        system.extend(instructions(&core, &place).into_iter().chain(prompt.system.clone()));
        let limit = core.model(Some(&resolution.model)).await.map(|info| info.model.limit).unwrap_or_default();
        Ok(Self { core, place, policy, agent, resolution, limit, system, delegated: parent.is_some() })
    }

    /// The same choices, with config that has been loaded again.
    pub(super) fn with_core(&self, core: Plugbay) -> Self {
        let Self { place, policy, agent, resolution, limit, system, delegated, .. } = self;
        let (place, policy, agent, resolution) = (place.clone(), policy.clone(), agent.clone(), resolution.clone());
        Self { core, place, policy, agent, resolution, limit: *limit, system: system.clone(), delegated: *delegated }
    }

    /// The user's message after the `chat.message` hooks, which is how it is saved.
    pub(super) async fn admit(&self, prompt: &Prompt) -> Result<plugbay_core::Message> {
        if prompt.parts.iter().all(|part| part.as_text().is_some_and(|text| text.trim().is_empty())) {
            return Err(Error::bad_request("the prompt is empty"));
        }
        self.core
            .admit_message(self.request(vec![from_user(prompt.parts.clone())], Vec::new(), prompt.session.clone()))
            .await
    }

    pub(super) fn request(
        &self,
        messages: Vec<plugbay_core::Message>,
        tools: Vec<Tool>,
        session: Option<String>,
    ) -> Request {
        let (mut request, config, resolution) = (Request::default(), &self.agent.config, self.resolution.clone());
        (request.model, request.variant, request.fallback) =
            (Some(resolution.model), resolution.variant, resolution.fallback);
        (request.system, request.messages, request.tools) = (self.system.clone(), messages, tools);
        (request.params.temperature, request.params.top_p, request.params.options) =
            (config.temperature, config.top_p, config.options.clone());
        (request.agent, request.session) = (Some(self.agent.name.clone()), session);
        (request.message_hooks_done, request.automated) = (true, self.delegated);
        request
    }
}

async fn is_connected(core: &Plugbay, model: &str) -> bool {
    let provider = core.provider_info(model.split('/').next().unwrap_or(model)).await;
    provider.is_ok_and(|provider| provider.credential.is_some() || core.config().model.is_none())
        && core.model(Some(model)).await.is_ok()
}

/// A category decides the model and sampling of the agent that takes its task.
fn take_on(agent: &mut AgentConfig, category: &AgentConfig) {
    (agent.model, agent.variant, agent.chain) =
        (category.model.clone(), category.variant.clone(), category.chain.clone());
    (agent.temperature, agent.top_p) = (category.temperature.or(agent.temperature), category.top_p.or(agent.top_p));
    agent.steps = category.steps.or(agent.steps);
    agent.options.extend(category.options.clone());
    agent.restrict.extend(category.restrict.iter().chain([&category.permission]).cloned());
}

async fn expand_command(core: &Plugbay, prompt: &mut Prompt) -> Result<()> {
    let Some(Part::Text { text }) = prompt.parts.first_mut() else { return Ok(()) };
    let Some((name, arguments)) =
        text.strip_prefix('/').map(|line| line.split_once(char::is_whitespace).unwrap_or((line, "")))
    else {
        return Ok(());
    };
    let Some(config) = core.config().command.get(name) else { return Ok(()) };
    core.layers().require_trusted("command", name)?;
    let mut command = Command::default();
    (command.name, command.arguments) = (name.into(), arguments.trim().into());
    (command.prompt, command.session) =
        (fill(&config.template, &command.arguments), prompt.session.clone().unwrap_or_default());
    core.hooks().run(Hook::CommandExecuteBefore, &mut command).await?;
    *text = command.prompt;
    prompt.agent = prompt.agent.take().or(config.agent.clone());
    prompt.model = prompt.model.take().or(config.model.clone());
    Ok(())
}

/// In one pass, so that a `$1` among the arguments stays text. A template with no placeholder is followed by them.
fn fill(template: &str, arguments: &str) -> String {
    let unquoted = arguments
        .split('"')
        .enumerate()
        .flat_map(|(at, piece)| if at % 2 == 1 { vec![piece] } else { piece.split_whitespace().collect() });
    let (words, mut pieces, mut used): (Vec<_>, _, _) = (unquoted.collect(), template.split('$'), false);
    let mut filled = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        let number = piece.chars().next().and_then(|digit| digit.to_digit(10)?.checked_sub(1));
        let numbered = number.map(|index| [words.get(index as usize).copied().unwrap_or_default(), &piece[1..]]);
        let placeholder = piece.strip_prefix("ARGUMENTS").map(|rest| [arguments, rest]).or(numbered);
        used |= placeholder.is_some();
        filled.extend(placeholder.unwrap_or(["$", piece]));
    }
    if used || arguments.is_empty() { filled } else { format!("{filled}\n\n{arguments}") }
}

/// The global `AGENTS.md`, each one from the project's root down, and config's `instructions`.
fn instructions(core: &Plugbay, place: &Place) -> Vec<String> {
    let environment = core.environment();
    let global = environment
        .config_folder()
        .into_iter()
        .flat_map(|folder| [folder.join("AGENTS.md"), folder.with_file_name("opencode").join("AGENTS.md")]);
    // Each with whether it must lie in the project: a repository's symlink could name any file of the user's.
    let mut paths: Vec<(PathBuf, bool)> =
        global.filter(|path| path.exists()).take(1).map(|path| (path, false)).collect();
    paths.extend(environment.project_folders().iter().map(|folder| (folder.join("AGENTS.md"), true)));
    for pattern in &core.config().instructions {
        let confined = !(pattern.starts_with(['/', '~', '$']) || pattern.contains(".."));
        let found = [&place.directory, &place.root]
            .into_iter()
            .map(|base| matching(&environment.resolve(Some(base), pattern)))
            .find(|found| !found.is_empty());
        if found.is_none() {
            tracing::warn!("no file matches the instructions {pattern:?}");
        }
        paths.extend(found.into_iter().flatten().map(|path| (path, confined)));
    }
    let mut seen = std::collections::HashSet::new();
    let read = |(path, confined): (PathBuf, bool)| {
        let real = Some(&path)
            .filter(|path| path.exists())
            .map(|path| real_path(path))
            .filter(|real| seen.insert(real.clone()))?;
        let text = if confined && !real.starts_with(&place.root) {
            Err(Error::config(format!("{} leads outside the project", path.display())))
        } else {
            files::read_text(&real)
        };
        let text = text.inspect_err(|error| tracing::warn!("left out some instructions: {error}")).ok()??;
        Some(format!("Instructions from {}:\n{}", place.show(&path), text.trim()))
    };
    paths.into_iter().filter_map(read).collect()
}

fn matching(pattern: &Path) -> Vec<PathBuf> {
    let fixed: PathBuf =
        pattern.iter().take_while(|step| !step.to_string_lossy().contains(['*', '?', '{', '['])).collect();
    let glob = globset::GlobBuilder::new(&pattern.to_string_lossy()).literal_separator(true).build();
    match glob.map(|glob| glob.compile_matcher()) {
        Ok(glob) if !pattern.exists() && fixed != pattern => {
            let walk =
                ignore::WalkBuilder::new(fixed).hidden(false).git_global(false).sort_by_file_name(Ord::cmp).build();
            walk.flatten()
                .map(ignore::DirEntry::into_path)
                .filter(|path| glob.is_match(path) && path.is_file())
                .collect()
        }
        _ => Vec::from_iter(pattern.exists().then(|| pattern.into())),
    }
}

#[test]
fn arguments_stay_text() {
    assert_eq!(fill("$2|$1|$3|$ARGUMENTS|$x", "\"a b\" $1"), "$1|a b||\"a b\" $1|$x");
    assert_eq!(fill("Review.", "src"), "Review.\n\nsrc");
}
