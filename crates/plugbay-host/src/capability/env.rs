//! The `env` grant.

use plugbay_types::wildcard;
use wasmtime_wasi::WasiCtxBuilder;

use crate::sandbox::Sandbox;

pub(crate) fn expose(wasi: &mut WasiCtxBuilder, sandbox: &Sandbox) {
    for (name, value) in granted(sandbox) {
        wasi.env(name, value);
    }
}

pub(super) fn granted(sandbox: &Sandbox) -> impl Iterator<Item = &(String, String)> {
    sandbox
        .variables
        .iter()
        .filter(|(name, _)| wildcard::any(&sandbox.grants.env, name))
}
