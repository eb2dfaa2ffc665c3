//! The people and programs that config or a plugin lets call the model endpoints.

use std::sync::Arc;

use axum::http::request::Parts;
use plugbay_config::files::digest;
use plugbay_core::config::CallerConfig;
use plugbay_core::plugin::Visit;
use plugbay_core::{Identity, Live, Plugbay, Result};
use subtle::ConstantTimeEq;

use crate::oidc::Issuer;

pub(crate) struct Callers {
    live: Arc<Live>,
    issuer: Issuer,
}

impl Callers {
    /// Whether there are any is decided at the start, so that removing the last does not open the server to all.
    pub(crate) fn of(live: &Arc<Live>) -> Option<Self> {
        let core = live.latest();
        let config = &core.config().server;
        let has_any =
            !config.callers.is_empty() || config.oidc.is_some() || core.hooks().names_callers();
        has_any.then(|| Self {
            live: live.clone(),
            issuer: Issuer::default(),
        })
    }

    /// Reads config as it is now, so that a key stops working as soon as it is removed.
    pub(crate) async fn recognise(
        &self,
        request: &Parts,
        keys: &[&str],
    ) -> Result<Option<Identity>> {
        let core = self.live.current().await;
        let by_config = self.by_config(&core, keys).await;
        if !core.hooks().names_callers() {
            return by_config;
        }

        let mut visit = visit(request);
        visit.caller = by_config.clone().unwrap_or_default();
        match core.hooks().identify(visit).await? {
            Some(caller) => Ok(Some(caller)),
            // A token that the issuer refused says best why nobody is named.
            None => by_config.map(|_| None),
        }
    }

    async fn by_config(&self, core: &Plugbay, keys: &[&str]) -> Result<Option<Identity>> {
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

fn visit(request: &Parts) -> Visit {
    let mut visit = Visit::default();
    visit.method = request.method.to_string();
    visit.path = request.uri.path().into();
    for name in request.headers.keys() {
        let values: Vec<_> = request
            .headers
            .get_all(name)
            .iter()
            .map(|value| String::from_utf8_lossy(value.as_bytes()))
            .collect();
        visit.headers.insert(name.to_string(), values.join(", "));
    }
    visit
}
