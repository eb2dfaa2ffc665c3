//! The people and programs that config lets call the model endpoints.

use std::sync::Arc;

use plugbay_config::files::digest;
use plugbay_core::config::{CallerConfig, ServerConfig};
use plugbay_core::{Identity, Live, Result};
use subtle::ConstantTimeEq;

use crate::oidc::Issuer;

pub(crate) struct Callers {
    live: Arc<Live>,
    issuer: Issuer,
}

impl Callers {
    /// Whether there are any is decided at the start, so that removing the last does not open the server to all.
    pub(crate) fn of(live: &Arc<Live>, config: &ServerConfig) -> Option<Self> {
        let has_any = !config.callers.is_empty() || config.oidc.is_some();
        has_any.then(|| Self {
            live: live.clone(),
            issuer: Issuer::default(),
        })
    }

    /// Reads config as it is now, so that a key stops working as soon as it is removed.
    pub(crate) async fn recognise(&self, keys: &[&str]) -> Result<Option<Identity>> {
        let core = self.live.current().await;
        let config = &core.config().server;
        for key in keys {
            let given = digest(key);
            if let Some((name, caller)) = config
                .callers
                .iter()
                .find(|(_, caller)| has_key(caller, &given))
            {
                return Ok(Some(Identity::new(name, caller.models.clone())));
            }
        }
        match (
            &config.oidc,
            keys.iter().find(|key| key.split('.').count() == 3),
        ) {
            (Some(oidc), Some(token)) => self
                .issuer
                .identify(token, oidc, core.http())
                .await
                .map(Some),
            _ => Ok(None),
        }
    }
}

fn has_key(caller: &CallerConfig, given_digest: &str) -> bool {
    let own_digests = [
        caller.key.as_deref().map(|key| digest(key.trim())),
        caller
            .key_sha256
            .as_deref()
            .map(|hex| hex.trim().to_lowercase()),
    ];
    own_digests
        .into_iter()
        .flatten()
        .any(|own| own.as_bytes().ct_eq(given_digest.as_bytes()).into())
}
