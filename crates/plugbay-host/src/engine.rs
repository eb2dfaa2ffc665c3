//! The process's one engine and linker, made when the first plugin runs.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::OnceLock;

use plugbay_types::{Error, Result};
use wasmtime::component::{HasSelf, Linker};
use wasmtime::{Config, Engine};

use crate::bindings::Imports;
use crate::limits::{STACK, TICK};
use crate::state::State;

pub(crate) struct Runtime {
    pub(crate) engine: Engine,
    pub(crate) linker: Linker<State>,
    /// Differs between engines that cannot load each other's code.
    pub(crate) fingerprint: u64,
}

pub(crate) fn runtime() -> Result<&'static Runtime> {
    static RUNTIME: OnceLock<Result<Runtime>> = OnceLock::new();
    let start = || {
        start().map_err(|error| {
            Error::plugin(format!("cannot start the WebAssembly engine: {error:#}"))
        })
    };
    RUNTIME.get_or_init(start).as_ref().map_err(Clone::clone)
}

fn start() -> wasmtime::Result<Runtime> {
    let engine = Engine::new(
        Config::new()
            .epoch_interruption(true)
            .max_wasm_stack(STACK)
            .native_unwind_info(cfg!(windows)),
    )?;
    let mut linker = Linker::new(&engine);
    wasmtime_wasi::p2::add_to_linker_async(&mut linker)?;
    wasmtime_wasi_http::p2::add_only_http_to_linker_async(&mut linker)?;
    Imports::add_to_linker::<_, HasSelf<_>>(&mut linker, |state| state)?;

    let ticking = engine.clone();
    std::thread::Builder::new()
        .name("plugbay-epoch".into())
        .spawn(move || {
            loop {
                std::thread::sleep(TICK);
                ticking.increment_epoch();
            }
        })?;
    let mut hasher = DefaultHasher::new();
    engine.precompile_compatibility_hash().hash(&mut hasher);
    Ok(Runtime {
        fingerprint: hasher.finish(),
        engine,
        linker,
    })
}
