//! The chat's own slash commands.

use anyhow::Result;
use plugbay_agent::Responder;
use plugbay_core::{Error, ErrorKind, Plugbay};

use super::state::{Chat, primary_agents};

use crate::run::turn;
use crate::screen::{self, Line, Style, columns};
use crate::{plugin, session};

const MOST_SESSIONS: usize = 20;

#[derive(Clone, Copy)]
pub(super) enum Command {
    Help,
    Model,
    Agent,
    New,
    Sessions,
    Compact,
    Undo,
    Plugins,
    Exit,
}

/// Each with its name, its argument and what it does.
pub(super) const COMMANDS: [(Command, &str, &str, &str); 9] = [
    (Command::Help, "help", "", "Show this list"),
    (
        Command::Model,
        "model",
        "[NAME]",
        "Show the model, or switch to another",
    ),
    (
        Command::Agent,
        "agent",
        "[NAME]",
        "List the agents, or switch to one",
    ),
    (Command::New, "new", "", "Start a new session"),
    (
        Command::Sessions,
        "sessions",
        "[NUMBER]",
        "List the project's sessions, or continue one",
    ),
    (
        Command::Compact,
        "compact",
        "",
        "Sum up the session so far, to make room",
    ),
    (
        Command::Undo,
        "undo",
        "",
        "Take back the last prompt and its edits",
    ),
    (
        Command::Plugins,
        "plugins",
        "",
        "List the plugins and their grants",
    ),
    (Command::Exit, "exit", "", "Leave"),
];

const KEYS: [(&str, &str); 4] = [
    ("@path", "Attach a file to the prompt"),
    (
        "!command",
        "Run a command yourself; the model sees its output",
    ),
    ("Alt-Enter", "Start another line, as a closing \\ does"),
    ("Tab, Up, Ctrl-R", "Complete, recall and search"),
];

/// The command that a line names, with its argument. `None` if the line is for the agent.
pub(super) fn find<'a>(
    core: &Plugbay,
    line: &'a str,
) -> plugbay_core::Result<Option<(Command, &'a str)>> {
    let Some(rest) = line.strip_prefix('/') else {
        return Ok(None);
    };
    let (name, argument) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
    // The user's own command outranks ours. A path or an MCP server's prompt is none of ours.
    if core.config().command.contains_key(name) || name.contains(['/', ':', '.']) {
        return Ok(None);
    }
    let name = if name == "quit" { "exit" } else { name };
    if let Some((command, ..)) = COMMANDS.iter().find(|(_, known, ..)| *known == name) {
        return Ok(Some((*command, argument.trim())));
    }
    if plugbay_agent::commands(core).contains_key(name) {
        return Ok(None);
    }
    core.layers().require_trusted(&["command", name])?;
    let error = Error::new(ErrorKind::NotFound, format!("there is no command /{name}"));
    Err(error.hint("/help lists them; to send this as a prompt, start it with a space"))
}

impl Command {
    pub(super) async fn run(self, chat: &mut Chat<'_>, argument: &str) -> Result<()> {
        let core = chat.live.current().await;
        match self {
            Self::Help => help(&core),
            Self::Model => model(chat, &core, argument).await?,
            Self::Agent => agent(chat, &core, argument).await?,
            Self::New => {
                chat.prompt.session = None;
                screen::note("This is a new session.");
            }
            Self::Sessions => sessions(chat, argument).await?,
            Self::Compact => {
                turn::wait_for(chat.runtime, chat.runtime.compact(chat.session()?)).await?;
                screen::note("The session is compacted: the model now sees a summary of it.");
            }
            Self::Undo => undo(chat, &core).await?,
            Self::Plugins => {
                for info in core.plugins() {
                    say!("{}", plugin::line_of(&info));
                }
            }
            Self::Exit => chat.is_over = true,
        }
        Ok(())
    }
}

fn row(name: &str, about: &str) -> Line {
    Line::new(Style::CYAN, &format!("  {name:<20} "))
        .with(Style::PLAIN, about)
        .clipped(columns())
}

fn help(core: &Plugbay) {
    let mut lines: Vec<_> = COMMANDS
        .iter()
        .map(|(_, name, argument, about)| row(&format!("/{name} {argument}"), about))
        .collect();
    for (name, command) in plugbay_agent::commands(core) {
        lines.push(row(
            &format!("/{name}"),
            command.description.as_deref().unwrap_or(&command.template),
        ));
    }
    lines.push(Line::default());
    lines.extend(KEYS.map(|(keys, about)| row(keys, about)));
    screen::print(&lines);
}

async fn model(chat: &mut Chat<'_>, core: &Plugbay, name: &str) -> Result<()> {
    if name.is_empty() {
        say!("The model is {}.", chat.responder().await?.model);
        screen::note("To switch, type /model and a name. Tab lists the names.");
        return Ok(());
    }
    let found = core.model(Some(name)).await?;
    chat.prompt.variant = chat
        .prompt
        .variant
        .take()
        .filter(|variant| found.variants.contains(variant));
    chat.prompt.model = Some(name.into());
    say!("The model is now {}.", chat.responder().await?.model);
    Ok(())
}

async fn agent(chat: &mut Chat<'_>, core: &Plugbay, name: &str) -> Result<()> {
    if name.is_empty() {
        let current = chat.responder().await?.agent;
        for agent in primary_agents(core) {
            let mark = if agent.name == current { " (now)" } else { "" };
            screen::print(&[row(
                &format!("{}{mark}", agent.name),
                &agent.config.description.unwrap_or_default(),
            )]);
        }
        return Ok(());
    }
    let mut next = chat.prompt.clone();
    next.agent = Some(name.into());
    let Responder { agent, model, .. } = chat.runtime.responder(&next).await?;
    chat.prompt = next;
    say!("The agent is now {agent}, on {model}.");
    Ok(())
}

async fn sessions(chat: &mut Chat<'_>, wanted: &str) -> Result<()> {
    let mut all = chat.runtime.sessions().await?;
    all.retain(|session| session.parent_id.is_none());
    if wanted.is_empty() {
        for (number, session) in (1..).zip(all.iter().take(MOST_SESSIONS)) {
            screen::print(&[row(
                &format!("{number:>2}. {}", session::age(session.time.updated)),
                &session.title,
            )]);
        }
        screen::note(if all.is_empty() {
            "This project has no session yet."
        } else {
            "To continue one, type /sessions and its number."
        });
        return Ok(());
    }
    let found = (1..)
        .zip(all)
        .find(|(number, session)| wanted.parse() == Ok(*number) || session.id == wanted);
    let missing = || {
        Error::new(ErrorKind::NotFound, format!("there is no session {wanted}"))
            .hint("/sessions lists them")
    };
    chat.prompt.session = Some(found.ok_or_else(missing)?.1.id);
    Ok(chat.introduce().await?)
}

async fn undo(chat: &Chat<'_>, core: &Plugbay) -> Result<()> {
    let undone = chat.runtime.undo(chat.session()?).await?;
    screen::print(&[
        Line::new(Style::PLAIN, &format!("Took back: {}", undone.prompt)).clipped(columns()),
    ]);
    let here = core.environment().directory().unwrap_or("".as_ref());
    for path in &undone.restored {
        say!(
            "  restored {}",
            path.strip_prefix(here).unwrap_or(path).display()
        );
    }
    for path in &undone.kept {
        say!(
            "  left {} alone, since something else has changed it too",
            path.strip_prefix(here).unwrap_or(path).display()
        );
    }
    Ok(())
}
