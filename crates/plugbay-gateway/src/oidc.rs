//! Checks OpenID Connect tokens against their issuer's published keys.

use std::time::Duration;

use jsonwebtoken::jwk::{AlgorithmParameters, Jwk};
use jsonwebtoken::{DecodingKey, Validation};
use plugbay_core::config::OidcConfig;
use plugbay_core::http::{self, Http};
use plugbay_core::{Error, ErrorKind, Identity, Result};
use plugbay_types::{json, text, wildcard};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;
use tokio::time::Instant;

const MAX_DOCUMENT: usize = 1 << 20;
const PATIENCE: Duration = Duration::from_secs(5);
/// After this the keys are fetched again, so that one which the issuer withdrew stops working.
const FRESH: Duration = Duration::from_secs(3600);
/// So that made-up tokens cannot make us ask the issuer on every request.
const BETWEEN_FETCHES: Duration = Duration::from_secs(10);

#[derive(Default)]
pub(crate) struct Issuer(Mutex<Option<Fetched>>);

struct Fetched {
    issuer: String,
    at: Instant,
    keys: Result<Vec<Jwk>>,
}

impl Issuer {
    pub(crate) async fn identify(
        &self,
        token: &str,
        config: &OidcConfig,
        http: &Http,
    ) -> Result<Identity> {
        let header = jsonwebtoken::decode_header(token).map_err(refused)?;
        let key = self
            .key(header.kid.as_deref(), &config.issuer, http)
            .await?;
        let mut validation = Validation::new(header.alg);
        validation.set_issuer(&[&config.issuer]);
        validation.set_audience(&[&config.audience]);
        validation.set_required_spec_claims(&["exp", "iss", "aud", "sub"]);
        validation.validate_nbf = true;
        let claims: Value = jsonwebtoken::decode(token, &key, &validation)
            .map_err(refused)?
            .claims;

        if let Some((name, _)) = config
            .claims
            .iter()
            .find(|(name, pattern)| !matches(pattern, &claims[name]))
        {
            return Err(refused(format!(
                "its claim {name} is not one that this server takes"
            )));
        }
        Ok(Identity::new(
            text::printable(json::text(&claims["sub"])),
            config.models.clone(),
        ))
    }

    async fn key(&self, id: Option<&str>, issuer: &str, http: &Http) -> Result<DecodingKey> {
        let mut held = self.0.lock().await;
        let fetched = match held.take() {
            Some(fetched) if fetched.issuer == issuer && fetched.is_enough_for(id) => fetched,
            _ => {
                let keys = fetch_keys(issuer, http)
                    .await
                    .map_err(|error| unreachable(issuer, &error));
                Fetched {
                    issuer: issuer.into(),
                    at: Instant::now(),
                    keys,
                }
            }
        };
        held.insert(fetched).find(id)
    }
}

impl Fetched {
    fn is_enough_for(&self, id: Option<&str>) -> bool {
        let age = self.at.elapsed();
        age < BETWEEN_FETCHES || (age < FRESH && self.find(id).is_ok())
    }

    fn find(&self, id: Option<&str>) -> Result<DecodingKey> {
        let keys = self.keys.as_ref().map_err(Error::clone)?;
        let key = keys
            .iter()
            .find(|key| id.is_none() || key.common.key_id.as_deref() == id);
        DecodingKey::from_jwk(key.ok_or_else(|| refused("its issuer has no such key"))?)
            .map_err(refused)
    }
}

async fn fetch_keys(issuer: &str, http: &Http) -> Result<Vec<Jwk>> {
    let about = fetch(
        &format!(
            "{}/.well-known/openid-configuration",
            issuer.trim_end_matches('/')
        ),
        http,
    )
    .await?;
    let set = fetch(json::text(&about["jwks_uri"]), http).await?;
    let keys = json::items(&set["keys"])
        .iter()
        .filter_map(|key| Jwk::deserialize(key).ok());
    // With a shared secret that is published, anyone could sign.
    Ok(keys
        .filter(|key| !matches!(key.algorithm, AlgorithmParameters::OctetKey(_)))
        .collect())
}

async fn fetch(url: &str, http: &Http) -> Result<Value> {
    let body = http
        .download(http::get(url)?, MAX_DOCUMENT, PATIENCE)
        .await?;
    serde_json::from_slice(&body).map_err(Error::config)
}

/// A claim that is a list matches if any of its values does.
fn matches(pattern: &str, claim: &Value) -> bool {
    match claim {
        Value::Null | Value::Object(_) => false,
        Value::Array(values) => values.iter().any(|value| matches(pattern, value)),
        Value::String(value) => wildcard::matches(pattern, value),
        other => wildcard::matches(pattern, &other.to_string()),
    }
}

fn refused(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Auth, format!("the token is refused: {why}"))
}

fn unreachable(issuer: &str, cause: &Error) -> Error {
    Error::new(
        ErrorKind::Network,
        format!("cannot fetch the keys of {issuer}: {cause}"),
    )
    .hint("check server.oidc.issuer")
}
