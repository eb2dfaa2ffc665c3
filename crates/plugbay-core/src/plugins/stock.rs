//! The plugins that ship inside the binary. `cargo xtask plugins` builds the files.

pub(super) struct Stock {
    pub(super) name: &'static str,
    /// A copy of what the component says, so that listing it compiles nothing.
    pub(super) manifest: &'static str,
    pub(super) bytes: &'static [u8],
    /// It loads without being listed.
    pub(super) default: bool,
}

macro_rules! stock {
    ($($name:literal: $default:literal),*) => {
        &[$(Stock {
            name: $name,
            manifest: include_str!(concat!("../../stock/", $name, ".json")),
            bytes: include_bytes!(concat!("../../stock/", $name, ".wasm")),
            default: $default,
        }),*]
    };
}

pub(super) static STOCK: &[Stock] = stock! {
    "echo": true, "bedrock": true, "vertex": true, "azure": true, "copilot": true, "codex": true,
    "marketplace": true, "orchestra": false
};
