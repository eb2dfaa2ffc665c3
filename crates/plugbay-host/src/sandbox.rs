//! What the embedder gives to one plugin.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::stream::BoxStream;
use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Result};
use serde_json::Value;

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

impl Sandbox {
    pub(crate) fn services(&self) -> Result<Arc<dyn Services>> {
        self.services
            .clone()
            .ok_or_else(|| Error::plugin("the host offers nothing outside the sandbox here"))
    }
}

/// A response body as it arrives.
pub type Body = BoxStream<'static, Result<Bytes>>;

/// What the embedder does for one plugin, after the host has checked the grant.
#[async_trait]
pub trait Services: Send + Sync {
    /// Sends a request. Every host on the way, redirects too, must pass [`Grants::check_net`].
    async fn send(
        &self,
        request: http::Request<Bytes>,
        grants: &Grants,
    ) -> Result<http::Response<Body>>;

    /// Asks a model, in the JSON of `complete` in the WIT.
    async fn complete(&self, request: &str) -> Result<String>;

    /// Reads the plugin's store.
    async fn load(&self, key: &str) -> Result<Option<String>>;

    /// Writes or removes one value of it.
    async fn save(&self, key: &str, value: Option<String>) -> Result<()>;
    /// Writes a value that is gone after `life`.
    async fn save_for(&self, _key: &str, _value: String, _life: Duration) -> Result<()> {
        Err(Error::plugin("the host's store has no expiry"))
    }

    /// Adds to a number atomically, and gives the sum. A new one is gone after `life`.
    async fn add(&self, _key: &str, _amount: i64, _life: Duration) -> Result<i64> {
        Err(Error::plugin("the host's store cannot add"))
    }
}
