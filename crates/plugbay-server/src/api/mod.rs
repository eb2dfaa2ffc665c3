//! OpenCode's routes.

mod events;
mod files;
mod providers;
mod sessions;
mod setup;
mod shapes;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use plugbay_agent::Runtime;
use plugbay_core::{PendingLogin, Plugbay};

use crate::Shared;
use crate::openapi::Routes;

type Api = axum::extract::State<Arc<Context>>;

struct Context {
    shared: Arc<Shared>,
    runtime: Runtime,
    /// Between the two steps of a login, by provider.
    logins: Mutex<HashMap<String, PendingLogin>>,
}

impl Context {
    async fn core(&self) -> Plugbay {
        self.shared.live.current().await
    }
}

pub(crate) fn mount(routes: &mut Routes, shared: &Arc<Shared>, runtime: &Runtime) {
    let context = Arc::new(Context { shared: shared.clone(), runtime: runtime.clone(), logins: Mutex::default() });
    for mount in [sessions::mount, events::mount, providers::mount, setup::mount, files::mount] {
        mount(routes, &context);
    }
}
