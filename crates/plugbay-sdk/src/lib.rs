//! Write a Plugbay plugin in Rust. [`plugin!`] names its manifest and hooks, each hook is a function
//! of one handle such as [`Chat`], and [`host`] is the way out of the sandbox.
//!
//! ```no_run
//! use plugbay_sdk::{Chat, Result};
//!
//! plugbay_sdk::plugin!(manifest: r#"{"name": "cool"}"#, chat_params: cool);
//!
//! fn cool(chat: Chat) -> Result {
//!     chat.set_temperature(Some(0.2));
//!     Ok(())
//! }
//! # fn main() {}
//! ```
//!
//! Build it as a `cdylib` for `wasm32-wasip2`.

#[doc(hidden)]
pub mod bindings;
pub mod http;
mod result;

pub use bindings::plugbay::plugin::types::{
    Answer, Chat, Command, Compaction, Exchange, Login, Notice, Permission, Route, Settings, Shell,
    ToolCall, ToolSpec, Transfer, Visit,
};
pub use bindings::plugbay::plugin::{host, tasks};
pub use result::Result;
pub use serde_json::{self, Value, json};

/// Parses JSON that the host handed over. What is absent or malformed is `null`.
pub fn parse(json: impl Into<Option<String>>) -> Value {
    json.into()
        .and_then(|json| serde_json::from_str(&json).ok())
        .unwrap_or_default()
}

/// The `options` of the plugin's entry in config, read into a type.
pub fn options<T: serde::de::DeserializeOwned>() -> Result<T> {
    serde_json::from_str(&host::options())
        .map_err(|error| format!("its options are not valid: {error}"))
}
/// The string in JSON that the host handed over, unless it is absent or empty.
pub fn string(json: impl Into<Option<String>>) -> Option<String> {
    parse(json)
        .as_str()
        .filter(|text| !text.is_empty())
        .map(Into::into)
}

/// A granted environment variable, unless it is blank.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name)
        .ok()
        .map(|value| value.trim().to_owned())
        .filter(|value| !value.is_empty())
}

/// Exports a manifest and hooks: `plugin!(manifest: JSON, chat_params: function, …)`.
///
/// Each hook has its WIT interface's name, with `_` for `-`. A resident plugin has `resident: function` alone.
#[macro_export]
macro_rules! plugin {
    (manifest: $manifest:expr, resident: $function:path $(,)?) => {
        $crate::plugin!(manifest: $manifest);

        impl $crate::bindings::resident::Guest for PlugbayPlugin {
            fn run() -> $crate::Result {
                $function()
            }
        }
        #[cfg(target_arch = "wasm32")]
        $crate::bindings::resident::export!(PlugbayPlugin with_types_in $crate::bindings::resident);

        const _: fn() -> $crate::Result = <PlugbayPlugin as $crate::bindings::resident::Guest>::run;
    };
    (manifest: $manifest:expr $(, $hook:ident: $function:path)* $(,)?) => {
        struct PlugbayPlugin;

        impl $crate::bindings::manifest::Guest for PlugbayPlugin {
            fn get() -> String {
                $manifest.to_string()
            }
        }
        #[cfg(target_arch = "wasm32")]
        $crate::bindings::manifest::export!(PlugbayPlugin with_types_in $crate::bindings::manifest);

        $(
            impl $crate::bindings::$hook::Guest for PlugbayPlugin {
                fn apply(handle: $crate::bindings::$hook::Handle) -> $crate::Result {
                    $function(handle)
                }
            }
            #[cfg(target_arch = "wasm32")]
            $crate::bindings::$hook::export!(PlugbayPlugin with_types_in $crate::bindings::$hook);
        )*

        // Off wasm nothing exports the hooks, and they would count as unused.
        const _: fn() -> String = <PlugbayPlugin as $crate::bindings::manifest::Guest>::get;
    };
}
