//! The one dispatcher. Built-in, plugin and MCP calls all pass the hooks and the permission check here.

mod bash;
mod conversation;
mod document;
mod edit;
mod patch;
mod read;
mod search;
mod webfetch;

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::config::AgentMode;
use plugbay_core::internal::scrub;
use plugbay_core::plugin::{Hook, ToolRun};
use plugbay_core::{Attachment, Error, Result, Tool};
use serde::de::DeserializeOwned;

use crate::mcp::McpTool;
use crate::permission::{Need, Place};
use crate::turn::Turn;

const MAX_OUTPUT_BYTES: usize = 50 << 10;
const MAX_OUTPUT_LINES: usize = 2000;

/// A call whose arguments have been read.
#[async_trait]
pub(crate) trait Action: Send + Sync {
    /// What it must be allowed.
    fn needs(&self, place: &Place) -> Result<Vec<Need>>;

    /// Does it, and leaves the result in `call`.
    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()>;
}

/// One call on its way through the dispatcher.
#[derive(Default)]
pub(crate) struct Call {
    pub(crate) run: ToolRun,
    pub(crate) attachments: Vec<Attachment>,
}

#[derive(Clone)]
enum Source {
    BuiltIn,
    Plugin,
    Mcp(Arc<McpTool>),
}

/// The tools that one agent is offered.
#[derive(Default)]
pub(crate) struct Toolbox {
    pub(crate) specs: Vec<Tool>,
    sources: Vec<Source>,
    /// Tools that exist and are denied outright. A model that calls one anyway is told so.
    forbidden: Vec<String>,
}

impl Toolbox {
    /// `servers` are the MCP tools. Of two tools with one name the first counts, so none can stand in for a built-in one.
    pub(crate) async fn new(setup: &crate::turn::Setup, servers: Vec<Arc<McpTool>>) -> Result<Self> {
        let core = &setup.core;
        let mut built_in: Vec<Tool> =
            serde_json::from_str(include_str!("../../data/tools.json")).expect("every test reads this table");
        if let Some(task) = built_in.iter_mut().find(|tool| tool.name == "task") {
            let usable = crate::agents(core)
                .into_iter()
                .filter(|agent| agent.mode() != AgentMode::Primary && !agent.is_hidden());
            task.description.extend(
                usable.map(|agent| format!("\n- {}: {}", agent.name, agent.config.description.unwrap_or_default())),
            );
        }
        let all = (built_in.into_iter().map(|tool| (tool, Source::BuiltIn)))
            .chain(core.hooks().tools().map(|defined| (defined.tool.clone(), Source::Plugin)))
            .chain(servers.into_iter().map(|tool| (tool.spec.clone(), Source::Mcp(tool))));

        let (mut toolbox, mut seen) = (Self::default(), std::collections::HashSet::new());
        for (mut spec, source) in all.collect::<Vec<_>>() {
            let legal = (1..=64).contains(&spec.name.len())
                && spec.name.bytes().all(|c| c.is_ascii_alphanumeric() || c == b'_' || c == b'-');
            if !legal || !seen.insert(spec.name.clone()) {
                tracing::warn!(
                    "skipped the tool {:?}: its name is taken, or is not up to 64 letters, digits, '_' and '-'",
                    spec.name
                );
            } else if setup.policy.forbids(permission_of(&spec.name)) {
                toolbox.forbidden.push(spec.name);
            } else {
                core.hooks().run(Hook::ToolDefinition, &mut spec).await?;
                toolbox.specs.push(spec);
                toolbox.sources.push(source);
            }
        }
        Ok(toolbox)
    }

    /// Runs one call. A failure becomes its output, for the model to act on.
    pub(crate) async fn dispatch(&self, turn: &Turn, run: ToolRun) -> Call {
        let (mut call, hooks) = (Call { run, ..Call::default() }, turn.setup.core.hooks());
        let attempt = async {
            let source = self.source(&call.run.name)?;
            if !call.run.arguments.is_object() {
                return Err(Error::bad_request("the arguments are not a JSON object; they may have been cut off"));
            }
            hooks.run(Hook::ToolExecuteBefore, &mut call.run).await?;
            let action = action(source, &call.run)?;
            let needs = action.needs(&turn.setup.place)?;
            let subject =
                needs.iter().rfind(|need| need.permission == permission_of(&call.run.name) && !need.only_if_denied);
            call.run.title =
                subject.map(|need| need.spellings[0].clone()).filter(|subject| subject != "*").unwrap_or_default();
            turn.permit(needs, &call.run).await?;
            action.run(turn, &mut call).await
        };
        if let Err(error) = attempt.await {
            (call.run.output, call.run.failed) = (error.message, true);
        }
        // A result that a failing hook may have meant to mask must not get through.
        if let Err(error) = hooks.run(Hook::ToolExecuteAfter, &mut call.run).await {
            (call.run.output, call.run.failed, call.attachments) = (error.message, true, Vec::new());
        }
        call.run.output = bounded(scrub(&call.run.output));
        call
    }

    fn source(&self, name: &str) -> Result<&Source> {
        let found = self.specs.iter().zip(&self.sources).find(|(spec, _)| spec.name == name);
        found.map(|(_, source)| source).ok_or_else(|| {
            let names: Vec<_> = self.specs.iter().map(|spec| spec.name.as_str()).collect();
            let why = if self.forbidden.iter().any(|denied| denied == name) {
                "permission denied for"
            } else {
                "there is no"
            };
            Error::bad_request(format!("{why} tool {name:?}; the tools are: {}", names.join(", ")))
        })
    }
}

fn action(source: &Source, run: &ToolRun) -> Result<Box<dyn Action>> {
    fn read<T: Action + DeserializeOwned + 'static>(run: &ToolRun) -> Result<Box<dyn Action>> {
        let wrong = |error| Error::bad_request(format!("the arguments of {} are not valid: {error}", run.name));
        Ok(Box::new(T::deserialize(&run.arguments).map_err(wrong)?))
    }
    match (source, run.name.as_str()) {
        (Source::Plugin, name) => Ok(Box::new(Foreign { name: name.into(), server: None })),
        (Source::Mcp(tool), name) => Ok(Box::new(Foreign { name: name.into(), server: Some(tool.clone()) })),
        (_, "read") => read::<read::Read>(run),
        (_, "write") => read::<edit::Write>(run),
        (_, "edit") => read::<edit::Edit>(run),
        (_, "patch") => read::<patch::Patch>(run),
        (_, "list") => read::<search::List>(run),
        (_, "glob") => read::<search::Glob>(run),
        (_, "grep") => read::<search::Grep>(run),
        (_, "bash") => read::<bash::Bash>(run),
        (_, "webfetch") => read::<webfetch::WebFetch>(run),
        (_, "task") => read::<conversation::Delegate>(run),
        (_, "todowrite") => read::<conversation::TodoWrite>(run),
        (_, "todoread") => read::<conversation::TodoRead>(run),
        _ => read::<conversation::Ask>(run),
    }
}

pub(crate) fn permission_of(tool: &str) -> &str {
    if matches!(tool, "write" | "patch") { "edit" } else { tool }
}

/// A plugin's tool or an MCP server's.
struct Foreign {
    name: String,
    server: Option<Arc<McpTool>>,
}

#[async_trait]
impl Action for Foreign {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new(&self.name, "*")])
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        if let Some(tool) = &self.server {
            return tool.call(call).await;
        }
        call.run.subagents = Some(Arc::new(turn.clone()));
        turn.setup.core.hooks().run_tool(&mut call.run).await
    }
}

/// Keeps the start and the end, since a command says last why it failed.
fn bounded(output: String) -> String {
    // A little room, so that a tool which has kept to the limits keeps its own last line.
    if output.len() <= MAX_OUTPUT_BYTES + 200 && output.lines().count() <= MAX_OUTPUT_LINES + 5 {
        return output;
    }
    let head = output.match_indices('\n').nth(MAX_OUTPUT_LINES / 2).map_or(usize::MAX, |(at, _)| at);
    let tail = output.rmatch_indices('\n').nth(MAX_OUTPUT_LINES / 2).map_or(0, |(at, _)| at);
    let head = output.floor_char_boundary(head.min(MAX_OUTPUT_BYTES / 2));
    let tail = output.ceil_char_boundary(tail.max(output.len().saturating_sub(MAX_OUTPUT_BYTES / 2)).max(head));
    format!(
        "{}\n[truncated: {} bytes were left out here; ask for less]\n{}",
        &output[..head],
        tail - head,
        &output[tail..]
    )
}

/// Runs file work off the async threads.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
    tokio::task::spawn_blocking(work).await.map_err(Error::bad_request)?
}
