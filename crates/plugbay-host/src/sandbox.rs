//! What the embedder gives to one plugin.

use std::path::PathBuf;
use std::sync::{Arc, Mutex};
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
    /// The powers that the user has given since it was loaded. Their paths are absolute.
    pub asked: Arc<Mutex<Grants>>,
    /// The root of the project.
    pub project: Option<PathBuf>,
    /// Folders that no task opens, whatever is granted, such as the one with the user's keys.
    pub hidden: Vec<PathBuf>,
    /// A folder of its own, for what it can make again.
    pub cache: Option<PathBuf>,
    /// What it is to run, if it is an interpreter.
    pub script: Option<Script>,
}

plugbay_types::opaque_debug!(Sandbox);

impl Sandbox {
    pub(crate) fn variable(&self, name: &str) -> Option<&str> {
        self.variables
            .iter()
            .find(|(known, _)| known == name)
            .map(|(_, value)| value.as_str())
    }
    pub(crate) fn services(&self) -> Result<Arc<dyn Services>> {
        self.services
            .clone()
            .ok_or_else(|| Error::plugin("the host offers nothing outside the sandbox here"))
    }
}

/// The source that an interpreter is given.
#[derive(Debug, Clone, Default, serde::Serialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
pub struct Script {
    /// A file, or a package's folder.
    pub path: PathBuf,
    /// Its exports are tools, and not plugins.
    pub tools_only: bool,
    /// One more `node_modules` folder to look in.
    pub modules: Option<PathBuf>,
    /// The folders of its package and its dependencies, which it may read whole.
    #[serde(skip)]
    pub packages: Vec<PathBuf>,
    /// A folder of which it may read only the source files.
    #[serde(skip)]
    pub sources: Option<PathBuf>,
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

    /// Whether the user gives powers that the plugin lacks. `action` says what it wants to do with them.
    async fn ask(&self, _action: &str, _wanted: &Grants) -> bool {
        false
    }

    /// Has the agent loop do one of its operations.
    async fn agent(&self, _operation: &str, _session: &str, _input: Value) -> Result<Value> {
        Err(Error::plugin("the host has no agent"))
    }

    /// A provider's stored credential, after it has been replaced with `new` if there is one.
    async fn credential(&self, _provider: &str, _new: Option<Value>) -> Result<Option<Value>> {
        Err(Error::plugin("the host stores no credentials"))
    }
}
