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
mod component;
mod engine;
mod handles;
mod limits;
mod plugin;
mod state;

use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
pub use component::Component;
use futures::stream::BoxStream;
use plugbay_types::Result;
use plugbay_types::plugin::{Grants, Manifest};
use serde_json::Value;

/// Compiles components and keeps what it compiled. Creating one costs nothing until a plugin runs.
#[derive(Clone)]
pub struct Host {
    cache: Arc<cache::Cache>,
}

plugbay_types::opaque_debug!(Host);

impl Host {
    /// A host that keeps compiled code in `cache`, or compiles afresh without one.
    pub fn new(cache: Option<PathBuf>) -> Self {
        Self { cache: Arc::new(cache::Cache::new(cache)) }
    }

    /// Checks a component and finds its manifest and hooks, from the cache if it has been seen before.
    pub async fn read(&self, label: &str, bytes: Cow<'static, [u8]>) -> Result<Component> {
        Component::read(self.cache.clone(), label, bytes).await
    }

    /// A component whose manifest is already known, so that nothing is done until it runs.
    #[doc(hidden)]
    pub fn embedded(&self, bytes: &'static [u8], manifest: Manifest) -> Component {
        Component::known(self.cache.clone(), bytes, manifest)
    }
}

/// What one plugin is given.
#[derive(Default)]
#[non_exhaustive]
pub struct Sandbox {
    /// Its powers: the part of what it asked for that the user gave.
    pub grants: Grants,
    /// Its own options.
    pub options: Value,
    /// The variables of the environment. It sees those that `grants` name.
    pub variables: Arc<Vec<(String, String)>>,
    /// Each entry of `grants.read` and `grants.write`, with the path that it stands for.
    pub paths: Vec<(String, PathBuf)>,
    /// Where the programs that it runs start.
    pub directory: Option<PathBuf>,
    /// The deadline of each call, in place of the hook's own.
    pub timeout: Option<Duration>,
    /// The memory cap of each instance in bytes, in place of the default.
    pub memory: Option<usize>,
    /// The world outside. Without it, every such call fails.
    pub services: Option<Arc<dyn Services>>,
}

plugbay_types::opaque_debug!(Sandbox);

/// A response body as it arrives.
pub type Body = BoxStream<'static, Result<Bytes>>;

/// What the embedder does for one plugin, after the host has checked the grant.
#[async_trait]
pub trait Services: Send + Sync {
    /// Sends a request. Every host on the way, redirects too, must pass [`Grants::check_net`].
    async fn send(&self, request: http::Request<Bytes>, grants: &Grants) -> Result<http::Response<Body>>;

    /// Asks a model, in the JSON of `complete` in the WIT.
    async fn complete(&self, request: &str) -> Result<String>;

    /// Reads the plugin's store.
    async fn load(&self, key: &str) -> Result<Option<String>>;

    /// Writes or removes one value of it.
    async fn save(&self, key: &str, value: Option<String>) -> Result<()>;
}
