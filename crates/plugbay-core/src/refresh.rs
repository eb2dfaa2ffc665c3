//! Downloads the catalog and remote config again, and knows when that is due.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plugbay_config::remote::{self, ServerLogin};
use plugbay_config::{Environment, files};
use plugbay_types::sync::lock;
use plugbay_types::{Error, Result, text};
use serde_json::Value;

use crate::catalog::{self, Catalog};
use crate::credentials::{self, Store};
use crate::http::{self, Http};

const MAX_AGE: Duration = Duration::from_secs(3600);
/// So that a machine that is offline does not try on every command.
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(300);
const SERVER_PATIENCE: Duration = Duration::from_secs(15);

pub(crate) struct Refresher {
    environment: Environment,
    http: Arc<Http>,
    credentials: Arc<Store>,
    last_early_attempt: Mutex<Option<Instant>>,
}

impl Refresher {
    pub(crate) fn new(environment: Environment, http: Arc<Http>, credentials: Arc<Store>) -> Self {
        Self {
            environment,
            http,
            credentials,
            last_early_attempt: Mutex::default(),
        }
    }

    /// Renews each server's kept config, and gives the new catalog unless fetching it is turned off.
    pub(crate) async fn download(&self) -> Result<Option<Catalog>> {
        for server in self.servers() {
            if let Err(error) = self.renew(&server.url).await {
                tracing::warn!("kept the earlier config of {}: {error}", server.url);
            }
        }
        Catalog::fetch(&self.environment, &self.http).await
    }

    /// Whether something is an hour old, and no other process has just tried. The caller must then refresh.
    pub(crate) fn claim_stale(&self) -> bool {
        let Some(stale) = self
            .kept_files()
            .into_iter()
            .find(|path| is_older(path, MAX_AGE))
        else {
            return false;
        };
        let attempt = stale.with_extension("attempt");
        is_older(&attempt, BETWEEN_ATTEMPTS) && touch(&attempt).is_ok()
    }

    /// Whether the catalog may be refreshed before it is stale, in case a model is newer than it.
    pub(crate) fn claim_early(&self) -> bool {
        let mut last = lock(&self.last_early_attempt);
        let just_tried = last.is_some_and(|at| at.elapsed() < BETWEEN_ATTEMPTS);
        if just_tried || !catalog::fetches(&self.environment) {
            return false;
        }
        *last = Some(Instant::now());
        true
    }

    async fn renew(&self, url: &str) -> Result<()> {
        let document = well_known_document(&self.http, url).await?;
        remote::keep(&self.environment, url, &document)
    }

    fn servers(&self) -> Vec<ServerLogin> {
        credentials::servers(&self.credentials.all().unwrap_or_default())
    }

    fn kept_files(&self) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for server in self.servers() {
            paths.extend(remote::path(&self.environment, &server.url));
        }
        if catalog::fetches(&self.environment) {
            paths.extend(catalog::cache_path(&self.environment));
        }
        paths
    }
}

/// What an organisation's server publishes: how to log in, and its config.
pub(crate) async fn well_known_document(http: &Http, url: &str) -> Result<Value> {
    let address = format!("{url}/.well-known/opencode");
    let body = http
        .download(
            http::get(&address)?,
            files::MAX_TEXT as usize,
            SERVER_PATIENCE,
        )
        .await?;
    let text = text::decode(&body).unwrap_or_default();
    match serde_json::from_str(&text) {
        Ok(document @ Value::Object(_)) => Ok(document),
        _ => Err(Error::config(format!("{address} is not a JSON object"))
            .hint("check the URL with whoever runs the server")),
    }
}

/// A file that is missing, or dated in the future, counts as old.
fn is_older(path: &Path, age: Duration) -> bool {
    let modified = path.metadata().and_then(|found| found.modified());
    let elapsed = modified.ok().and_then(|at| at.elapsed().ok());
    elapsed.is_none_or(|elapsed| elapsed > age)
}

fn touch(path: &Path) -> std::io::Result<()> {
    if let Some(folder) = path.parent() {
        files::make_private(folder)?;
    }
    std::fs::write(path, "\n")
}
