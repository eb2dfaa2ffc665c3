//! What one instance, and one call, may use.

use std::time::Duration;

use plugbay_types::plugin::Hook;
use wasmtime::{ResourceLimiter, bail};

/// How often a running guest yields to other tasks and has its time checked.
pub(crate) const TICK: Duration = Duration::from_millis(20);
/// The deadline of a hook that only computes, and the longest that any hook may compute without a pause.
pub(crate) const QUICK: Duration = Duration::from_secs(5);
/// The same for a resident plugin, which may have to load code first.
pub(crate) const RESIDENT: Duration = Duration::from_secs(30);
/// An interpreter takes several frames for each of its script's.
pub(crate) const STACK: usize = 1536 << 10;
pub(crate) const MEMORY: usize = 256 << 20;
pub(crate) const HANDLES: usize = 4096;
/// The most that one value may carry across the boundary, and that one call may make the host keep.
pub(crate) const TRANSFER: usize = 64 << 20;
/// How much of an error is shown.
pub(crate) const MESSAGE: usize = 4096;
pub(crate) const LOG_BYTES: usize = 64 << 10;
pub(crate) const INSTANCES: usize = 256;
pub(crate) const IDLE_INSTANCES: usize = 8;
/// A garbage-collected guest may never drop its handles, so no instance serves for ever.
pub(crate) const CALLS_PER_INSTANCE: u32 = 50_000;
const TABLE_ELEMENTS: usize = 1_000_000;
const CORE_ITEMS: usize = 256;

/// How long a call may take, waiting included, unless config says otherwise.
pub(crate) fn deadline(hook: Hook) -> Duration {
    match hook {
        Hook::Auth => Duration::from_secs(30),
        Hook::Protocol | Hook::HttpExchange | Hook::Tool => Duration::from_secs(600),
        _ => QUICK,
    }
}

/// Counts all of an instance's memories together, and all of its tables.
pub(crate) struct Limiter {
    cap: usize,
    bytes: usize,
    elements: usize,
}

impl Limiter {
    pub(crate) fn new(cap: usize) -> Self {
        Self {
            cap,
            bytes: 0,
            elements: 0,
        }
    }
}

impl ResourceLimiter for Limiter {
    fn memory_growing(
        &mut self,
        current: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.bytes = self.bytes.saturating_add(desired.saturating_sub(current));
        if self.bytes > self.cap {
            bail!(
                "used more than its {} MiB of memory\n  to allow more, raise \"memory\" in its entry",
                self.cap >> 20
            );
        }
        Ok(true)
    }

    fn table_growing(
        &mut self,
        current: usize,
        desired: usize,
        _: Option<usize>,
    ) -> wasmtime::Result<bool> {
        self.elements = self
            .elements
            .saturating_add(desired.saturating_sub(current));
        if self.elements > TABLE_ELEMENTS {
            bail!("grew its tables past {TABLE_ELEMENTS} elements");
        }
        Ok(true)
    }

    fn instances(&self) -> usize {
        CORE_ITEMS
    }

    fn tables(&self) -> usize {
        CORE_ITEMS
    }

    fn memories(&self) -> usize {
        CORE_ITEMS
    }
}
