//! Loading again when files change.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plugbay_types::Result;
use plugbay_types::sync::lock;

use super::builder::Builder;
use super::plugbay::Plugbay;

const CATALOG_CHECK: Duration = Duration::from_secs(60);

/// A [`Plugbay`] that follows its files, for a host that lives long.
///
/// A changed config or plugin applies to the next request. Requests under way keep the `Plugbay`
/// that they started with, and a broken change keeps the old one.
pub struct Live {
    builder: Builder,
    loaded: Mutex<Arc<Snapshot>>,
    reloading: tokio::sync::Mutex<()>,
    catalog_checked: Mutex<Instant>,
}

plugbay_types::opaque_debug!(Live);

struct Snapshot {
    plugbay: Plugbay,
    stamps: Stamps,
}

type Stamps = BTreeMap<PathBuf, Stamp>;

/// Inode, size and time of last change, or `None` for a path where there is nothing.
type Stamp = Option<(u64, u64, i64, i64)>;

fn stamp(path: &Path) -> Stamp {
    path.metadata()
        .ok()
        .map(|found| (found.ino(), found.len(), found.ctime(), found.ctime_nsec()))
}

impl Snapshot {
    /// A path that was stamped `before` loading keeps that stamp, so that a change during the load is not missed.
    fn new(plugbay: Plugbay, before: &Stamps) -> Self {
        let mut stamps = Stamps::new();
        for path in plugbay.layers().watched() {
            let then = before.get(path).copied().unwrap_or_else(|| stamp(path));
            stamps.insert(path.clone(), then);
        }
        Self { plugbay, stamps }
    }

    fn is_current(&self) -> bool {
        self.stamps.iter().all(|(path, then)| stamp(path) == *then)
    }
}

impl Live {
    /// Loads for the first time.
    pub async fn new(builder: Builder) -> Result<Self> {
        let snapshot = Snapshot::new(builder.build().await?, &Stamps::new());
        let loaded = Mutex::new(Arc::new(snapshot));
        Ok(Self {
            builder,
            loaded,
            reloading: Default::default(),
            catalog_checked: Mutex::new(Instant::now()),
        })
    }

    /// The one to use for a new request, loaded again first if a file has changed.
    pub async fn current(&self) -> Plugbay {
        let snapshot = lock(&self.loaded).clone();
        if !snapshot.is_current() {
            return Box::pin(self.reload_if_changed()).await;
        }
        let mut checked = lock(&self.catalog_checked);
        if checked.elapsed() > CATALOG_CHECK {
            *checked = Instant::now();
            snapshot.plugbay.0.refresh_if_stale();
        }
        snapshot.plugbay.clone()
    }

    /// The one that was last loaded, without a look at its files.
    pub fn latest(&self) -> Plugbay {
        lock(&self.loaded).plugbay.clone()
    }

    /// Loads again although no file has changed, so that `config` hooks run anew.
    pub async fn reload(&self) -> Plugbay {
        let _one_at_a_time = self.reloading.lock().await;
        self.load_again().await
    }

    async fn reload_if_changed(&self) -> Plugbay {
        let _one_at_a_time = self.reloading.lock().await;
        // Another request may have loaded it while this one waited.
        let snapshot = lock(&self.loaded).clone();
        if snapshot.is_current() {
            return snapshot.plugbay.clone();
        }
        self.load_again().await
    }

    async fn load_again(&self) -> Plugbay {
        let old = lock(&self.loaded).clone();
        let mut before: Stamps = old
            .stamps
            .keys()
            .map(|path| (path.clone(), stamp(path)))
            .collect();
        let mut named = Vec::new();
        let snapshot = match self.builder.build_noting(&mut named).await {
            Ok(plugbay) => Snapshot::new(plugbay, &before),
            Err(error) => {
                tracing::warn!("kept the config and plugins that were loaded: {error}");
                // The mend may be to a file that only the broken config names.
                for path in named {
                    before.entry(path).or_insert_with_key(|path| stamp(path));
                }
                Snapshot {
                    plugbay: old.plugbay.clone(),
                    stamps: before,
                }
            }
        };
        let plugbay = snapshot.plugbay.clone();
        *lock(&self.loaded) = Arc::new(snapshot);
        plugbay
    }
}
