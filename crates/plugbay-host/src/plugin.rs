//! Calls a component's hooks, each on an instance of its own and under a deadline.

use std::any::Any;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use plugbay_types::plugin::{Call, Hook, Manifest, Plugin};
use plugbay_types::sync::lock;
use plugbay_types::{Error, Result};
use tokio::sync::Semaphore;

use crate::code::Code;
use crate::instance::Instance;
use crate::limits;
use crate::sandbox::Sandbox;

pub(crate) struct Sandboxed {
    manifest: Manifest,
    code: Arc<Code>,
    sandbox: Arc<Sandbox>,
    /// A call that finds none here makes a new one, so no call queues behind a slow one.
    idle: Mutex<Vec<Instance>>,
    room: Semaphore,
}

#[async_trait]
impl Plugin for Sandboxed {
    fn manifest(&self) -> Manifest {
        self.manifest.clone()
    }

    async fn call(&self, call: Call<'_>) -> Result<()> {
        let hook = call.hook();
        match call {
            Call::ChatMessage(chat)
            | Call::ChatSystemTransform(chat)
            | Call::ChatMessagesTransform(chat)
            | Call::ChatParams(chat)
            | Call::ChatHeaders(chat)
            | Call::ChatRoute(chat)
            | Call::ChatIntercept(chat)
            | Call::ChatError(chat) => self.run(hook, chat).await,
            Call::ChatAnswer(answering) => self.run(hook, answering).await,
            Call::HttpExchange(transfer) => self.run(hook, transfer).await,
            Call::ServerCaller(visit) => self.run(hook, visit).await,
            Call::Tool(run) | Call::ToolExecuteBefore(run) | Call::ToolExecuteAfter(run) => {
                self.run(hook, run).await
            }
            Call::Config(settings) => self.run(hook, settings).await,
            Call::Auth(login) => self.run(hook, login).await,
            Call::Loader(route) => self.run(hook, route).await,
            Call::Protocol(exchange) => self.run(hook, exchange).await,
            Call::ToolDefinition(tool) => self.run(hook, tool).await,
            Call::PermissionAsk(permission) => self.run(hook, permission).await,
            Call::CommandExecuteBefore(command) => self.run(hook, command).await,
            Call::SessionCompacting(compaction) => self.run(hook, compaction).await,
            Call::ShellEnv(shell) => self.run(hook, shell).await,
            Call::Event(notice) => self.run(hook, notice).await,
            _ => Err(Error::plugin(format!(
                "this host cannot run the {hook} hook"
            ))),
        }
    }
}

impl Sandboxed {
    pub(crate) fn new(manifest: Manifest, code: Arc<Code>, sandbox: Sandbox) -> Self {
        Self {
            manifest,
            code,
            sandbox: Arc::new(sandbox),
            idle: Mutex::default(),
            room: Semaphore::new(limits::INSTANCES),
        }
    }

    async fn run<T: Any + Default + Send + Sync>(&self, hook: Hook, subject: &mut T) -> Result<()> {
        let _permit = self.room.acquire().await.map_err(Error::plugin)?;
        let idle = lock(&self.idle).pop();
        let mut instance = match idle {
            Some(instance) => instance,
            // Boxed, so that the rare path does not make every call's future large.
            None => Box::pin(self.instantiate()).await?,
        };
        // A failure here drops the instance: a guest that trapped is never trusted again.
        let verdict = instance.apply(hook, subject).await?;
        if !instance.is_worn_out() {
            let mut idle = lock(&self.idle);
            if idle.len() < limits::IDLE_INSTANCES {
                idle.push(instance);
            }
        }
        verdict
    }

    async fn instantiate(&self) -> Result<Instance> {
        Instance::new(
            self.code.linked().await?,
            &self.manifest.name,
            self.sandbox.clone(),
            limits::QUICK,
        )
        .await
    }
}
