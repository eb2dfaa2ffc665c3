//! What the agent's routes can reach.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use axum::Json;
use plugbay_agent::Runtime;
use plugbay_core::{Live, PendingLogin, Plugbay};
use plugbay_types::json;
use serde_json::Value;
use tokio::runtime::Handle;
use tokio_util::task::TaskTracker;

use crate::shapes::Shape;

pub(crate) type Api = axum::extract::State<Arc<Context>>;

pub(crate) struct Context {
    pub(crate) live: Arc<Live>,
    pub(crate) runtime: Runtime,
    /// Between the two steps of a login, by provider.
    pub(crate) logins: Mutex<HashMap<String, PendingLogin>>,
    /// Prompts, which go on when their client leaves.
    pub(crate) prompts: TaskTracker,
    /// Where they run, so that none holds up the connections of a thread.
    pub(crate) home: Handle,
}

impl Context {
    pub(crate) fn new(live: Arc<Live>, runtime: Runtime) -> Self {
        Self {
            live,
            runtime,
            logins: Mutex::default(),
            prompts: TaskTracker::new(),
            home: Handle::current(),
        }
    }

    pub(crate) async fn core(&self) -> Plugbay {
        self.live.current().await
    }

    pub(crate) fn shaped<T: Shape>(&self, subject: &T) -> Json<Value> {
        let mut value = json::to_value(subject);
        T::fill(&mut value, self.live.latest().environment());
        Json(value)
    }
}
