//! Calls a component's hooks, each on an instance of its own and under a deadline.

use std::any::Any;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use plugbay_types::internal::{lock, text};
use plugbay_types::plugin::{Call, Hook, Manifest, Plugin};
use plugbay_types::{Error, Result};
use tokio::sync::Semaphore;
use wasmtime::component::{ComponentNamedList, InstancePre, Lift, Lower, Resource, ResourceTableError, TypedFunc};
use wasmtime::{Store, Trap, UpdateDeadline, WasmBacktrace, format_err};

use crate::component::Code;
use crate::state::State;
use crate::{Sandbox, bindings, limits};

const MAX_FRAMES: usize = 12;

type Apply<T> = TypedFunc<(Resource<T>,), (Result<(), String>,)>;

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
            | Call::ChatHeaders(chat) => self.run(hook, chat).await,
            Call::Tool(run) | Call::ToolExecuteBefore(run) | Call::ToolExecuteAfter(run) => self.run(hook, run).await,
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
            _ => Err(Error::plugin(format!("this host cannot run the {hook} hook"))),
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
        let verdict = verdict.map_err(|why| instance.store.data().log.explain(&text::clip(&why, limits::MESSAGE)));
        if instance.store.data().call.number < limits::CALLS_PER_INSTANCE {
            let mut idle = lock(&self.idle);
            if idle.len() < limits::IDLE_INSTANCES {
                idle.push(instance);
            }
        }
        verdict
    }

    async fn instantiate(&self) -> Result<Instance> {
        Instance::new(self.code.linked().await?, &self.manifest.name, self.sandbox.clone()).await
    }
}

pub(crate) struct Instance {
    store: Store<State>,
    exports: wasmtime::component::Instance,
    /// Each an [`Apply`] of its hook's subject.
    hooks: Vec<(Hook, Box<dyn Any + Send>)>,
}

impl Instance {
    pub(crate) async fn manifest(linked: &InstancePre<State>, label: &str) -> Result<String> {
        let mut instance = Self::new(linked, label, Arc::default()).await?;
        let get = instance.function::<(), (String,)>("manifest", "get")?;
        let outcome = tokio::time::timeout(limits::QUICK, get.call_async(&mut instance.store, ())).await;
        Ok(settle(outcome, limits::QUICK, instance.store.data())?.0)
    }

    async fn new(linked: &InstancePre<State>, name: &str, sandbox: Arc<Sandbox>) -> Result<Self> {
        let limit = sandbox.timeout.unwrap_or(limits::QUICK);
        let mut store = Store::new(linked.engine(), State::new(name, sandbox)?);
        store.limiter(|state| &mut state.limiter);
        store.set_hostcall_fuel(limits::TRANSFER);
        store.set_epoch_deadline(1);
        store.epoch_deadline_callback(move |mut store| {
            let ticks = &mut store.data_mut().call.busy_ticks;
            *ticks += 1;
            if limits::TICK * *ticks > limit {
                return Err(format_err!("{}", overran(limit)));
            }
            Ok(UpdateDeadline::YieldCustom(1, Box::pin(tokio::task::yield_now())))
        });
        // A tight deadline is meant for the hook, and must not fail a large guest's start.
        let limit = limit.max(limits::QUICK);
        let outcome = tokio::time::timeout(limit, linked.instantiate_async(&mut store)).await;
        Ok(Self { exports: settle(outcome, limit, store.data())?, store, hooks: Vec::new() })
    }

    fn function<P, R>(&mut self, interface: &str, name: &str) -> Result<TypedFunc<P, R>>
    where
        P: ComponentNamedList + Lower,
        R: ComponentNamedList + Lift,
    {
        let interface = bindings::interface(interface);
        let missing = || Error::plugin(format!("it does not export {interface}")).hint("is it a Plugbay plugin?");
        let parent = self.exports.get_export_index(&mut self.store, None, &interface).ok_or_else(missing)?;
        let index = self.exports.get_export_index(&mut self.store, Some(&parent), name).ok_or_else(missing)?;
        let function = self.exports.get_typed_func(&mut self.store, index);
        function.map_err(|error| Error::plugin(format!("its {interface} does not match the WIT: {error:#}")))
    }

    /// The outer error is the sandbox's, the inner the guest's own verdict.
    async fn apply<T: Any + Default + Send + Sync>(
        &mut self,
        hook: Hook,
        subject: &mut T,
    ) -> Result<Result<(), String>> {
        let known = self.hooks.iter().find(|known| known.0 == hook).and_then(|known| known.1.downcast_ref().copied());
        let apply: Apply<T> = match known {
            Some(apply) => apply,
            None => {
                self.function(&hook.interface(), "apply").inspect(|apply| self.hooks.push((hook, Box::new(*apply))))?
            }
        };
        let state = self.store.data_mut();
        let limit = state.sandbox.timeout.unwrap_or_else(|| limits::deadline(hook));
        state.net.widen_for(subject);
        // The subject moves into the store and back, so a call copies nothing that the guest does not read.
        let handle = Resource::new_own(state.begin(hook, Box::new(std::mem::take(subject))));
        self.store.set_epoch_deadline(1);
        let outcome = tokio::time::timeout(limit, apply.call_async(&mut self.store, (handle,))).await;
        let state = self.store.data_mut();
        if let Some(lent) = state.call.subject.take().and_then(|lent| lent.downcast().ok()) {
            *subject = *lent;
        }
        state.log.flush();
        Ok(settle(outcome, limit, state)?.0)
    }
}

fn overran(limit: Duration) -> String {
    format!(
        "was stopped at its deadline of {} ms\n  if it needs longer, raise \"timeout\" in its entry",
        limit.as_millis()
    )
}

/// Says in the user's terms why the sandbox ended a call.
fn settle<T, Late>(outcome: Result<wasmtime::Result<T>, Late>, limit: Duration, state: &State) -> Result<T> {
    let error = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error,
        Err(_) => return Err(Error::plugin(overran(limit))),
    };
    let root = text::clip(&error.root_cause().to_string(), limits::MESSAGE);
    let mut cause = match error.downcast_ref::<Trap>() {
        Some(Trap::StackOverflow) => "overflowed its stack".into(),
        Some(_) => format!("crashed ({}){}", root.trim_start_matches("wasm trap: "), state.log.last_words()),
        None if matches!(error.downcast_ref(), Some(ResourceTableError::Full)) => {
            format!("held more than {} handles at once", limits::HANDLES)
        }
        None if root.contains("fuel") => format!("passed a value larger than {} MiB", limits::TRANSFER >> 20),
        None => root,
    };
    let frames = error.downcast_ref::<WasmBacktrace>().map_or(&[][..], WasmBacktrace::frames);
    for frame in frames.iter().take(MAX_FRAMES).filter(|_| error.is::<Trap>()) {
        let name = frame.func_name().map_or_else(|| format!("function {}", frame.func_index()), demangled);
        cause += &format!("\n    at {}", text::clip(&name, 160));
    }
    Err(state.log.explain(&cause))
}

fn demangled(symbol: &str) -> String {
    format!("{:#}", rustc_demangle::demangle(symbol))
}
