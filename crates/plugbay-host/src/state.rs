//! What the host keeps for one instance.

use std::any::Any;
use std::sync::Arc;

use plugbay_types::Result;
use plugbay_types::plugin::{Grants, Hook};
use wasmtime::component::{Resource, ResourceTable};
use wasmtime::{bail, format_err};
use wasmtime_wasi::{WasiCtx, WasiCtxView, WasiView};
use wasmtime_wasi_http::{WasiHttpCtx, WasiHttpCtxView, WasiHttpView};

use crate::capability::log::Log;
use crate::capability::net::Net;
use crate::capability::{env, fs};
use crate::limits::{self, Limiter};
use crate::sandbox::Sandbox;
use crate::tasks::{Begun, Tasks};

pub(crate) struct State {
    pub(crate) sandbox: Arc<Sandbox>,
    pub(crate) limiter: Limiter,
    pub(crate) table: ResourceTable,
    pub(crate) log: Log,
    pub(crate) net: Net,
    pub(crate) call: CallState,
    pub(crate) tasks: Arc<Tasks>,
    pub(crate) begun: Begun,
    wasi: WasiCtx,
    http: WasiHttpCtx,
}

/// What lasts for one call.
#[derive(Default)]
pub(crate) struct CallState {
    /// Counts the instance's calls. It is also the handle, so one kept from an earlier call matches nothing.
    pub(crate) number: u32,
    pub(crate) hook: Option<Hook>,
    pub(crate) subject: Option<Box<dyn Any + Send>>,
    /// Epoch ticks spent computing since the guest last made progress that the caller can see.
    pub(crate) busy_ticks: u32,
    written: usize,
}

impl State {
    pub(crate) fn new(name: &str, sandbox: Arc<Sandbox>) -> Result<Self> {
        let log = Log::new(name);
        let mut wasi = WasiCtx::builder();
        // Raw sockets would get past the `net` grant, so only HTTP is offered.
        wasi.stdout(log.clone())
            .stderr(log.clone())
            .allow_tcp(false)
            .allow_udp(false)
            .allow_ip_name_lookup(false);
        env::expose(&mut wasi, &sandbox);
        fs::preopen(&mut wasi, &sandbox)?;
        let mut table = ResourceTable::new();
        table.set_max_capacity(limits::HANDLES);
        Ok(Self {
            limiter: Limiter::new(sandbox.memory.unwrap_or(limits::MEMORY)),
            net: Net::new(sandbox.clone(), log.clone()),
            call: CallState::default(),
            tasks: Arc::new(Tasks::new(name, sandbox.clone(), log.clone())),
            begun: Begun::default(),
            wasi: wasi.build(),
            http: WasiHttpCtx::new(),
            sandbox,
            table,
            log,
        })
    }

    pub(crate) fn begin(&mut self, hook: Hook, subject: Box<dyn Any + Send>) -> u32 {
        let number = self.call.number + 1;
        self.call = CallState {
            number,
            hook: Some(hook),
            subject: Some(subject),
            ..CallState::default()
        };
        self.log.begin();
        number
    }

    /// What a handle stands for, while its call lasts.
    pub(crate) fn subject<T: Any>(&mut self, handle: &Resource<T>) -> wasmtime::Result<&mut T> {
        let current = self
            .call
            .subject
            .as_mut()
            .filter(|_| handle.rep() == self.call.number);
        current
            .and_then(|subject| subject.downcast_mut())
            .ok_or_else(|| format_err!("used a handle kept from an earlier call"))
    }

    /// [`Self::subject`], for a change of `bytes` bytes. `hooks` may make it, or any hook if there are none.
    pub(crate) fn change<T: Any>(
        &mut self,
        handle: &Resource<T>,
        hooks: &[Hook],
        bytes: usize,
    ) -> wasmtime::Result<&mut T> {
        let is_allowed = self.call.hook.is_some_and(|hook| hooks.contains(&hook));
        if !is_allowed && let Some(right) = hooks.first() {
            bail!("made a change that belongs in the {right} hook");
        }
        // Even an empty value takes room in the list that holds it.
        self.call.written += bytes + 64;
        if self.call.written > limits::TRANSFER {
            bail!(
                "handed the host more than {} MiB in one call",
                limits::TRANSFER >> 20
            );
        }
        self.subject(handle)
    }

    pub(crate) fn grants(&self) -> &Grants {
        &self.sandbox.grants
    }
}

impl WasiView for State {
    fn ctx(&mut self) -> WasiCtxView<'_> {
        WasiCtxView {
            ctx: &mut self.wasi,
            table: &mut self.table,
        }
    }
}

impl WasiHttpView for State {
    fn http(&mut self) -> WasiHttpCtxView<'_> {
        WasiHttpCtxView {
            hooks: &mut self.net,
            table: &mut self.table,
            ctx: &mut self.http,
        }
    }
}
