//! Keeps the catalog and remote config fresh, without ever delaying a command.

use std::path::Path;
use std::time::{Duration, Instant};

use plugbay_types::Result;
use plugbay_types::internal::lock;

use crate::catalog::{self, Catalog};
use crate::config::remote;
use crate::provider::Registry;
use crate::{Plugbay, auth};

const MAX_AGE: Duration = Duration::from_secs(3600);
/// So that a machine that is offline does not try on every command.
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(300);

fn is_older(path: &Path, age: Duration) -> bool {
    path.metadata()
        .and_then(|found| found.modified())
        .map_or(true, |at| at.elapsed().map_or(true, |elapsed| elapsed > age))
}

impl Plugbay {
    /// Downloads the catalog, and the config of each server that the user has logged in to.
    /// Says whether the catalog was replaced, which it is not where fetching is turned off.
    pub async fn refresh_catalog(&self) -> Result<bool> {
        let stored = self.credentials().all().unwrap_or_default();
        for (url, ..) in auth::servers(&stored) {
            if let Err(error) = remote::fetch(self.http(), url)
                .await
                .and_then(|document| remote::keep(self.environment(), url, &document))
            {
                tracing::warn!("kept the earlier config of {url}: {error}");
            }
        }
        let fresh = Catalog::fetch(self.environment(), self.http()).await?;
        Ok(fresh.map(|catalog| *lock(&self.0.registry) = Registry::new(catalog)).is_some())
    }

    /// Starts a refresh in the background if anything is an hour old.
    pub(crate) fn refresh_if_stale(&self) {
        let environment = self.environment();
        let stored = self.credentials().all().unwrap_or_default();
        let remotes = auth::servers(&stored).filter_map(|(url, ..)| remote::path(environment, url));
        let mut kept = remotes.chain(catalog::cache_path(environment).filter(|_| catalog::fetches(environment)));
        let Some(stale) = kept.find(|path| is_older(path, MAX_AGE)) else { return };
        let attempt = stale.with_extension("attempt");
        let claim = || {
            attempt.parent().is_some_and(|folder| crate::files::make_private(folder).is_ok())
                && std::fs::write(&attempt, "\n").is_ok()
        };
        if !is_older(&attempt, BETWEEN_ATTEMPTS) || !claim() {
            return;
        }
        match &self.0.refresher {
            Some(refresher) => refresher(),
            None => {
                let core = self.clone();
                tokio::spawn(async move {
                    core.refresh_catalog()
                        .await
                        .inspect_err(|error| tracing::debug!("cannot refresh the catalog: {error}"))
                });
            }
        }
    }

    /// One refresh, in case the model is newer than the catalog. Says whether there was one.
    pub(crate) async fn refresh_for_unknown_model(&self) -> bool {
        {
            let mut last = lock(&self.0.refreshed_for_unknown);
            if !catalog::fetches(self.environment()) || last.is_some_and(|at| at.elapsed() < BETWEEN_ATTEMPTS) {
                return false;
            }
            *last = Some(Instant::now());
        }
        self.refresh_catalog()
            .await
            .inspect_err(|error| tracing::warn!("cannot refresh the catalog: {error}"))
            .unwrap_or(false)
    }
}
