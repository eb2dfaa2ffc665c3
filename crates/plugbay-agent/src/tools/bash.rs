//! `bash`.

use std::collections::VecDeque;
use std::io;
use std::path::{Path, PathBuf};
use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use async_trait::async_trait;
use plugbay_core::plugin::{Hook, Shell};
use plugbay_core::{Environment, Error, Result};
use serde::Deserialize;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::Receiver;

use super::action::{Action, Call, ToolContext};
use super::output::MAX_OUTPUT_BYTES;
use crate::permission::{Need, Place};
use crate::process::{self, Group};

const USUAL_MILLIS: u64 = 120_000;
const MOST_MILLIS: u64 = 600_000;
/// A process that left the group may still hold the pipe, so its end is not waited for.
const LAST_OUTPUT: Duration = Duration::from_millis(200);

#[derive(Deserialize)]
pub(super) struct Bash {
    command: String,
    timeout: Option<u64>,
    workdir: Option<String>,
}

#[async_trait]
impl Action for Bash {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.shell_needs(&self.command, &self.directory(place)))
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let directory = self.directory(&context.place);
        let mut shell = Shell::default();
        shell.directory = directory.display().to_string();
        shell.session.clone_from(&call.run.session);
        context.core.hooks().run(Hook::ShellEnv, &mut shell).await?;

        let (mut group, mut pipe) = self
            .start(context.core.environment(), &directory, &shell)
            .map_err(|error| {
                Error::bad_request(format!("cannot run bash in {}: {error}", shell.directory))
            })?;
        let millis = self
            .timeout
            .filter(|millis| *millis > 0)
            .unwrap_or(USUAL_MILLIS)
            .min(MOST_MILLIS);
        let mut output = Output::default();
        let ending = tokio::time::timeout(
            Duration::from_millis(millis),
            output.fill_until_exit(&mut pipe, &mut group),
        )
        .await;
        drop(group);
        let _ = tokio::time::timeout(LAST_OUTPUT, output.fill(&mut pipe)).await;

        call.run.title.clone_from(&self.command);
        call.run.output = output.into_text();
        match ending {
            Ok(Ok(status)) if status.success() => {}
            Ok(Ok(status)) => call.run.output += &format!("\n[{status}]"),
            Ok(Err(error)) => return Err(Error::bad_request(error)),
            Err(_) => {
                call.run.output += &format!(
                    "\n[timed out after {millis} ms, and was ended with all that it started]"
                );
                call.run.failed = true;
            }
        }
        Ok(())
    }
}

impl Bash {
    fn directory(&self, place: &Place) -> PathBuf {
        place.path(self.workdir.as_deref().unwrap_or("."))
    }

    fn start(
        &self,
        environment: &Environment,
        directory: &Path,
        shell: &Shell,
    ) -> io::Result<(Group, Receiver)> {
        // One pipe for both, so that errors stay beside the output that they belong to.
        let (reader, writer) = io::pipe()?;
        let mut command = process::command("bash", environment);
        command
            .arg("-c")
            .arg(&self.command)
            .current_dir(directory)
            .envs(&shell.variables);
        command
            .stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer);
        Ok((
            Group::spawn(command)?,
            Receiver::from_owned_fd(reader.into())?,
        ))
    }
}

/// The start and the end of what a command printed, in bounded memory.
#[derive(Default)]
struct Output {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    dropped: usize,
}

impl Output {
    async fn fill_until_exit(
        &mut self,
        pipe: &mut Receiver,
        group: &mut Group,
    ) -> io::Result<ExitStatus> {
        tokio::select! {
            status = group.child.wait() => status,
            () = self.fill(pipe) => group.child.wait().await,
        }
    }
    async fn fill(&mut self, pipe: &mut Receiver) {
        const HALF: usize = MAX_OUTPUT_BYTES / 2;
        let mut buffer = vec![0; 16 << 10];
        while let Ok(length @ 1..) = pipe.read(&mut buffer).await {
            let (early, late) = buffer[..length].split_at(length.min(HALF - self.head.len()));
            self.head.extend(early);
            self.tail.extend(late);
            self.dropped += self
                .tail
                .drain(..self.tail.len().saturating_sub(HALF))
                .len();
        }
    }

    fn into_text(mut self) -> String {
        if self.dropped > 0 {
            self.head.extend(
                format!("\n[truncated: {} bytes were left out here]\n", self.dropped).bytes(),
            );
        }
        self.head.extend(self.tail);
        String::from_utf8_lossy(&self.head).into()
    }
}
