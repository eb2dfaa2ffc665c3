//! Refresh tokens rotate, so across all tasks and processes only one refresh may run.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use plugbay_config::secrets;
use plugbay_types::plugin::LoginStep;
use plugbay_types::{Error, Object, Result, json};
use serde_json::Value;

use super::refused;
use crate::credentials::{self, Credential, Store};
use crate::hooks::Hooks;
use crate::provider::{KeepFresh, Provider};

const MARGIN: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(crate) struct Tokens {
    store: Arc<Store>,
    hooks: Arc<Hooks>,
    refreshing: Arc<tokio::sync::Mutex<()>>,
}

impl Tokens {
    pub(crate) fn new(store: Arc<Store>, hooks: Arc<Hooks>) -> Self {
        Self {
            store,
            hooks,
            refreshing: Arc::default(),
        }
    }

    /// Replaces `stale`, unless someone else already has.
    pub(crate) async fn refresh(
        &self,
        provider: &Arc<Provider>,
        stale: &Credential,
    ) -> Result<Credential> {
        // A task of its own: a caller that gave up between the server's answer and our write would lose the login.
        let task = tokio::spawn(self.clone().replace(provider.clone(), stale.clone()));
        task.await.map_err(refused)?
    }

    /// Waits for a refresh that is under way.
    pub(crate) async fn flush(&self) {
        drop(self.refreshing.lock().await);
    }

    async fn replace(self, provider: Arc<Provider>, stale: Credential) -> Result<Credential> {
        let id = &stale.account;
        let stale = stale.value;
        let _in_process = self.refreshing.lock().await;
        let _across_processes = self.store.refresh_lock(id).await?;
        let current = self
            .store
            .get(id)?
            .ok_or_else(|| failed(id, "it was removed"))?;
        if current.value != stale {
            return Ok(current);
        }

        let mut fresh = stale.clone();
        json::merge(&mut fresh, &self.ask_plugin(&provider, &stale).await?);
        credentials::remember(&fresh);

        let keep = |entries: &mut Object| {
            // A login or logout in the meantime is the user's later word.
            if entries.get(id) == Some(&stale) {
                entries.insert(id.clone(), fresh.clone());
            }
        };
        self.store.update(keep).await?;
        Ok(Credential::stored(id, fresh))
    }

    async fn ask_plugin(&self, provider: &Provider, stale: &Value) -> Result<Value> {
        let id = &provider.id;
        let plugin = self
            .hooks
            .authenticators(id)
            .next()
            .ok_or_else(|| failed(id, "no loaded plugin handles it"))?;
        let mut login = provider.blank_login(LoginStep::Refresh);
        login.credential = Some(stale.clone());
        plugin
            .authenticate(&mut login)
            .await
            .map_err(|error| failed(id, &error.message))?;
        match login.credential {
            Some(new) if credentials::is_usable(&new) && new != *stale => Ok(new),
            _ => Err(failed(id, "its plugin gave no new token")),
        }
    }
}

#[async_trait]
impl KeepFresh for Tokens {
    async fn keep_fresh(
        &self,
        provider: &Arc<Provider>,
        credential: Credential,
    ) -> Result<Credential> {
        if !credential.can_refresh()
            || !credential.expires_within(MARGIN)
            || self.hooks.renews_login(&provider.id)
        {
            return Ok(credential);
        }
        match self.refresh(provider, &credential).await {
            Err(error) if !credential.expires_within(Duration::ZERO) => {
                tracing::warn!("{error}");
                Ok(credential)
            }
            refreshed => refreshed,
        }
    }
}

fn failed(id: &str, why: &str) -> Error {
    let why = secrets::scrub(why);
    refused(format!("cannot refresh the login to {id}: {why}"))
        .hint(format!("run `plugbay auth login {id}`"))
}
