//! `bash`.

use std::collections::VecDeque;
use std::io;
use std::process::Stdio;
use std::time::Duration;

use async_trait::async_trait;
use plugbay_core::plugin::{Hook, Shell};
use plugbay_core::{Error, Result};
use serde::Deserialize;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::Receiver;

use super::{Action, Call, MAX_OUTPUT_BYTES};
use crate::permission::{Need, Place};
use crate::process::{self, Group};
use crate::turn::Turn;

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
        Ok(place.shell_needs(&self.command, &place.path(self.workdir.as_deref().unwrap_or("."))))
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        let (place, core) = (&turn.setup.place, &turn.setup.core);
        let directory = place.path(self.workdir.as_deref().unwrap_or("."));
        let mut shell = Shell::default();
        (shell.directory, shell.session) = (directory.display().to_string(), call.run.session.clone());
        core.hooks().run(Hook::ShellEnv, &mut shell).await?;

        let start = || {
            // One pipe for both, so that errors stay beside the output that they belong to.
            let (reader, writer) = io::pipe()?;
            let mut command = process::command("bash", core.environment());
            command.arg("-c").arg(&self.command).current_dir(&directory).envs(shell.variables);
            command.stdin(Stdio::null()).stdout(writer.try_clone()?).stderr(writer);
            io::Result::Ok((Group::spawn(command)?, Receiver::from_owned_fd(reader.into())?))
        };
        let (mut group, mut pipe) =
            start().map_err(|error| Error::bad_request(format!("cannot run bash in {}: {error}", shell.directory)))?;
        let millis = self.timeout.filter(|millis| *millis > 0).unwrap_or(USUAL_MILLIS).min(MOST_MILLIS);
        let mut output = Output::default();
        let wait = async {
            tokio::select! {
                status = group.child.wait() => return status,
                () = output.fill(&mut pipe) => {}
            }
            group.child.wait().await
        };
        let ending = tokio::time::timeout(Duration::from_millis(millis), wait).await;
        drop(group);
        let _ = tokio::time::timeout(LAST_OUTPUT, output.fill(&mut pipe)).await;

        (call.run.title, call.run.output) = (self.command.clone(), output.into_text());
        match ending {
            Ok(Ok(status)) if status.success() => {}
            Ok(Ok(status)) => call.run.output += &format!("\n[{status}]"),
            Ok(Err(error)) => return Err(Error::bad_request(error)),
            Err(_) => {
                call.run.output += &format!("\n[timed out after {millis} ms, and was ended with all that it started]");
                call.run.failed = true;
            }
        }
        Ok(())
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
    async fn fill(&mut self, pipe: &mut Receiver) {
        const HALF: usize = MAX_OUTPUT_BYTES / 2;
        let mut buffer = vec![0; 16 << 10];
        while let Ok(length @ 1..) = pipe.read(&mut buffer).await {
            let (early, late) = buffer[..length].split_at(length.min(HALF - self.head.len()));
            self.head.extend(early);
            self.tail.extend(late);
            self.dropped += self.tail.drain(..self.tail.len().saturating_sub(HALF)).len();
        }
    }

    fn into_text(mut self) -> String {
        if self.dropped > 0 {
            self.head.extend(format!("\n[truncated: {} bytes were left out here]\n", self.dropped).bytes());
        }
        self.head.extend(self.tail);
        String::from_utf8_lossy(&self.head).into()
    }
}
