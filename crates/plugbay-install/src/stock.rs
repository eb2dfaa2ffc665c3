//! The plugins that ship inside the binary. `cargo xtask plugins` builds the files.

pub(crate) struct Stock {
    pub(crate) name: &'static str,
    /// A copy of what the component says, so that listing it compiles nothing.
    pub(crate) manifest: &'static str,
    pub(crate) bytes: &'static [u8],
    /// It loads without being listed.
    pub(crate) default: bool,
}

macro_rules! stock {
    ($($name:literal: $default:literal),*) => {
        &[$(Stock {
            name: $name,
            manifest: include_str!(concat!("../stock/", $name, ".json")),
            bytes: include_bytes!(concat!("../stock/", $name, ".wasm")),
            default: $default,
        }),*]
    };
}

pub(crate) static STOCK: &[Stock] = stock! {
    "echo": true, "bedrock": true, "vertex": true, "azure": true, "copilot": true, "cloudflare": true, "gitlab": true,
    "codex": true,
    "marketplace": true, "orchestra": false,
    "redact": false, "cache": false, "budget": false, "otel": false, "websearch": false
};

pub(crate) fn find(name: &str) -> Option<&'static Stock> {
    STOCK.iter().find(|stock| stock.name == name)
}

/// Runs scripts. It is never listed itself.
pub(crate) static ENGINE: &[Stock; 1] = stock! { "script": false };
