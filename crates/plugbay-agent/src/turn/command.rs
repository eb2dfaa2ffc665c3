//! Turns `/name arguments` into the prompt that it stands for.

use std::time::Duration;

use plugbay_config::secrets::scrub;
use plugbay_core::config::{AgentMode, CommandConfig};
use plugbay_core::plugin::{Command, Hook};
use plugbay_core::{Error, Object, Part, Plugbay, Result};

use super::context::Turn;
use super::mentions;
use super::setup::Setup;
use super::template::{self, Arguments, Piece};
use crate::commands::commands;
use crate::jobs::Job;
use crate::prompt::Prompt;
use crate::{agents, tools};

const SNIPPET_PATIENCE: Duration = Duration::from_secs(120);

/// A command that a prompt names.
pub(super) struct Invocation {
    name: String,
    arguments: String,
    /// `None` for an MCP server's prompt, which is named `SERVER:PROMPT`.
    config: Option<CommandConfig>,
}

impl Invocation {
    /// Finds it. Unless it runs apart, its choice of agent and model goes into `prompt`.
    pub(super) fn find(core: &Plugbay, prompt: &mut Prompt) -> Result<Option<Self>> {
        let Some(line) = prompt
            .parts
            .first()
            .and_then(Part::as_text)
            .filter(|_| !prompt.from_plugin)
            .and_then(|text| text.strip_prefix('/'))
        else {
            return Ok(None);
        };
        let (name, arguments) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        core.layers().require_trusted(&["command", name])?;
        let config = commands(core).shift_remove(name);
        let names_server = name
            .split_once(':')
            .is_some_and(|(server, _)| core.config().mcp.contains_key(server));
        if config.is_none() && !names_server {
            return Ok(None);
        }

        let found = Self {
            name: name.into(),
            arguments: arguments.trim().into(),
            config,
        };
        if let Some(config) = found.config.as_ref().filter(|_| !found.runs_apart(core)) {
            prompt.agent = prompt.agent.take().or(config.agent.clone());
            prompt.model = prompt.model.take().or(config.model.clone());
            prompt.variant = prompt.variant.take().or(config.variant.clone());
        }
        Ok(Some(found))
    }

    fn runs_apart(&self, core: &Plugbay) -> bool {
        let Some(config) = &self.config else {
            return false;
        };
        let is_subagent = |name: &str| {
            agents::find(core, Some(name)).is_ok_and(|agent| agent.mode() == AgentMode::Subagent)
        };
        config
            .subtask
            .unwrap_or_else(|| config.agent.as_deref().is_some_and(is_subagent))
    }

    /// Its settings, if it runs in a session of its own.
    pub(super) fn subtask(&self, core: &Plugbay) -> Option<&CommandConfig> {
        self.config.as_ref().filter(|_| self.runs_apart(core))
    }

    /// Puts its text and files in its place in `prompt`. With no turn, as in a dry run, it runs nothing.
    pub(super) async fn expand(
        &self,
        setup: &Setup,
        turn: Option<&Turn>,
        prompt: &mut Prompt,
    ) -> Result<()> {
        let (text, files) = match (&self.config, turn) {
            (Some(config), _) => self.fill(&config.template, setup, turn).await?,
            (None, Some(turn)) => self.ask_server(turn).await?,
            (None, None) => return Ok(()),
        };
        let mut command = Command::default();
        command.name.clone_from(&self.name);
        command.arguments.clone_from(&self.arguments);
        command.prompt = text;
        command.session = turn.map(Turn::session).unwrap_or_default();
        setup
            .core
            .hooks()
            .run(Hook::CommandExecuteBefore, &mut command)
            .await?;

        prompt.parts[0] = Part::text(command.prompt);
        prompt.parts.extend(files);
        Ok(())
    }

    async fn fill(
        &self,
        template: &str,
        setup: &Setup,
        turn: Option<&Turn>,
    ) -> Result<(String, Vec<Part>)> {
        let arguments = Arguments::new(template, &self.arguments);
        // A skill's text has not passed the check of trust that a command's has.
        let may_run = setup.core.config().command.contains_key(&self.name);
        let mut text = String::new();
        // What a snippet prints names no file.
        let mut written = arguments.unplaced();
        for piece in template::pieces(template) {
            match (piece, turn.filter(|_| may_run)) {
                (Piece::Text(words), _) => {
                    text += &arguments.fill(words);
                    written += &format!(" {}", arguments.fill(words));
                }
                (Piece::Shell(script), Some(turn)) => {
                    let output = run_snippet(turn, script, &arguments).await;
                    text += &output.map_err(|error| error.context(format!("/{}", self.name)))?;
                }
                (Piece::Shell(script), None) => text += &format!("!`{script}`"),
            }
        }
        let files = mentions::attach(setup, turn.map(Turn::gate).as_ref(), &written).await;
        Ok((text + &arguments.unplaced(), files))
    }

    async fn ask_server(&self, turn: &Turn) -> Result<(String, Vec<Part>)> {
        let core = &turn.setup.core;
        let (server, name) = self.name.split_once(':').unwrap_or_default();
        let found = turn.services.mcp.named(core, server);
        let found =
            found.ok_or_else(|| Error::config(format!("the MCP server {server} is turned off")))?;
        let result = found
            .prompt(core, name, &template::words(&self.arguments))
            .await?;
        Ok((
            result.text(),
            result.attachments.into_iter().map(Part::File).collect(),
        ))
    }
}

/// The arguments reach it as the shell's own variables, so nothing in them is run.
async fn run_snippet(turn: &Turn, script: &str, arguments: &Arguments<'_>) -> Result<String> {
    let place = &turn.setup.place;
    let metadata = Object::from_iter([("command".into(), script.into())]);
    turn.gate()
        .permit(place.shell_needs(script, &place.directory), metadata, None)
        .await?;

    let mut command =
        tools::shell(&turn.setup.core, &turn.session(), &place.directory, script).await?;
    command
        .arg("command")
        .args(&arguments.numbered)
        .env("ARGUMENTS", arguments.whole);
    let mut job = Job::start(command)
        .map_err(|error| Error::config(format!("cannot run `{script}`: {error}")))?;
    job.wait(SNIPPET_PATIENCE)
        .await
        .ok_or_else(|| Error::config(format!("`{script}` had not ended after 2 minutes")))?;
    Ok(scrub(job.end().await.trim_end()))
}
