//! The chat: reads a line, and does what it says.

mod commands;
mod completion;
mod editor;
mod shell;
mod state;

use anyhow::Result;
use editor::Editor;
use plugbay_agent::{Prompt, Runtime};
use plugbay_core::{Error, ErrorKind, Live, Part};
use state::Chat;

use super::turn;
use crate::args::Format;
use crate::screen;

pub(super) async fn run(
    runtime: &Runtime,
    live: &Live,
    mut prompt: Prompt,
    format: Format,
) -> Result<()> {
    prompt.attach_mentions = true;
    let mut chat = Chat {
        runtime,
        live,
        prompt,
        is_over: false,
    };
    chat.introduce().await?;
    screen::note("/help lists the commands. Ctrl-C stops an answer, and Ctrl-D leaves.");

    let mut editor = Editor::open(live.latest().environment())?;
    while !chat.is_over {
        say!("");
        let Some(line) = editor
            .read(completion::Words::of(&live.current().await).await)
            .await?
        else {
            break;
        };
        if let Err(error) = obey(&mut chat, line, format).await {
            match error.downcast::<Error>()? {
                error if error.kind == ErrorKind::Aborted => screen::note("Stopped."),
                error => say!("error: {error}"),
            }
        }
    }
    Ok(())
}

async fn obey(chat: &mut Chat<'_>, line: String, format: Format) -> Result<()> {
    if let Some((command, argument)) = commands::find(&chat.live.latest(), &line)? {
        return command.run(chat, argument).await;
    }
    if let Some(script) = line.strip_prefix('!')
        && !is_for_echo(chat, script).await
    {
        return shell::run(chat, script).await;
    }
    chat.prompt.parts = vec![Part::text(line)];
    turn::run(chat.runtime, &mut chat.prompt, format).await
}

/// `!call TOOL` is how the echo model is told to call a tool.
async fn is_for_echo(chat: &Chat<'_>, script: &str) -> bool {
    script.starts_with("call ")
        && chat
            .responder()
            .await
            .is_ok_and(|responder| responder.model.starts_with("echo/"))
}
