#![cfg_attr(
    not(feature = "wasm"),
    allow(dead_code, reason = "only components use it")
)]

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use async_trait::async_trait;
use plugbay_config::Environment;
use plugbay_types::plugin::{AgentHost, Grants, Plugin};
use plugbay_types::sync::lock;
use plugbay_types::{Answer, Request, Result};

use crate::credentials::Store;
use crate::http::Http;

/// Where a plugin's own model calls go. A higher floor implements it.
#[async_trait]
pub(crate) trait ModelCalls: Send + Sync {
    async fn complete_for_plugin(self: Arc<Self>, request: Request) -> Result<Answer>;
}

/// Asks the user whether a script may do something that it has no grant for.
#[async_trait]
pub trait GrantPrompter: Send + Sync {
    /// `action` completes "it wants to", as `connect to example.com` does.
    async fn ask(&self, plugin: &str, action: &str) -> GrantAnswer;
}

/// The user's answer to that.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum GrantAnswer {
    /// Yes, until the process ends.
    Once,
    /// Yes, for this version of the plugin.
    Always,
    /// No, until the process ends.
    NotNow,
    /// No, for this version of the plugin.
    Never,
}

/// What outlasts a reload.
#[derive(Default)]
pub(crate) struct Lasting {
    agent: Mutex<Option<Weak<dyn AgentHost>>>,
    /// The resident plugins that are running, by all that they were started with. They keep their variables.
    pub(super) residents: Mutex<HashMap<String, Running>>,
}

pub(super) struct Running {
    pub(super) plugin: Weak<dyn Plugin>,
    pub(super) asked: Arc<Mutex<Grants>>,
}
/// What plugins are loaded with.
#[derive(Clone)]
pub(crate) struct Context {
    pub(super) environment: Environment,
    pub(super) http: Arc<Http>,
    pub(super) credentials: Arc<Store>,
    pub(super) lasting: Arc<Lasting>,
    pub(super) prompter: Option<Arc<dyn GrantPrompter>>,
    /// Weak, since whatever makes model calls owns the plugins.
    model_calls: Arc<OnceLock<Weak<dyn ModelCalls>>>,
}

impl Context {
    pub(crate) fn new(
        environment: Environment,
        http: Arc<Http>,
        credentials: Arc<Store>,
        lasting: Arc<Lasting>,
        prompter: Option<Arc<dyn GrantPrompter>>,
    ) -> Self {
        Self {
            environment,
            http,
            credentials,
            lasting,
            prompter,
            model_calls: Arc::default(),
        }
    }

    /// Lets the plugins ask models, once all of them have loaded.
    pub(crate) fn connect(&self, model_calls: Weak<dyn ModelCalls>) {
        self.model_calls.get_or_init(|| model_calls);
    }

    pub(crate) fn connect_agent(&self, agent: Weak<dyn AgentHost>) {
        *lock(&self.lasting.agent) = Some(agent);
    }

    pub(super) fn agent(&self) -> Option<Arc<dyn AgentHost>> {
        lock(&self.lasting.agent).as_ref()?.upgrade()
    }
    pub(super) fn model_calls(&self) -> Option<Arc<dyn ModelCalls>> {
        self.model_calls.get()?.upgrade()
    }
}
