//! Runs WebAssembly components as sandboxed plugins. A [`Host`] reads bytes into a [`Component`],
//! which a [`Sandbox`] turns into an ordinary [`Plugin`](plugbay_types::plugin::Plugin).
//!
//! Only this crate knows wasmtime, and none of its types is public. Whatever reaches past the
//! sandbox is checked here and then done by the embedder's [`Services`].
//!
//! ```
//! # #[tokio::main(flavor = "current_thread")] async fn main() {
//! let host = plugbay_host::Host::new(None);
//! let error = host.read("a.wasm", b"text".to_vec().into()).await.err().unwrap();
//! assert!(error.message.contains("not a WebAssembly"));
//! # }
//! ```

mod bindings;
mod cache;
mod capability;
mod checksummed;
mod code;
mod component;
mod engine;
mod handles;
mod host;
mod imports;
mod instance;
mod limits;
mod plugin;
mod resident;
mod sandbox;
mod state;
mod tasks;

pub use component::Component;
pub use host::Host;
pub use sandbox::{Body, Sandbox, Script, Services};
