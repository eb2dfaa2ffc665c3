use std::borrow::Cow;
use std::path::PathBuf;
use std::sync::Arc;

use plugbay_types::Result;
use plugbay_types::plugin::Manifest;

use crate::cache::Cache;
use crate::component::Component;

/// Compiles components and keeps what it compiled. Creating one costs nothing until a plugin runs.
#[derive(Clone)]
pub struct Host {
    cache: Arc<Cache>,
}

plugbay_types::opaque_debug!(Host);

impl Host {
    /// A host that keeps compiled code in `cache`, or compiles afresh without one.
    pub fn new(cache: Option<PathBuf>) -> Self {
        Self {
            cache: Arc::new(Cache::new(cache)),
        }
    }

    /// Checks a component and finds its manifest and hooks, from the cache if it has been seen before.
    pub async fn read(&self, label: &str, bytes: Cow<'static, [u8]>) -> Result<Component> {
        Component::read(self.cache.clone(), label, bytes).await
    }

    /// A component whose manifest is already known, so that nothing is done until it runs.
    pub fn embedded(&self, bytes: &'static [u8], manifest: Manifest) -> Component {
        Component::known(self.cache.clone(), bytes, manifest)
    }
}
