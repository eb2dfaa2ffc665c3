//! The tools that one agent is offered, and the one way to call them.

use std::collections::HashSet;
use std::sync::Arc;

use plugbay_config::secrets::scrub;
use plugbay_core::config::AgentMode;
use plugbay_core::plugin::{Decision, Hook, ToolRun};
use plugbay_core::{Error, Plugbay, Result, Tool, ToolCall};
use serde::de::DeserializeOwned;

use super::action::{Action, Call, ToolContext};
use super::foreign::{PluginTool, Resources};
use super::output::bounded;
use super::{
    aftercare, bash, conversation, diff, edit, lsp, near_miss, patch, read, search, skill, webfetch,
};
use crate::agents::agents;
use crate::event::CallPlace;
use crate::mcp::{McpTool, Offer, Server};
use crate::permission::{Need, Policy, permission_of};
use crate::undo::Changes;
use crate::{programs, skills};

enum Source {
    BuiltIn,
    Plugin,
    Mcp(Arc<McpTool>),
    Resources(Vec<Arc<Server>>),
}

/// The built-in tools whose names a plugin or an MCP server may have had first.
const YIELDING: [&str; 5] = [
    "bash_job",
    "skill",
    "lsp",
    "list_mcp_resources",
    "read_mcp_resource",
];

#[derive(Default)]
pub(crate) struct Toolbox {
    offered: Vec<(Tool, Source)>,
    /// Tools that exist and are denied outright. A model that calls one anyway is told so.
    forbidden: Vec<String>,
}

impl Toolbox {
    /// Of two tools with one name the first counts, so none can stand in for a built-in one.
    pub(crate) async fn new(core: &Plugbay, policy: &Policy, from_mcp: Offer) -> Result<Self> {
        let plugins = core
            .hooks()
            .tools()
            .map(|defined| (defined.tool.clone(), Source::Plugin));
        let servers = from_mcp
            .tools
            .into_iter()
            .map(|tool| (tool.spec.clone(), Source::Mcp(tool)));
        let foreign: Vec<_> = plugins.chain(servers).collect();

        let mut all = built_in(core, policy, &from_mcp.with_resources);
        all.retain(|(ours, _)| {
            !YIELDING.contains(&&*ours.name)
                || foreign.iter().all(|(theirs, _)| theirs.name != ours.name)
        });
        all.extend(foreign);

        let mut toolbox = Self::default();
        let mut seen = HashSet::new();
        for (mut spec, source) in all {
            let name = &spec.name;
            if !is_legal_name(name) || !seen.insert(name.clone()) {
                tracing::warn!(
                    "skipped the tool {name:?}: its name is taken, or is not up to 64 letters, digits, '_' and '-'"
                );
            } else if policy.forbids(permission_of(name)) {
                toolbox.forbidden.push(spec.name);
            } else {
                core.hooks().run(Hook::ToolDefinition, &mut spec).await?;
                toolbox.offered.push((spec, source));
            }
        }
        Ok(toolbox)
    }

    pub(crate) fn specs(&self) -> Vec<Tool> {
        self.offered.iter().map(|(spec, _)| spec.clone()).collect()
    }

    pub(crate) fn understand(&self, call: &mut ToolCall) {
        near_miss::understand(call, self.offered.iter().map(|(spec, _)| spec));
    }

    /// Runs one call. A failure becomes its output, for the model to act on.
    pub(crate) async fn dispatch(&self, context: &ToolContext, mut call: Call) -> Call {
        if let Err(error) = self.attempt(context, &mut call).await {
            call.fail(error);
        }
        for note in std::mem::take(&mut call.notes) {
            call.run.output += &format!("\n{note}");
        }
        // A result that a failing hook may have meant to mask must not get through.
        if let Err(error) = context
            .core
            .hooks()
            .run(Hook::ToolExecuteAfter, &mut call.run)
            .await
        {
            call.fail(error);
        }
        call.run.output = bounded(scrub(&call.run.output));
        call
    }

    async fn attempt(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let source = self.source(&call.run.name)?;
        if !call.run.arguments.is_object() {
            return Err(Error::bad_request(
                "the arguments are not a JSON object; they may have been cut off",
            ));
        }
        context
            .core
            .hooks()
            .run(Hook::ToolExecuteBefore, &mut call.run)
            .await?;

        let action = action(source, &call.run)?;
        let needs = action.needs(&context.place)?;
        call.run.title = title(&call.run.name, &needs);
        // Why a change cannot be made is told only once it is allowed, since that says something of the file.
        let mut rewrites = action.rewrites(&context.place).unwrap_or_default();
        call.run.metadata = diff::describe(&rewrites, &context.place);

        let mut metadata = call.run.arguments.as_object().cloned().unwrap_or_default();
        // The model's own arguments must not pass for the diff.
        if permission_of(&call.run.name) == "edit" {
            metadata.retain(|name, _| name != "diff" && name != "filepath");
        }
        metadata.extend(call.run.metadata.clone());
        let tool = CallPlace {
            message_id: call.run.message.clone(),
            call_id: call.run.id.clone(),
        };
        context.gate.permit(needs, metadata, Some(tool)).await?;
        let changes = Changes::of(context.core.environment(), &context.gate.root);
        let _watch = changes.watch(rewrites.iter().map(|rewrite| rewrite.path.as_path()));
        action.run(context, call).await?;

        for rewrite in &mut rewrites {
            call.notes.extend(aftercare::tend(context, rewrite).await);
        }
        if !call.notes.is_empty() {
            call.run
                .metadata
                .extend(diff::describe(&rewrites, &context.place));
        }
        Ok(())
    }

    fn source(&self, name: &str) -> Result<&Source> {
        if let Some((_, source)) = self.offered.iter().find(|(spec, _)| spec.name == name) {
            return Ok(source);
        }
        let names: Vec<_> = self
            .offered
            .iter()
            .map(|(spec, _)| spec.name.as_str())
            .collect();
        let is_forbidden = self.forbidden.iter().any(|denied| denied == name);
        let why = if is_forbidden {
            "permission denied for"
        } else {
            "there is no"
        };
        Err(Error::bad_request(format!(
            "{why} tool {name:?}; the tools are: {}",
            names.join(", ")
        )))
    }
}

/// A tool that has nothing to work on is left out.
fn built_in(
    core: &Plugbay,
    policy: &Policy,
    with_resources: &[Arc<Server>],
) -> Vec<(Tool, Source)> {
    let table: Vec<Tool> = serde_json::from_str(include_str!("../../data/tools.json"))
        .expect("every test reads this table");
    let may_use = |tool: &str, name: &str| policy.decide(&Need::new(tool, name)) != Decision::Deny;

    let mut tools = Vec::new();
    for mut tool in table {
        let mut source = Source::BuiltIn;
        let choices: Vec<_> = match tool.name.as_str() {
            "task" => {
                let subagents = agents(core).into_iter().filter(|agent| {
                    agent.mode() != AgentMode::Primary && may_use("task", &agent.name)
                });
                subagents
                    .map(|agent| (agent.name, agent.config.description.unwrap_or_default()))
                    .collect()
            }
            "skill" => {
                let skills = skills::all(core)
                    .into_iter()
                    .filter(|skill| may_use("skill", &skill.name));
                skills
                    .map(|skill| (skill.name, skill.description))
                    .collect()
            }
            "lsp" => {
                let servers = programs::language_servers(core).into_iter();
                servers
                    .map(|found| (found.name, found.program.extensions.join(" ")))
                    .collect()
            }
            "list_mcp_resources" | "read_mcp_resource" => {
                source = Source::Resources(with_resources.to_vec());
                with_resources
                    .iter()
                    .map(|server| (server.name.clone(), "has resources".into()))
                    .collect()
            }
            _ => {
                tools.push((tool, source));
                continue;
            }
        };
        for (name, about) in &choices {
            tool.description += &format!("\n- {name}: {about}");
        }
        if !choices.is_empty() || tool.name == "task" {
            tools.push((tool, source));
        }
    }
    tools
}

fn is_legal_name(name: &str) -> bool {
    (1..=64).contains(&name.len())
        && name
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || c == b'_' || c == b'-')
}

/// The path, command or URL that the call is about.
fn title(tool: &str, needs: &[Need]) -> String {
    let own = needs
        .iter()
        .rfind(|need| need.permission == permission_of(tool) && !need.only_if_denied);
    match own.map(Need::subject) {
        None | Some("*") => String::new(),
        Some(subject) => subject.into(),
    }
}

fn action(source: &Source, run: &ToolRun) -> Result<Box<dyn Action>> {
    match (source, run.name.as_str()) {
        (Source::Plugin, name) => Ok(Box::new(PluginTool { name: name.into() })),
        (Source::Mcp(tool), _) => Ok(Box::new(tool.clone())),
        (Source::Resources(servers), _) => Ok(Box::new(Resources::new(servers, &run.arguments)?)),
        (_, "bash_job") => parse::<bash::BashJob>(run),
        (_, "skill") => parse::<skill::LoadSkill>(run),
        (_, "lsp") => parse::<lsp::Lsp>(run),
        (_, "read") => parse::<read::Read>(run),
        (_, "write") => parse::<edit::Write>(run),
        (_, "edit") => parse::<edit::Edit>(run),
        (_, "patch") => parse::<patch::Patch>(run),
        (_, "list") => parse::<search::List>(run),
        (_, "glob") => parse::<search::Glob>(run),
        (_, "grep") => parse::<search::Grep>(run),
        (_, "bash") => parse::<bash::Bash>(run),
        (_, "webfetch") => parse::<webfetch::WebFetch>(run),
        (_, "task") => parse::<conversation::Delegate>(run),
        (_, "todowrite") => parse::<conversation::TodoWrite>(run),
        (_, "todoread") => parse::<conversation::TodoRead>(run),
        (_, "question") => parse::<conversation::Ask>(run),
        (_, name) => Err(Error::bad_request(format!("there is no tool {name:?}"))),
    }
}

fn parse<T: Action + DeserializeOwned + 'static>(run: &ToolRun) -> Result<Box<dyn Action>> {
    let wrong = |error| {
        Error::bad_request(format!(
            "the arguments of {} are not valid: {error}",
            run.name
        ))
    };
    Ok(Box::new(T::deserialize(&run.arguments).map_err(wrong)?))
}
