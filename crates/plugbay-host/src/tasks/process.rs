//! The `process.*` tasks: a whole process, under the `exec` grant.

use std::collections::{BTreeMap, HashMap};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::Stdio;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use plugbay_types::sync::lock;
use plugbay_types::{Error, Object, Result, json};
use rustix::process::{Pid, Signal, kill_process_group};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, ChildStdin, Command};
use tokio::sync::{Notify, mpsc};

use super::powers::Powers;
use super::{outcome, read, unknown, with_bytes};
use crate::bindings::tasks::Outcome;
use crate::limits;
use crate::sandbox::Sandbox;

const MAX_PROCESSES: usize = 64;
/// What it left running may still hold its pipes.
const LAST_OUTPUT: Duration = Duration::from_millis(200);

#[derive(Default)]
pub(super) struct Processes {
    count: AtomicU32,
    running: Mutex<HashMap<u32, Process>>,
}

struct Process {
    input: Option<mpsc::UnboundedSender<Vec<u8>>>,
    written: usize,
    output: Arc<tokio::sync::Mutex<mpsc::Receiver<Outcome>>>,
    kill: Arc<Notify>,
}

#[derive(Deserialize)]
pub(super) struct Launch {
    program: String,
    #[serde(default)]
    arguments: Vec<String>,
    directory: Option<PathBuf>,
    #[serde(default)]
    variables: BTreeMap<String, String>,
    /// In milliseconds.
    timeout: Option<u64>,
    /// It may outlive the plugin.
    #[serde(default)]
    detached: bool,
}

impl Processes {
    pub(super) async fn start(
        &self,
        powers: &Powers,
        visible: Object,
        launch: Launch,
    ) -> Result<Outcome> {
        let sandbox = &powers.sandbox;
        let absent = || Error::config(format!("ENOENT: cannot run {}", launch.program));
        let directory = launch
            .directory
            .as_ref()
            .or(sandbox.directory.as_ref())
            .ok_or_else(absent)?;
        let path = match &launch.program {
            name if name.contains('/') => Some(directory.join(name)).filter(|path| path.is_file()),
            name => find(sandbox, name),
        };
        let path = path.ok_or_else(absent)?;
        // A program on the `PATH` goes by its name, however it was spelled.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let has_whole_path = powers.grants().check_exec(&path.to_string_lossy()).is_ok();
        let known_as = if find(sandbox, &name).as_ref() == Some(&path) {
            name
        } else {
            path.to_string_lossy()
        };
        if !has_whole_path && !powers.obtain("exec", &known_as).await {
            return Err(absent());
        }
        if lock(&self.running).len() >= MAX_PROCESSES {
            return Err(Error::config(format!(
                "EAGAIN: it has {MAX_PROCESSES} processes already"
            )));
        }

        let mut command = Command::new(&path);
        command
            .args(&launch.arguments)
            .current_dir(directory)
            .env_clear()
            .process_group(0);
        command.envs(
            visible
                .iter()
                .map(|(name, value)| (name, json::text(value))),
        );
        for (name, value) in &launch.variables {
            // A variable such as `LD_PRELOAD` would decide what really runs.
            if visible.get(name).is_none_or(|known| known != value)
                && powers.obtain("env", name).await
            {
                command.env(name, value);
            }
        }
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let child = command
            .spawn()
            .map_err(|error| Error::config(format!("cannot run {}: {error}", launch.program)))?;

        let id = self.count.fetch_add(1, Ordering::Relaxed) + 1;
        lock(&self.running).insert(id, Process::watch(child, &launch));
        Ok(outcome(id))
    }

    pub(super) async fn perform(
        &self,
        sandbox: &Sandbox,
        verb: &str,
        input: Value,
        bytes: Vec<u8>,
    ) -> Result<Outcome> {
        if verb == "find" {
            return Ok(outcome(
                find(sandbox, json::text(&input["program"])).map(|path| path.display().to_string()),
            ));
        }
        let id: u32 = read(input["id"].clone())?;
        let output = {
            let mut running = lock(&self.running);
            match (verb, running.get_mut(&id)) {
                ("read", Some(process)) => process.output.clone(),
                ("write", Some(process)) => return process.write(bytes, input["close"] == true),
                ("kill", Some(process)) => {
                    process.kill.notify_one();
                    return Ok(outcome(()));
                }
                ("write" | "kill", None) => return Ok(outcome(())),
                ("read", None) => return Err(Error::config("ESRCH: there is no such process")),
                _ => return Err(unknown(verb)),
            }
        };
        let next = output
            .lock()
            .await
            .recv()
            .await
            .unwrap_or_else(|| outcome(json!({})));
        if next.bytes.is_empty() {
            lock(&self.running).remove(&id);
        }
        Ok(next)
    }
}

fn find(sandbox: &Sandbox, name: &str) -> Option<PathBuf> {
    let folders = std::env::split_paths(sandbox.variable("PATH")?)
        .filter(|folder| folder.is_absolute() && !name.contains('/'));
    folders
        .map(|folder| folder.join(name))
        .find(|path| path.is_file())
}

/// Ends a process group when it is dropped.
struct Leash(Option<Pid>);

impl Drop for Leash {
    fn drop(&mut self) {
        if let Some(group) = self.0 {
            let _ = kill_process_group(group, Signal::KILL);
        }
    }
}

impl Process {
    fn watch(mut child: Child, launch: &Launch) -> Self {
        let (input, pieces) = mpsc::unbounded_channel();
        let (sender, output) = mpsc::channel(16);
        let kill = Arc::new(Notify::new());
        tokio::spawn(feed(child.stdin.take(), pieces));
        let pumps = [
            tokio::spawn(pump("stdout", child.stdout.take(), sender.clone())),
            tokio::spawn(pump("stderr", child.stderr.take(), sender.clone())),
        ];

        let group = child.id().and_then(|id| Pid::from_raw(id as i32));
        let mut leash = Leash(group.filter(|_| !launch.detached));
        let patience = launch.timeout.map_or(Duration::MAX, Duration::from_millis);
        let killed = kill.clone();
        tokio::spawn(async move {
            let is_stopped = tokio::select! {
                _ = child.wait() => false,
                _ = tokio::time::timeout(patience, killed.notified()) => true,
                () = sender.closed() => return,
            };
            leash.0 = group.filter(|_| is_stopped);
            drop(leash);
            let status = child.wait().await.ok();

            // The wait is over only once the plugin has room for more.
            for mut pump in pumps {
                while tokio::time::timeout(LAST_OUTPUT, &mut pump).await.is_err()
                    && sender.capacity() < sender.max_capacity()
                    && !sender.is_closed()
                {}
            }
            let ending = json!({"code": status.and_then(|status| status.code()), "signal": status.and_then(|status| status.signal())});
            let _ = sender.send(outcome(ending)).await;
        });
        Self {
            input: Some(input),
            written: 0,
            output: Arc::new(output.into()),
            kill,
        }
    }

    fn write(&mut self, bytes: Vec<u8>, is_last: bool) -> Result<Outcome> {
        self.written += bytes.len() + 64;
        if self.written > limits::TRANSFER {
            return Err(Error::config(format!(
                "EPIPE: a process takes at most {} MiB",
                limits::TRANSFER >> 20
            )));
        }
        if let Some(input) = &self.input {
            let _ = input.send(bytes);
        }
        self.input.take_if(|_| is_last);
        Ok(outcome(()))
    }
}

async fn feed(stdin: Option<ChildStdin>, mut pieces: mpsc::UnboundedReceiver<Vec<u8>>) {
    let Some(mut stdin) = stdin else { return };
    while let Some(piece) = pieces.recv().await
        && stdin.write_all(&piece).await.is_ok()
    {}
}

async fn pump(
    stream: &'static str,
    pipe: Option<impl AsyncRead + Unpin>,
    sender: mpsc::Sender<Outcome>,
) {
    let Some(mut pipe) = pipe else { return };
    let mut buffer = vec![0; 32 << 10];
    while let Ok(length @ 1..) = pipe.read(&mut buffer).await
        && sender
            .send(with_bytes(
                json!({"stream": stream}),
                buffer[..length].to_vec(),
            ))
            .await
            .is_ok()
    {}
}
