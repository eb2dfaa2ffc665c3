//! The values that plugins keep between runs: in files, in memory, or on a server that machines share.

mod expiring;
mod files;
mod memory;
#[cfg(feature = "redis")]
mod redis;
mod store;

use std::sync::Arc;

use plugbay_config::Environment;
use plugbay_config::files::digest;
use plugbay_types::Result;
pub(crate) use store::Store;

/// Where all plugins' values are.
#[derive(Clone)]
pub(crate) enum State {
    Embedded,
    #[cfg(feature = "redis")]
    Shared(Arc<redis::Server>),
}

impl State {
    /// `url` is config's `state`. Nothing connects until a plugin uses its store.
    pub(crate) fn new(url: Option<&str>) -> Result<Self> {
        match url {
            None => Ok(Self::Embedded),
            #[cfg(feature = "redis")]
            Some(url) => Ok(Self::Shared(Arc::new(redis::Server::new(url)?))),
            #[cfg(not(feature = "redis"))]
            Some(_) => Err(plugbay_types::Error::config(
                "config has a \"state\" server, and this build has no `redis` feature",
            )),
        }
    }

    /// The store of one plugin.
    pub(crate) fn store(&self, environment: &Environment, identity: &str) -> Arc<dyn Store> {
        let name = &digest(identity)[..32];
        match (self, environment.data_folder()) {
            #[cfg(feature = "redis")]
            (Self::Shared(server), _) => Arc::new(redis::Keys::new(server.clone(), name, identity)),
            (Self::Embedded, Some(folder)) => {
                Arc::new(files::Files::new(&folder.join("plugin-state"), name))
            }
            (Self::Embedded, None) => Arc::new(memory::Memory::default()),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    const LONG: Duration = Duration::from_secs(3600);

    fn both(folder: &tempfile::TempDir) -> [Box<dyn Store>; 2] {
        [
            Box::new(files::Files::new(folder.path(), "p")),
            Box::<memory::Memory>::default(),
        ]
    }

    #[tokio::test]
    async fn an_expired_value_is_gone_and_uncovers_nothing() {
        let folder = tempfile::tempdir().unwrap();
        for store in both(&folder) {
            store.save("k", Some("lasting".into())).await.unwrap();
            store.save_for("k", "brief".into(), LONG).await.unwrap();
            assert_eq!(store.load("k").await.unwrap().unwrap(), "brief");
            store
                .save_for("k", "over".into(), Duration::ZERO)
                .await
                .unwrap();
            assert_eq!(store.load("k").await.unwrap(), None);
        }
    }

    #[tokio::test]
    async fn a_number_keeps_its_first_life() {
        let folder = tempfile::tempdir().unwrap();
        for store in both(&folder) {
            store.add("n", 1000, LONG).await.unwrap();
            assert_eq!(store.add("n", -993, Duration::ZERO).await.unwrap(), 7);
            assert_eq!(store.load("n").await.unwrap().unwrap(), "7");
        }
    }

    #[tokio::test]
    async fn text_cannot_be_added_to() {
        let folder = tempfile::tempdir().unwrap();
        for store in both(&folder) {
            store.save("k", Some("text".into())).await.unwrap();
            assert!(
                store
                    .add("k", 1, LONG)
                    .await
                    .unwrap_err()
                    .message
                    .contains("no number")
            );
        }
    }

    #[tokio::test]
    async fn expiring_values_have_a_quota() {
        let folder = tempfile::tempdir().unwrap();
        for store in both(&folder) {
            let mut kept = 0;
            while store
                .save_for(&kept.to_string(), "x".repeat(1_000_000), LONG)
                .await
                .is_ok()
            {
                kept += 1;
            }
            assert_eq!(kept, 67);
        }
    }
}
