//! Language servers, each started when a file of its language is first asked about or changed.

mod server;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use plugbay_core::{Error, Plugbay, Result};
pub(crate) use server::Server;
use tokio::sync::Mutex;
use tokio::time::Instant;

use crate::programs::Found;

const RETRY_AFTER: Duration = Duration::from_secs(60);

#[derive(Default)]
pub(crate) struct Servers(Mutex<HashMap<String, Slot>>);

struct Slot {
    found: Found,
    made: Instant,
    server: Result<Arc<Server>, Error>,
}

impl Servers {
    pub(crate) async fn get(&self, core: &Plugbay, found: &Found) -> Result<Arc<Server>> {
        let mut slots = self.0.lock().await;
        if let Some(slot) = slots.get(&found.name).filter(|slot| slot.serves(found)) {
            return slot.server.clone();
        }
        let server = Server::start(core, found).await.map(Arc::new);
        let server = server.map_err(|error| {
            error.context(format!("the language server {} does not start", found.name))
        });
        let slot = Slot {
            found: found.clone(),
            made: Instant::now(),
            server: server.clone(),
        };
        slots.insert(found.name.clone(), slot);
        server
    }

    pub(crate) async fn stop(&self) {
        self.0.lock().await.clear();
    }
}

impl Slot {
    fn serves(&self, found: &Found) -> bool {
        self.found == *found
            && match &self.server {
                Ok(server) => server.is_alive(),
                Err(_) => self.made.elapsed() < RETRY_AFTER,
            }
    }
}
