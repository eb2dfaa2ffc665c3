//! One running copy of a component, and what the user is told when the sandbox stops it.

use std::any::Any;
use std::sync::Arc;
use std::time::Duration;

use plugbay_types::plugin::{Chat, Hook, ToolRun};
use plugbay_types::{Error, Result, text};
use wasmtime::component::{
    ComponentNamedList, InstancePre, Lift, Lower, Resource, ResourceTableError, TypedFunc,
};
use wasmtime::{Store, Trap, UpdateDeadline, WasmBacktrace, format_err};

use crate::sandbox::Sandbox;
use crate::state::State;
use crate::tasks::Tasks;
use crate::{bindings, limits};

const MAX_FRAMES: usize = 12;

type Apply<T> = TypedFunc<(Resource<T>,), (Result<(), String>,)>;

pub(crate) struct Instance {
    store: Store<State>,
    exports: wasmtime::component::Instance,
    /// Each an [`Apply`] of its hook's subject.
    hooks: Vec<(Hook, Box<dyn Any + Send>)>,
}

impl Instance {
    pub(crate) async fn manifest(linked: &InstancePre<State>, label: &str) -> Result<String> {
        let mut instance = Self::new(linked, label, Arc::default(), limits::QUICK).await?;
        let get = instance.function::<(), (String,)>("manifest", "get")?;
        let outcome =
            tokio::time::timeout(limits::QUICK, get.call_async(&mut instance.store, ())).await;
        Ok(settle(outcome, limits::QUICK, instance.store.data())?.0)
    }

    pub(crate) async fn new(
        linked: &InstancePre<State>,
        name: &str,
        sandbox: Arc<Sandbox>,
        usual_limit: Duration,
    ) -> Result<Self> {
        let limit = sandbox.timeout.unwrap_or(usual_limit);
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
            Ok(UpdateDeadline::YieldCustom(
                1,
                Box::pin(tokio::task::yield_now()),
            ))
        });
        // A tight deadline is meant for the hook, and must not fail a large guest's start.
        let limit = limit.max(limits::QUICK);
        let outcome = tokio::time::timeout(limit, linked.instantiate_async(&mut store)).await;
        Ok(Self {
            exports: settle(outcome, limit, store.data())?,
            store,
            hooks: Vec::new(),
        })
    }

    fn function<P, R>(&mut self, interface: &str, name: &str) -> Result<TypedFunc<P, R>>
    where
        P: ComponentNamedList + Lower,
        R: ComponentNamedList + Lift,
    {
        let interface = bindings::interface(interface);
        let missing = || {
            Error::plugin(format!("it does not export {interface}")).hint("is it a Plugbay plugin?")
        };
        let parent = self
            .exports
            .get_export_index(&mut self.store, None, &interface)
            .ok_or_else(missing)?;
        let index = self
            .exports
            .get_export_index(&mut self.store, Some(&parent), name)
            .ok_or_else(missing)?;
        let function = self.exports.get_typed_func(&mut self.store, index);
        function.map_err(|error| {
            Error::plugin(format!("its {interface} does not match the WIT: {error:#}"))
        })
    }

    /// The outer error is the sandbox's, the inner the guest's own verdict.
    pub(crate) async fn apply<T: Any + Default + Send + Sync>(
        &mut self,
        hook: Hook,
        subject: &mut T,
    ) -> Result<Result<()>> {
        let apply = self.entry_point::<T>(hook)?;
        let state = self.store.data_mut();
        let limit = state
            .sandbox
            .timeout
            .unwrap_or_else(|| limits::deadline(hook));
        state.net.widen_for(subject);
        if state.sandbox.grants.session {
            state.tasks.sessions.note(session_of(subject));
        }

        // The subject moves into the store and back, so a call copies nothing that the guest does not read.
        let handle = Resource::new_own(state.begin(hook, Box::new(std::mem::take(subject))));
        self.store.set_epoch_deadline(1);
        let outcome =
            tokio::time::timeout(limit, apply.call_async(&mut self.store, (handle,))).await;
        let state = self.store.data_mut();
        if let Some(lent) = state.call.subject.take()
            && let Ok(lent) = lent.downcast()
        {
            *subject = *lent;
        }

        state.log.flush();
        let (verdict,) = settle(outcome, limit, state)?;
        Ok(verdict.map_err(|why| state.log.explain(&text::clip(&why, limits::MESSAGE))))
    }

    pub(crate) fn tasks(&self) -> Arc<Tasks> {
        self.store.data().tasks.clone()
    }

    /// Runs a resident plugin, and gives why it ended.
    pub(crate) async fn reside(mut self) -> Error {
        let ending = async {
            let run = self.function::<(), (Result<(), String>,)>("resident", "run")?;
            let outcome = run.call_async(&mut self.store, ()).await;
            settle(Ok::<_, ()>(outcome), limits::RESIDENT, self.store.data())
        };
        match ending.await {
            Ok((Ok(()),)) => Error::plugin("it ended"),
            Ok((Err(why),)) => Error::plugin(text::printable(&text::clip(&why, limits::MESSAGE))),
            Err(error) => error,
        }
    }
    pub(crate) fn is_worn_out(&self) -> bool {
        self.store.data().call.number >= limits::CALLS_PER_INSTANCE
    }

    fn entry_point<T: Any + Send + Sync>(&mut self, hook: Hook) -> Result<Apply<T>> {
        if let Some((_, known)) = self.hooks.iter().find(|(known, _)| *known == hook)
            && let Some(apply) = known.downcast_ref()
        {
            return Ok(*apply);
        }
        let apply = self.function(&hook.interface(), "apply")?;
        self.hooks.push((hook, Box::new(apply)));
        Ok(apply)
    }
}

fn session_of(subject: &dyn Any) -> &str {
    let of_chat = subject
        .downcast_ref::<Chat>()
        .and_then(|chat| chat.request.session.as_deref());
    let of_tool = subject
        .downcast_ref::<ToolRun>()
        .map(|run| run.session.as_str());
    of_chat.or(of_tool).unwrap_or_default()
}
pub(crate) fn overran(limit: Duration) -> String {
    format!(
        "was stopped at its deadline of {} ms\n  if it needs longer, raise \"timeout\" in its entry",
        limit.as_millis()
    )
}

/// Says in the user's terms why the sandbox ended a call.
fn settle<T, Late>(
    outcome: Result<wasmtime::Result<T>, Late>,
    limit: Duration,
    state: &State,
) -> Result<T> {
    let error = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error,
        Err(_) => return Err(Error::plugin(overran(limit))),
    };
    let root = text::clip(&error.root_cause().to_string(), limits::MESSAGE);
    let mut cause = match error.downcast_ref::<Trap>() {
        Some(Trap::StackOverflow) => "overflowed its stack".into(),
        Some(_) => format!(
            "crashed ({}){}",
            root.trim_start_matches("wasm trap: "),
            state.log.last_words()
        ),
        None if matches!(error.downcast_ref(), Some(ResourceTableError::Full)) => {
            format!("held more than {} handles at once", limits::HANDLES)
        }
        None if root.contains("fuel") => {
            format!("passed a value larger than {} MiB", limits::TRANSFER >> 20)
        }
        None => root,
    };
    if error.is::<Trap>()
        && let Some(backtrace) = error.downcast_ref::<WasmBacktrace>()
    {
        for frame in backtrace.frames().iter().take(MAX_FRAMES) {
            let name = frame
                .func_name()
                .map_or_else(|| format!("function {}", frame.func_index()), demangled);
            cause += &format!("\n    at {}", text::clip(&name, 160));
        }
    }
    Err(state.log.explain(&cause))
}

fn demangled(symbol: &str) -> String {
    format!("{:#}", rustc_demangle::demangle(symbol))
}
