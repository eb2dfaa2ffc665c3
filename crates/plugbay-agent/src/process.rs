//! Child processes that cannot outlive their use.

use plugbay_core::Environment;
use rustix::process::{Pid, Signal, kill_process_group, setsid, test_kill_process_group};
use std::io;
use std::process::Stdio;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};

const MAX_LOG_LINE: u64 = 4096;

/// A child and everything that it started. Dropping it ends them all.
pub(crate) struct Group {
    pub(crate) child: Child,
    id: Option<Pid>,
}

/// A command that has the environment's variables and directory, and no terminal to wait on.
pub(crate) fn command(program: &str, environment: &Environment) -> Command {
    let mut command = Command::new(program);
    let variables = environment
        .variables()
        .iter()
        .filter(|(name, _)| !name.ends_with("_SERVER_PASSWORD"));
    command
        .env_clear()
        .envs(variables.cloned())
        .kill_on_drop(true);
    // SAFETY: `setsid` is one system call, which is safe between fork and exec.
    #[allow(unsafe_code)]
    unsafe {
        command.pre_exec(|| Ok(setsid().map(drop)?));
    }
    if let Some(directory) = environment.directory() {
        command.current_dir(directory);
    }
    command
}

impl Group {
    /// Starts a server that speaks on stdio. Whatever else it prints is logged under `name`.
    pub(crate) fn serve(
        name: &str,
        mut command: Command,
    ) -> io::Result<(Self, ChildStdout, ChildStdin)> {
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let mut group = Self::spawn(command)?;
        let child = &mut group.child;
        if let Some(stderr) = child.stderr.take() {
            tokio::spawn(log_lines(name.into(), stderr));
        }
        let pipes = child.stdout.take().zip(child.stdin.take());
        let (output, input) = pipes.ok_or_else(|| io::Error::other("it has no pipes"))?;
        Ok((group, output, input))
    }

    /// Whether any of its processes is left.
    pub(crate) fn has_members(&self) -> bool {
        self.id
            .is_some_and(|id| test_kill_process_group(id).is_ok())
    }
    /// Takes the command, so that its copies of any pipe are closed.
    pub(crate) fn spawn(mut command: Command) -> io::Result<Self> {
        let child = command.spawn()?;
        Ok(Self {
            id: child.id().and_then(|id| Pid::from_raw(id as i32)),
            child,
        })
    }
}

async fn log_lines(name: String, stderr: ChildStderr) {
    let mut stderr = BufReader::new(stderr);
    let mut line = Vec::new();
    while let Ok(1..) = (&mut stderr)
        .take(MAX_LOG_LINE)
        .read_until(b'\n', &mut line)
        .await
    {
        tracing::debug!(
            "[{name}] {}",
            String::from_utf8_lossy(line.trim_ascii_end())
        );
        line.clear();
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            let _ = kill_process_group(id, Signal::KILL);
        }
    }
}
