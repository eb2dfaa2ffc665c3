//! `!command`: the user's own command, whose output the model gets to see.

use std::process::{ExitStatus, Stdio};

use anyhow::Result;
use plugbay_config::secrets::scrub;
use plugbay_core::{Error, Part};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, Command};

use super::state::Chat;
use crate::run::calls::as_last_seen;
use crate::{screen, terminal};

/// How much of the output's end the model gets.
const KEPT_BYTES: usize = 30_000;

pub(super) async fn run(chat: &mut Chat<'_>, script: &str) -> Result<()> {
    let core = chat.live.latest();
    let shell = core.config().shell.as_deref().unwrap_or("bash");
    let mut command = Command::new(shell);
    command.arg("-c").arg(format!("exec 2>&1; {script}"));
    command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .kill_on_drop(true);
    let child = command
        .spawn()
        .map_err(|error| Error::config(format!("cannot run {shell}: {error}")))?;

    let mut output = String::new();
    let status = tokio::select! {
        status = follow(child, &mut output) => status?,
        () = terminal::take_interrupts().next() => return Err(terminal::interrupted().into()),
    };
    if !status.success() {
        screen::note(&format!("[{status}]"));
        output += &format!("[{status}]");
    }

    let mut prompt = chat.prompt.clone();
    prompt.parts = vec![Part::text(scrub(&format!(
        "I ran `{}`, which printed:\n{output}",
        script.trim()
    )))];
    prompt.no_reply = true;
    prompt.attach_mentions = false;
    chat.prompt.session = Some(chat.runtime.prompt(prompt).await?.message.info.session_id);
    Ok(())
}

async fn follow(mut child: Child, output: &mut String) -> std::io::Result<ExitStatus> {
    let mut pipe = BufReader::new(child.stdout.take().ok_or(std::io::ErrorKind::BrokenPipe)?);
    let mut row = Vec::new();
    while (&mut pipe)
        .take(KEPT_BYTES as u64)
        .read_until(b'\n', &mut row)
        .await?
        > 0
    {
        let text = as_last_seen(String::from_utf8_lossy(&row).trim_end_matches('\n'));
        say!("{text}");
        output.extend([&text, "\n"]);
        output.drain(..output.floor_char_boundary(output.len().saturating_sub(KEPT_BYTES)));
        row.clear();
    }
    child.wait().await
}
