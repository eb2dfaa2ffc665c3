//! What the user may do with the credential store.

use std::sync::Arc;

use plugbay_config::{Environment, files, remote};
use plugbay_types::json::text;
use plugbay_types::{Error, ErrorKind, Object, Result};
use serde_json::{Value, json};

use super::refused;
use super::well_known::WellKnown;
use crate::credentials::{self, Store};
use crate::provider::Providers;

#[derive(Clone)]
pub(crate) struct Accounts {
    environment: Environment,
    store: Arc<Store>,
    providers: Arc<Providers>,
}

impl Accounts {
    pub(crate) fn new(
        environment: Environment,
        store: Arc<Store>,
        providers: Arc<Providers>,
    ) -> Self {
        Self {
            environment,
            store,
            providers,
        }
    }

    /// The id and type of each entry.
    pub(crate) fn list(&self) -> Result<Vec<(String, String)>> {
        let entries = self.store.all()?.into_iter();
        Ok(entries
            .map(|(id, entry)| (id, text(&entry["type"]).into()))
            .collect())
    }

    pub(crate) async fn add(&self, provider: &str, credential: Value) -> Result<()> {
        if !credentials::is_usable(&credential) {
            return Err(refused(format!(
                "there is no key or token to store for {provider}"
            )));
        }
        if text(&credential["key"]).contains(|c: char| c.is_control() || !c.is_ascii()) {
            return Err(
                refused("the key holds a line break or a character that no key has")
                    .hint("copy it again"),
            );
        }
        self.store.insert(provider, credential).await?;
        self.providers
            .login_changed(credentials::provider_of(provider));
        Ok(())
    }

    /// Runs the server's command, and keeps its token and the server's config.
    pub(crate) async fn add_server(&self, server: &WellKnown) -> Result<()> {
        let token = server.token(&self.environment).await?;
        remote::keep(&self.environment, &server.url, &server.document)?;
        let entry = json!({"type": "wellknown", "key": server.variable, "token": token});
        self.store.insert(&server.url, entry).await
    }

    /// Says whether there was such an entry.
    pub(crate) async fn remove(&self, id: &str) -> Result<bool> {
        let id = id.trim_end_matches('/');
        if let Some(kept_config) = remote::path(&self.environment, id) {
            let _ = std::fs::remove_file(kept_config);
        }
        if !self.store.all()?.contains_key(id) {
            return Ok(false);
        }
        let removed = self
            .store
            .update(|entries| entries.shift_remove(id))
            .await?;
        self.providers.login_changed(credentials::provider_of(id));
        Ok(removed.is_some())
    }

    /// Gives each of OpenCode's ids, and whether it was copied.
    pub(crate) async fn import(&self) -> Result<Vec<(String, bool)>> {
        let root = self.environment.data_root().ok_or_else(files::no_home)?;
        let path = root.join("opencode/auth.json");
        if !path.exists() {
            return Err(Error::new(
                ErrorKind::NotFound,
                format!("there is no {}", path.display()),
            )
            .hint("to add a key, run `plugbay auth login`"));
        }
        let theirs = credentials::read(&path)?;
        let outcomes = self.store.update(|ours| copy_missing(theirs, ours)).await?;
        for (id, _) in &outcomes {
            self.providers.login_changed(credentials::provider_of(id));
        }
        Ok(outcomes)
    }
}

fn copy_missing(theirs: Object, ours: &mut Object) -> Vec<(String, bool)> {
    let mut outcomes = Vec::new();
    for (id, credential) in theirs {
        let is_new = !ours.contains_key(&id);
        if is_new {
            ours.insert(id.clone(), credential);
        }
        outcomes.push((id, is_new));
    }
    outcomes
}
