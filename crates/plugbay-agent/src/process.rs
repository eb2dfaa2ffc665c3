//! Child processes that cannot outlive their use.

use plugbay_core::Environment;
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::process::{Child, Command};

/// A child and everything that it started. Dropping it ends them all.
pub(crate) struct Group {
    pub(crate) child: Child,
    id: Option<Pid>,
}

/// A command that has the environment's variables and directory.
pub(crate) fn command(program: &str, environment: &Environment) -> Command {
    let mut command = Command::new(program);
    let variables = environment
        .variables()
        .iter()
        .filter(|(name, _)| !name.ends_with("_SERVER_PASSWORD"));
    command
        .env_clear()
        .envs(variables.cloned())
        .process_group(0)
        .kill_on_drop(true);
    if let Some(directory) = environment.directory() {
        command.current_dir(directory);
    }
    command
}

impl Group {
    /// Takes the command, so that its copies of any pipe are closed.
    pub(crate) fn spawn(mut command: Command) -> std::io::Result<Self> {
        let child = command.spawn()?;
        Ok(Self {
            id: child.id().and_then(|id| Pid::from_raw(id as i32)),
            child,
        })
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        if let Some(id) = self.id {
            let _ = kill_process_group(id, Signal::KILL);
        }
    }
}
