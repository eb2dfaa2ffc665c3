//! Credentials, and `auth.json`, which keeps them in OpenCode's shapes.
//!
//! Entries and fields that we do not know are kept as they are.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use plugbay_config::files::{self, Access, Lock};
use plugbay_config::remote::ServerLogin;
use plugbay_config::{Environment, jsonc, secrets};
use plugbay_types::json::text;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Object, Result, clock};
use serde_json::{Value, json};

#[derive(Clone)]
pub(crate) struct Credential {
    pub(crate) source: Source,
    /// In the store's format, wherever it came from.
    pub(crate) value: Value,
    /// Tells it from the provider's other accounts. For a stored one, it is its entry's id.
    pub(crate) account: String,
}

/// The id of the store's entry for one of a provider's accounts is `provider#name`.
pub(crate) const BEFORE_ACCOUNT: char = '#';

/// The provider that an entry of the store is for.
pub(crate) fn provider_of(entry: &str) -> &str {
    entry
        .split_once(BEFORE_ACCOUNT)
        .map_or(entry, |(provider, _)| provider)
}

/// In order of precedence.
#[derive(Clone, PartialEq)]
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
    /// An API key, unless it is blank.
    pub(crate) fn key(source: Source, key: &str) -> Option<Self> {
        let key = key.trim();
        if key.is_empty() {
            return None;
        }
        secrets::remember(key);
        Some(Self {
            source,
            value: json!({"type": "api", "key": key}),
            account: String::new(),
        })
    }

    pub(crate) fn stored(entry: &str, value: Value) -> Self {
        Self {
            source: Source::Store,
            value,
            account: entry.into(),
        }
    }

    pub(crate) fn kind(&self) -> &str {
        text(&self.value["type"])
    }

    pub(crate) fn token(&self) -> &str {
        let field = if self.is_oauth() { "access" } else { "key" };
        text(&self.value[field]).trim()
    }

    /// The header that carries it, where `usual` is the one for a key.
    pub(crate) fn header<'a>(&self, usual: &'a str) -> (&'a str, String) {
        let name = if self.is_oauth() {
            "authorization"
        } else {
            usual
        };
        let scheme = if name.ends_with("authorization") {
            "Bearer "
        } else {
            ""
        };
        (name, format!("{scheme}{}", self.token()))
    }

    pub(crate) fn is_oauth(&self) -> bool {
        self.kind() == "oauth"
    }

    pub(crate) fn can_refresh(&self) -> bool {
        self.source == Source::Store && self.is_oauth() && !text(&self.value["refresh"]).is_empty()
    }

    /// An `expires` of zero means never.
    pub(crate) fn expires_within(&self, margin: std::time::Duration) -> bool {
        let deadline = (clock::unix_time() + margin).as_millis() as f64;
        let expires = self.value["expires"].as_f64().unwrap_or_default();
        self.token().is_empty() || (expires > 0.0 && expires < deadline)
    }
}

/// Whether a value is a credential that requests can use.
pub(crate) fn is_usable(value: &Value) -> bool {
    let has = |field: &str| !text(&value[field]).trim().is_empty();
    match text(&value["type"]) {
        "api" => has("key"),
        "oauth" => has("access") || has("refresh"),
        _ => false,
    }
}

/// The organisations' servers among the stored entries.
pub(crate) fn servers(stored: &Object) -> Vec<ServerLogin> {
    let servers = stored
        .iter()
        .filter(|(_, entry)| entry["type"] == "wellknown");
    servers
        .map(|(url, entry)| ServerLogin::new(url, text(&entry["key"]), text(&entry["token"])))
        .collect()
}

pub(crate) enum Store {
    File(PathBuf),
    /// For an embedder with no data folder.
    Memory(Mutex<Object>),
}

impl Store {
    pub(crate) fn new(environment: &Environment) -> Self {
        match environment.credentials_file() {
            Some(path) => Self::File(path),
            None => Self::Memory(Mutex::default()),
        }
    }

    /// Read afresh each time, since another process may have refreshed a token.
    pub(crate) fn all(&self) -> Result<Object> {
        match self {
            Self::File(path) => read(path),
            Self::Memory(entries) => Ok(lock(entries).clone()),
        }
    }

    /// An entry, if requests can use it.
    pub(crate) fn get(&self, id: &str) -> Result<Option<Credential>> {
        let entry = self.all()?.swap_remove(id).filter(is_usable);
        Ok(entry.map(|value| Credential::stored(id, value)))
    }

    /// A provider's usable entries, the one with no name first.
    pub(crate) fn accounts(&self, provider: &str) -> Result<Vec<Credential>> {
        let entries = self
            .all()?
            .into_iter()
            .filter(|(id, entry)| provider_of(id) == provider && is_usable(entry));
        let mut accounts: Vec<_> = entries
            .map(|(id, entry)| Credential::stored(&id, entry))
            .collect();
        accounts.sort_by_key(|credential| credential.account != provider);
        Ok(accounts)
    }

    pub(crate) async fn insert(&self, id: &str, entry: Value) -> Result<()> {
        remember(&entry);
        self.update(|entries| entries.insert(id.into(), entry))
            .await?;
        Ok(())
    }

    pub(crate) async fn update<T>(&self, change: impl FnOnce(&mut Object) -> T) -> Result<T> {
        let path = match self {
            Self::File(path) => path,
            Self::Memory(entries) => return Ok(change(&mut lock(entries))),
        };
        let _lock = Lock::beside(path).await?;
        let mut entries = read(path)?;
        let outcome = change(&mut entries);
        let text = format!("{:#}\n", Value::Object(entries));
        files::write(path, text.as_bytes(), Access::Private)?;
        Ok(outcome)
    }

    /// Held for the whole of one provider's refresh. It is not the file's lock, so logins do not wait for it.
    pub(crate) async fn refresh_lock(&self, provider: &str) -> Result<Option<Lock>> {
        let Self::File(path) = self else {
            return Ok(None);
        };
        let name = format!("refresh-{}", &files::digest(provider)[..16]);
        let lock = Lock::beside(&path.with_file_name("locks").join(name)).await?;
        Ok(Some(lock))
    }
}

pub(crate) fn read(path: &Path) -> Result<Object> {
    let text = files::read_text(path)?.unwrap_or_default();
    if text.trim().is_empty() {
        return Ok(Object::new());
    }
    // Only the position is reported: the text around it may be a key.
    let parsed = jsonc::parse(&text)
        .map_err(|position| damaged(format_args!("{}:{position}", path.display())))?;
    let Value::Object(entries) = parsed else {
        return Err(damaged(path.display()));
    };
    entries.values().for_each(remember);
    Ok(entries)
}

/// Notes an entry's secrets, so that no message shows them.
pub(crate) fn remember(entry: &Value) {
    // In a `wellknown` entry, `key` is the name of a variable.
    let fields: &[&str] = if entry["type"] == "wellknown" {
        &["token"]
    } else {
        &["key", "access", "refresh"]
    };
    for field in fields {
        secrets::remember(text(&entry[field]).trim());
    }
}

fn damaged(place: impl fmt::Display) -> Error {
    Error::new(
        ErrorKind::Storage,
        format!("{place}: the credential file is damaged, and was left as it is"),
    )
    .hint("mend its JSON, or move it away and log in again")
}
