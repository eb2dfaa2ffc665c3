//! A plugin with one instance, which runs all the time and takes its hooks as messages.
//!
//! No call enters the instance, so hooks can overlap, and one can wait for work that fires another.

mod subjects;

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use plugbay_types::plugin::{Call, Hook, Manifest, Plugin};
use plugbay_types::{Error, Result};
use serde_json::json;
use tokio::sync::{Mutex, Semaphore, mpsc, watch};
use tokio::task::AbortHandle;

use crate::code::Code;
use crate::instance::{Instance, overran};
use crate::limits;
use crate::sandbox::Sandbox;
use crate::tasks::Tasks;
use crate::tasks::mailbox::{Reply, START};

const START_PATIENCE: Duration = Duration::from_secs(120);
/// For hooks that wait for a person, a model or a program.
const LONG_PATIENCE: Duration = Duration::from_secs(600);

pub(crate) struct Resident {
    manifest: Manifest,
    code: Arc<Code>,
    sandbox: Arc<Sandbox>,
    life: Mutex<Arc<Life>>,
    calls: AtomicU32,
    room: Semaphore,
}

/// One run of the instance. After a crash the next hook starts another.
struct Life {
    tasks: Arc<Tasks>,
    /// Why it ended, once it has.
    ending: watch::Receiver<Option<Error>>,
    running: AbortHandle,
}

impl Drop for Life {
    fn drop(&mut self) {
        self.running.abort();
    }
}

impl Life {
    /// Starts the instance, and gives what it declares.
    async fn begin(
        name: &str,
        code: &Arc<Code>,
        sandbox: &Arc<Sandbox>,
    ) -> Result<(Self, Manifest)> {
        let instance = Instance::new(
            code.linked().await?,
            name,
            sandbox.clone(),
            limits::RESIDENT,
        )
        .await?;
        let tasks = instance.tasks();
        let mut replies = tasks.mailbox.open(START, Vec::new());
        let (ended, ending) = watch::channel(None);
        let running =
            tokio::spawn(async move { ended.send_replace(Some(instance.reside().await)) });
        let life = Self {
            tasks,
            ending,
            running: running.abort_handle(),
        };

        let Reply::Finished(declared) = life.reply(&mut replies, START_PATIENCE).await? else {
            return Err(Error::plugin(
                "it began a response before it had declared its hooks",
            ));
        };
        let declared = serde_json::from_value(declared?)
            .map_err(|error| Error::plugin(format!("what it declares is not valid: {error}")))?;
        Ok((life, declared))
    }

    /// The time that the user takes over a question does not count.
    async fn reply(
        &self,
        replies: &mut mpsc::Receiver<Reply>,
        patience: Duration,
    ) -> Result<Reply> {
        let mut ending = self.ending.clone();
        let deadline = async {
            loop {
                let before = self.tasks.powers.questions().await;
                tokio::time::sleep(patience).await;
                if self.tasks.powers.questions().await == before {
                    return;
                }
            }
        };
        tokio::select! {
            biased;
            Some(reply) = replies.recv() => Ok(reply),
            why = ending.wait_for(Option::is_some) => Err(why.ok().and_then(|why| why.clone()).unwrap_or_else(|| Error::plugin("it ended"))),
            () = deadline => Err(Error::plugin(overran(patience))),
        }
    }
}

/// Closes a call however its future ends.
struct Open<'a>(&'a Tasks, u32);

impl Drop for Open<'_> {
    fn drop(&mut self) {
        self.0.mailbox.close(self.1);
    }
}

impl Resident {
    pub(crate) async fn start(
        mut manifest: Manifest,
        code: Arc<Code>,
        sandbox: Sandbox,
    ) -> Result<Self> {
        let sandbox = Arc::new(sandbox);
        let (life, declared) = Life::begin(&manifest.name, &code, &sandbox).await?;
        for provider in &declared.wants.providers {
            // Without the grant, its hooks for that provider never fire, and so could not ask.
            life.tasks.powers.obtain("providers", provider).await;
        }
        manifest.hooks = declared.hooks;
        manifest.hooks.sort();
        manifest.tools = declared.tools;
        manifest.logins = declared.logins;
        manifest.renews_logins = declared.renews_logins;
        manifest.only.events = declared.only.events;
        manifest.only.tools = declared.only.tools;
        Ok(Self {
            manifest,
            code,
            sandbox,
            life: Mutex::new(Arc::new(life)),
            calls: AtomicU32::new(START + 1),
            room: Semaphore::new(limits::HANDLES),
        })
    }

    async fn life(&self) -> Result<Arc<Life>> {
        let mut life = self.life.lock().await;
        if life.ending.borrow().is_some() || life.running.is_finished() {
            *life = Arc::new(
                Box::pin(Life::begin(&self.manifest.name, &self.code, &self.sandbox))
                    .await?
                    .0,
            );
        }
        Ok(life.clone())
    }
}

#[async_trait]
impl Plugin for Resident {
    fn manifest(&self) -> Manifest {
        self.manifest.clone()
    }

    async fn call(&self, mut call: Call<'_>) -> Result<()> {
        let _permit = self.room.acquire().await.map_err(Error::plugin)?;
        let life = self.life().await?;
        let hook = call.hook();
        let usual = match hook {
            Hook::Auth | Hook::Tool | Hook::HttpExchange => LONG_PATIENCE,
            _ => limits::RESIDENT,
        };
        let tasks = &*life.tasks;
        tasks.sessions.note(subjects::session(&call));

        let id = self.calls.fetch_add(1, Ordering::Relaxed);
        let mut replies = tasks.mailbox.open(id, subjects::named_hosts(&call));
        let _open = Open(tasks, id);
        tasks
            .mailbox
            .send(json!({"call": id, "hook": hook, "subject": subjects::view(&call)?}));
        loop {
            match (
                life.reply(&mut replies, self.sandbox.timeout.unwrap_or(usual))
                    .await?,
                &mut call,
            ) {
                (Reply::Finished(changes), _) => return subjects::apply(call, changes?),
                (Reply::Piece(piece), Call::HttpExchange(transfer)) => {
                    transfer.respond(piece).await?
                }
                (Reply::Piece(_), _) => {
                    return Err(Error::plugin(
                        "began a response, which belongs in the http.exchange hook",
                    ));
                }
            }
        }
    }
}
