//! Tells plugins and the host how each call ended.

use std::sync::Arc;

use plugbay_config::secrets;
use plugbay_types::{Error, Summary};
use serde_json::json;

use crate::hooks::Hooks;

pub(crate) type Observer = Arc<dyn Fn(&Summary) + Send + Sync>;

pub(crate) struct Outcomes {
    hooks: Arc<Hooks>,
    observers: Vec<Observer>,
}

impl Outcomes {
    pub(crate) fn new(hooks: Arc<Hooks>, observers: Vec<Observer>) -> Self {
        Self { hooks, observers }
    }

    pub(super) fn finished(&self, summary: &Summary) {
        self.hooks.notify("chat.finished", || json!(summary));
        for observer in &self.observers {
            observer(summary);
        }
    }

    /// Gives the error back with no secret in it.
    pub(super) fn failed(&self, error: Error, caller: Option<&str>) -> Error {
        let error = secrets::scrubbed(error);
        self.hooks.notify("chat.failed", || {
            let mut properties = json!(error);
            if let Some(caller) = caller {
                properties["caller"] = caller.into();
            }
            properties
        });
        error
    }
}
