#![cfg_attr(
    not(feature = "wasm"),
    allow(dead_code, reason = "only components use it")
)]

use std::sync::{Arc, OnceLock, Weak};

use async_trait::async_trait;
use plugbay_config::Environment;
use plugbay_types::{Answer, Request, Result};

use crate::http::Http;

/// Where a plugin's own model calls go. A higher floor implements it.
#[async_trait]
pub(crate) trait ModelCalls: Send + Sync {
    async fn complete_for_plugin(self: Arc<Self>, request: Request) -> Result<Answer>;
}

/// What plugins are loaded with.
#[derive(Clone)]
pub(crate) struct Context {
    pub(super) environment: Environment,
    pub(super) http: Arc<Http>,
    /// Weak, since whatever makes model calls owns the plugins.
    model_calls: Arc<OnceLock<Weak<dyn ModelCalls>>>,
}

impl Context {
    pub(crate) fn new(environment: Environment, http: Arc<Http>) -> Self {
        Self {
            environment,
            http,
            model_calls: Arc::default(),
        }
    }

    /// Lets the plugins ask models, once all of them have loaded.
    pub(crate) fn connect(&self, model_calls: Weak<dyn ModelCalls>) {
        self.model_calls.get_or_init(|| model_calls);
    }

    pub(super) fn model_calls(&self) -> Option<Arc<dyn ModelCalls>> {
        self.model_calls.get()?.upgrade()
    }
}
