//! Credentials: where they come from, how they are got, and how they are kept fresh.

mod callback;
mod login;
mod refresh;
mod store;
mod well_known;

use std::fmt;

pub use login::{PendingLogin, Prompter};
use plugbay_types::internal::json::text;
use plugbay_types::{Error, ErrorKind, Result};
use serde_json::{Value, json};
pub(crate) use store::{Store, path as store_path};
pub use well_known::WellKnown;
pub(crate) use well_known::servers;

use crate::config::{Kind, child};
use crate::provider::Provider;
use crate::{Plugbay, secrets};

pub(crate) struct Credential {
    pub(crate) source: Source,
    /// In the store's format, wherever it came from.
    pub(crate) value: Value,
}

/// In order of precedence.
#[derive(PartialEq)]
pub(crate) enum Source {
    Config,
    Store,
    Plugin,
    Environment(String),
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Config => f.write_str("config"),
            Self::Store => f.write_str("store"),
            Self::Plugin => f.write_str("plugin"),
            Self::Environment(name) => write!(f, "environment {name}"),
        }
    }
}

impl Credential {
    fn key(source: Source, key: &str) -> Option<Self> {
        let key = Some(key.trim()).filter(|key| !key.is_empty())?;
        secrets::remember(key);
        Some(Self { source, value: json!({"type": "api", "key": key}) })
    }

    pub(crate) fn token(&self) -> &str {
        text(&self.value[if self.is_oauth() { "access" } else { "key" }]).trim()
    }

    pub(crate) fn is_oauth(&self) -> bool {
        self.value["type"] == "oauth"
    }
}

/// Whether a value is a credential that requests can use.
fn is_usable(value: &Value) -> bool {
    let has = |field: &str| !text(&value[field]).trim().is_empty();
    (value["type"] == "api" && has("key")) || (value["type"] == "oauth" && (has("access") || has("refresh")))
}

impl Plugbay {
    pub(crate) fn credential(&self, provider: &Provider, from_loader: Option<&str>) -> Result<Option<Credential>> {
        let mut from_plugin = from_loader;
        if let Some(key) = &provider.config.options.api_key {
            let setter = self.layers().setter(&format!("{}/options/apiKey", child("/provider", &provider.id)));
            match Credential::key(Source::Config, key) {
                Some(_) if setter.is_some_and(|layer| layer.kind == Kind::Plugin) => from_plugin = Some(key),
                Some(credential) => return Ok(Some(credential)),
                None => {}
            }
        }
        let stored = self.credentials().all()?.swap_remove(&provider.id).filter(is_usable);
        let in_environment =
            |name: &String| Credential::key(Source::Environment(name.clone()), self.environment().variable(name)?);
        Ok(stored
            .map(|value| Credential { source: Source::Store, value })
            .or_else(|| Credential::key(Source::Plugin, from_plugin?))
            .or_else(|| provider.key_variables.iter().find_map(in_environment)))
    }

    /// Apart from [`Self::credential`], which runs for each request, so that a server does not repeat it.
    pub(crate) fn warn_of_unusable_entry(&self, id: &str) {
        if self.credentials().all().is_ok_and(|entries| entries.get(id).is_some_and(|entry| !is_usable(entry))) {
            tracing::warn!("auth.json has no key or token in its entry for {id}; run `plugbay auth login {id}`");
        }
    }

    /// The id and type of each entry in the credential store.
    pub fn stored_credentials(&self) -> Result<Vec<(String, String)>> {
        Ok(self.credentials().all()?.into_iter().map(|(id, value)| (id, text(&value["type"]).into())).collect())
    }

    /// Stores a credential: `{"type": "api", "key"}` or `{"type": "oauth", "access", "refresh", "expires"}`.
    pub async fn store_credential(&self, provider: &str, credential: Value) -> Result<()> {
        if !is_usable(&credential) {
            return Err(Error::new(ErrorKind::Auth, format!("there is no key or token to store for {provider}")));
        }
        if text(&credential["key"]).contains(|c: char| c.is_control() || !c.is_ascii()) {
            return Err(Error::new(ErrorKind::Auth, "the key holds a line break or a character that no key has")
                .hint("copy it again"));
        }
        store::remember(&credential);
        self.credentials().update(|entries| drop(entries.insert(provider.into(), credential))).await
    }

    /// Removes a stored credential, and says whether there was one.
    pub async fn logout(&self, provider: &str) -> Result<bool> {
        let id = provider.trim_end_matches('/');
        if let Some(path) = crate::config::remote::path(self.environment(), id) {
            let _ = std::fs::remove_file(path);
        }
        Ok(self.credentials().all()?.contains_key(id)
            && self.credentials().update(|entries| entries.shift_remove(id).is_some()).await?)
    }

    /// Copies OpenCode's credentials, and leaves its file alone. Gives each id, and whether it was
    /// copied: one that is already in our store is not replaced.
    #[doc(hidden)]
    pub async fn import_credentials(&self) -> Result<Vec<(String, bool)>> {
        let path = self.environment().data_root().ok_or_else(crate::files::no_home)?.join("opencode/auth.json");
        if !path.exists() {
            return Err(Error::new(ErrorKind::NotFound, format!("there is no {}", path.display()))
                .hint("to add a key, run `plugbay auth login`"));
        }
        let theirs = store::read(&path)?;
        let copy = |ours: &mut plugbay_types::Object| {
            let copy_one = |(id, credential): (String, Value)| {
                let new = !ours.contains_key(&id);
                ours.entry(id.clone()).or_insert(credential);
                (id, new)
            };
            theirs.into_iter().map(copy_one).collect()
        };
        self.credentials().update(copy).await
    }
}
