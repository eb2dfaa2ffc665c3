//! `bash`, and `bash_job` for what it leaves running.

use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::time::Duration;

use async_trait::async_trait;
use plugbay_core::plugin::{Hook, Shell};
use plugbay_core::{Error, Plugbay, Result};
use serde::Deserialize;
use tokio::process::Command;
use tokio::time::Instant;

use super::action::{Action, Call, ToolContext};
use crate::jobs::Job;
use crate::permission::{Need, Place};
use crate::process;

const USUAL_MILLIS: u64 = 120_000;
const MOST_MILLIS: u64 = 600_000;
/// Long enough to see a job that fails at once.
const FIRST_LOOK: Duration = Duration::from_millis(300);
const PROGRESS_EVERY: Duration = Duration::from_millis(150);
const USUAL_WAIT_MILLIS: u64 = 2000;

/// Runs `script` in the user's shell, with the variables that plugins add.
pub(crate) async fn shell(
    core: &Plugbay,
    session: &str,
    directory: &Path,
    script: &str,
) -> Result<Command> {
    let mut shell = Shell::default();
    shell.directory = directory.display().to_string();
    shell.session = session.into();
    core.hooks().run(Hook::ShellEnv, &mut shell).await?;

    let program = core.config().shell.as_deref().unwrap_or("bash");
    let mut command = process::command(program, core.environment());
    command
        .arg("-c")
        .arg(script)
        .current_dir(directory)
        .envs(&shell.variables);
    Ok(command)
}

#[derive(Deserialize)]
pub(super) struct Bash {
    command: String,
    timeout: Option<u64>,
    workdir: Option<String>,
    #[serde(alias = "run_in_background")]
    background: Option<bool>,
}

#[async_trait]
impl Action for Bash {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.shell_needs(&self.command, &self.directory(place)))
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let directory = self.directory(&context.place);
        let command = shell(&context.core, &call.run.session, &directory, &self.command).await?;
        let job = Job::start(command).map_err(|error| {
            Error::bad_request(format!(
                "cannot run bash in {}: {error}",
                directory.display()
            ))
        })?;
        call.run.title.clone_from(&self.command);

        if self.background == Some(true) {
            let id = context.jobs.add(&context.gate.root, job)?;
            tokio::time::sleep(FIRST_LOOK).await;
            call.run.output = report(context, id).await?;
        } else {
            self.finish(job, call).await;
        }
        Ok(())
    }
}

impl Bash {
    fn directory(&self, place: &Place) -> PathBuf {
        place.path(self.workdir.as_deref().unwrap_or("."))
    }

    async fn finish(&self, mut job: Job, call: &mut Call) {
        let millis = self
            .timeout
            .filter(|millis| *millis > 0)
            .unwrap_or(USUAL_MILLIS)
            .min(MOST_MILLIS);
        let ending =
            tokio::time::timeout(Duration::from_millis(millis), watch(&mut job, call)).await;
        let has_leftovers = job.has_processes();
        call.run.output = job.end().await;

        let Ok(status) = ending else {
            call.run.output +=
                &format!("\n[timed out after {millis} ms, and was ended with all that it started]");
            call.run.failed = true;
            return;
        };
        if !status.success() {
            call.run.output += &format!("\n[{status}]");
        }
        if has_leftovers {
            call.notes
                .push("[what it left running was ended; to keep a job, set background]".into());
        }
    }
}

/// Waits for the command, and meanwhile shows the user what it prints.
async fn watch(job: &mut Job, call: &Call) -> ExitStatus {
    let mut shown = String::new();
    loop {
        if let Some(status) = job.wait(PROGRESS_EVERY).await {
            return status;
        }
        let tail = job.tail();
        if tail != shown {
            (call.show_progress)(&tail);
            shown = tail;
        }
    }
}

/// What a job has printed since it was last read, and whether it still runs.
async fn report(context: &ToolContext, id: u64) -> Result<String> {
    let session = &context.gate.root;
    Ok(match context.jobs.glance(session, id)?.status {
        Some(status) => {
            let job = context.jobs.remove(session, id)?;
            format!("{}\n[job {id} is over; {status}]", job.end().await)
        }
        None => {
            let output = context.jobs.take_output(session, id)?;
            format!("{output}\n[job {id} is running; bash_job reads or stops it]")
        }
    })
}

#[derive(Deserialize)]
pub(super) struct BashJob {
    id: u64,
    stop: Option<bool>,
    timeout: Option<u64>,
}

#[async_trait]
impl Action for BashJob {
    /// The command was allowed when it began.
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(Vec::new())
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let session = &context.gate.root;
        if self.stop == Some(true) {
            let job = context.jobs.remove(session, self.id)?;
            call.run.output = format!("{}\n[job {} was stopped]", job.end().await, self.id);
            return Ok(());
        }

        let end = Instant::now()
            + Duration::from_millis(self.timeout.unwrap_or(USUAL_WAIT_MILLIS).min(MOST_MILLIS));
        loop {
            let glance = context.jobs.glance(session, self.id)?;
            if glance.has_output || glance.status.is_some() || Instant::now() >= end {
                break;
            }
            tokio::time::sleep(PROGRESS_EVERY).await;
        }
        call.run.output = report(context, self.id).await?;
        Ok(())
    }
}
