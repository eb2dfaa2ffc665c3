//! The `tasks` interface. Each kind of task has a file, with its grant check beside it.

mod agent;
mod cache;
mod fetch;
mod files;
pub(crate) mod mailbox;
mod paths;
mod powers;
mod process;

use std::sync::Arc;
use std::time::Duration;

use plugbay_types::{Error, Result, json, wildcard};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::task::JoinSet;
use wasmtime::bail;

use crate::bindings::tasks::Outcome;
use crate::capability::log::Log;
use crate::limits;
use crate::sandbox::Sandbox;

/// The variables that say where things are and how to speak, and hold no secret.
const PLAIN_VARIABLES: &[&str] = &[
    "HOME",
    "PATH",
    "PWD",
    "USER",
    "LOGNAME",
    "SHELL",
    "TMPDIR",
    "TZ",
    "LANG",
    "LC_*",
    "TERM",
    "TERM_PROGRAM",
    "COLORTERM",
    "NO_COLOR",
    "CI",
    "NODE_ENV",
    "XDG_*",
    "OPENCODE_CONFIG_DIR",
];

/// What the tasks of one instance share.
pub(crate) struct Tasks {
    pub(crate) powers: powers::Powers,
    pub(crate) mailbox: mailbox::Mailbox,
    pub(crate) sessions: agent::Sessions,
    name: String,
    log: Log,
    cache: cache::Cache,
    responses: fetch::Responses,
    processes: process::Processes,
}

fn outcome(value: impl Serialize) -> Outcome {
    Outcome {
        value: json::to_string(&value),
        bytes: Vec::new(),
    }
}

fn with_bytes(value: impl Serialize, bytes: Vec<u8>) -> Outcome {
    Outcome {
        bytes,
        ..outcome(value)
    }
}

fn read<T: DeserializeOwned>(input: Value) -> Result<T> {
    serde_json::from_value(input)
        .map_err(|error| Error::bad_request(format!("the task's input is not valid: {error}")))
}

fn unknown(task: &str) -> Error {
    Error::bad_request(format!("there is no task {task:?}"))
}

impl Tasks {
    pub(crate) fn new(name: &str, sandbox: Arc<Sandbox>, log: Log) -> Self {
        Self {
            powers: powers::Powers::new(sandbox),
            mailbox: Default::default(),
            sessions: Default::default(),
            name: name.into(),
            log,
            cache: Default::default(),
            responses: Default::default(),
            processes: Default::default(),
        }
    }

    pub(crate) async fn perform(
        self: Arc<Self>,
        task: String,
        input: String,
        bytes: Vec<u8>,
    ) -> Result<Outcome, String> {
        let work = async {
            let input: Value = serde_json::from_str(&input).map_err(Error::bad_request)?;
            let powers = &self.powers;
            match task.split_once('.').unwrap_or((&task, "")) {
                ("context", "") => Ok(outcome(self.context())),
                ("grant", "") => Ok(outcome(powers.obtain_any(read(input)?).await)),
                ("variables", "") => Ok(outcome(self.variables())),
                ("variable", "") => Ok(outcome(self.variable(json::text(&input["name"])).await)),
                ("file", verb) => files::perform(powers, verb, read(input)?, bytes).await,
                ("cache", verb) => self
                    .cache
                    .perform(&powers.sandbox, verb, read(input)?, &bytes),
                ("fetch", "") => {
                    self.responses
                        .send(
                            powers,
                            self.mailbox.named_hosts(),
                            &self.log,
                            read(input)?,
                            bytes,
                        )
                        .await
                }
                ("fetch", verb) => {
                    self.responses
                        .perform(verb, read(input["id"].clone())?)
                        .await
                }
                ("process", "start") => {
                    self.processes
                        .start(powers, self.variables(), read(input)?)
                        .await
                }
                ("process", verb) => {
                    self.processes
                        .perform(&powers.sandbox, verb, input, bytes)
                        .await
                }
                ("agent", "") => self.sessions.perform(powers, read(input)?).await,
                ("credential", "" | "set") => agent::credential(powers, read(input)?).await,
                ("hook", verb) => self.mailbox.perform(&self.log, verb, input, bytes).await,
                _ => Err(unknown(&task)),
            }
        };
        work.await.map_err(|error| error.message)
    }

    fn context(&self) -> Value {
        let sandbox = &self.powers.sandbox;
        let directory = sandbox.directory.clone().unwrap_or_else(|| "/".into());
        json!({
            "name": self.name,
            "version": env!("CARGO_PKG_VERSION"),
            "project": sandbox.project.as_ref().unwrap_or(&directory).to_string_lossy(),
            "directory": directory.to_string_lossy(),
            "home": sandbox.variable("HOME").unwrap_or("/nonexistent"),
            "platform": std::env::consts::OS,
            "arch": std::env::consts::ARCH,
            "script": json::to_value(&sandbox.script),
        })
    }

    fn variables(&self) -> plugbay_types::Object {
        let granted = self.powers.grants().env;
        let is_plain = |name: &str| {
            PLAIN_VARIABLES
                .iter()
                .any(|pattern| wildcard::matches(pattern, name))
        };
        let visible = self
            .powers
            .sandbox
            .variables
            .iter()
            .filter(|(name, _)| is_plain(name) || wildcard::any(&granted, name));
        visible
            .map(|(name, value)| (name.clone(), value.as_str().into()))
            .collect()
    }

    /// Nobody is asked about one that is not set.
    async fn variable(&self, name: &str) -> Option<&str> {
        let value = self.powers.sandbox.variable(name)?;
        self.powers.obtain("env", name).await.then_some(value)
    }
}

/// The tasks that go on while the guest does something else. They end with its instance.
#[derive(Default)]
pub(crate) struct Begun {
    count: u32,
    /// The size of their inputs.
    held: usize,
    running: JoinSet<(u32, usize, Result<Outcome, String>)>,
}

impl Begun {
    pub(crate) fn add(
        &mut self,
        size: usize,
        task: impl Future<Output = Result<Outcome, String>> + Send + 'static,
    ) -> wasmtime::Result<u32> {
        self.held += size;
        if self.running.len() >= limits::HANDLES || self.held > limits::MEMORY {
            bail!(
                "had more than {} tasks, or {} MiB, under way at once",
                limits::HANDLES,
                limits::MEMORY >> 20
            );
        }
        self.count = self.count.wrapping_add(1);
        let id = self.count;
        self.running.spawn(async move { (id, size, task.await) });
        Ok(id)
    }

    pub(crate) async fn next(
        &mut self,
        milliseconds: Option<u32>,
    ) -> Option<(u32, Result<Outcome, String>)> {
        let pause = async {
            match milliseconds {
                Some(0) => tokio::task::yield_now().await,
                Some(time) => tokio::time::sleep(Duration::from_millis(time.into())).await,
                None => std::future::pending().await,
            }
        };
        tokio::select! {
            biased;
            Some(Ok((id, size, outcome))) = self.running.join_next() => {
                self.held -= size;
                Some((id, outcome))
            }
            () = pause => None,
        }
    }
}
