//! Refresh tokens rotate, so across all tasks and processes only one refresh may run.

use std::sync::Arc;

use plugbay_types::internal::{json, unix_time};
use plugbay_types::plugin::LoginStep;
use plugbay_types::{Error, ErrorKind, Result};

use super::{Credential, Source, is_usable, store};
use crate::Plugbay;
use crate::provider::Provider;

const MARGIN_MILLIS: f64 = 60_000.0;

impl Credential {
    pub(crate) fn can_refresh(&self) -> bool {
        self.source == Source::Store && self.is_oauth() && !json::text(&self.value["refresh"]).is_empty()
    }

    /// An `expires` of zero means never.
    fn expires_within(&self, millis: f64) -> bool {
        let now = unix_time().as_millis() as f64;
        self.token().is_empty() || self.value["expires"].as_f64().is_some_and(|at| at > 0.0 && at < now + millis)
    }
}

impl Plugbay {
    /// The credential, or a new one if it is about to expire.
    pub(crate) async fn keep_fresh(&self, provider: &Arc<Provider>, credential: Credential) -> Result<Credential> {
        if !credential.can_refresh() || !credential.expires_within(MARGIN_MILLIS) {
            return Ok(credential);
        }
        match self.refresh(provider, &credential).await {
            Err(error) if !credential.expires_within(0.0) => {
                tracing::warn!("{error}");
                Ok(credential)
            }
            refreshed => refreshed,
        }
    }

    /// Replaces `stale`, unless someone else already has.
    pub(crate) async fn refresh(&self, provider: &Arc<Provider>, stale: &Credential) -> Result<Credential> {
        let (core, provider, stale) = (self.clone(), provider.clone(), stale.value.clone());
        // A task of its own: a caller that gave up between the server's answer and our write would lose the login.
        let refresh = tokio::spawn(async move {
            let id = &provider.id;
            let _in_process = core.0.refreshing.lock().await;
            let _across_processes = core.credentials().refresh_lock(id).await?;
            let failed = |why: &str| {
                let why = crate::secrets::scrub(why);
                Error::new(ErrorKind::Auth, format!("cannot refresh the login to {id}: {why}"))
                    .hint(format!("run `plugbay auth login {id}`"))
            };
            let current =
                core.credentials().all()?.swap_remove(id).filter(is_usable).ok_or_else(|| failed("it was removed"))?;
            if current != stale {
                return Ok(current);
            }
            let plugin = core.hooks().authenticators(id).next().ok_or_else(|| failed("no loaded plugin handles it"))?;
            let mut login = core.blank_login(&provider, LoginStep::Refresh, Some(current));
            plugin.authenticate(&mut login).await.map_err(|error| failed(&error.message))?;
            let changes = login
                .credential
                .filter(|new| is_usable(new) && *new != stale)
                .ok_or_else(|| failed("its plugin gave no new token"))?;
            let mut fresh = stale.clone();
            json::merge(&mut fresh, &changes);
            store::remember(&fresh);
            // A login or logout in the meantime is the user's later word.
            let replace = |entries: &mut plugbay_types::Object| {
                entries.get_mut(id).filter(|now| **now == stale).map(|now| now.clone_from(&fresh))
            };
            core.credentials().update(replace).await?;
            Ok::<_, Error>(fresh)
        });
        let value = refresh.await.map_err(|error| Error::new(ErrorKind::Auth, error))??;
        Ok(Credential { source: Source::Store, value })
    }
}
