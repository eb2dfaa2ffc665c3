//! `auth.json`, in OpenCode's shapes. Entries and fields that we do not know are kept as they are.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use plugbay_types::internal::lock;
use plugbay_types::{Error, ErrorKind, Object, Result};
use serde_json::Value;

use crate::files::{self, Access, Lock};
use crate::{Environment, secrets};

pub(crate) enum Store {
    File(PathBuf),
    /// For an embedder with no data folder.
    Memory(Mutex<Object>),
}

impl Store {
    pub(crate) fn new(environment: &Environment) -> Self {
        path(environment).map_or_else(|| Self::Memory(Mutex::default()), Self::File)
    }

    /// Read afresh each time, since another process may have refreshed a token.
    pub(crate) fn all(&self) -> Result<Object> {
        match self {
            Self::File(path) => read(path),
            Self::Memory(entries) => Ok(lock(entries).clone()),
        }
    }

    pub(crate) async fn update<T>(&self, change: impl FnOnce(&mut Object) -> T) -> Result<T> {
        let path = match self {
            Self::File(path) => path,
            Self::Memory(entries) => return Ok(change(&mut lock(entries))),
        };
        let _lock = Lock::beside(path).await?;
        let mut entries = read(path)?;
        let outcome = change(&mut entries);
        files::write(path, format!("{:#}\n", Value::Object(entries)).as_bytes(), Access::Private).map(|()| outcome)
    }

    /// Held for the whole of one provider's refresh. It is not the file's lock, so logins do not wait for it.
    pub(crate) async fn refresh_lock(&self, provider: &str) -> Result<Option<Lock>> {
        let Self::File(path) = self else { return Ok(None) };
        Lock::beside(&path.with_file_name("locks").join(format!("refresh-{}", &files::digest(provider)[..16])))
            .await
            .map(Some)
    }
}

pub(crate) fn path(environment: &Environment) -> Option<PathBuf> {
    Some(environment.data_folder()?.join("auth.json"))
}

pub(super) fn read(path: &Path) -> Result<Object> {
    let text = files::read_text(path)?.unwrap_or_default();
    if text.trim().is_empty() {
        return Ok(Object::new());
    }
    // Only the position is reported: the text around it may be a key.
    let damaged = |at: String| {
        Error::new(
            ErrorKind::Storage,
            format!("{}{at}: the credential file is damaged, and was left as it is", path.display()),
        )
        .hint("mend its JSON, or move it away and log in again")
    };
    let parsed = serde_json::from_str(&text)
        .or_else(|_| jsonc_parser::parse_to_serde_value(&text, &crate::config::parse_options()));
    match parsed.map_err(|error| damaged(format!(":{}:{}", error.line_display(), error.column_display())))? {
        Value::Object(entries) => {
            entries.values().for_each(remember);
            Ok(entries)
        }
        _ => Err(damaged(String::new())),
    }
}

pub(super) fn remember(credential: &Value) {
    // In a `wellknown` entry, `key` is the name of a variable.
    let fields: &[&str] = if credential["type"] == "wellknown" { &["token"] } else { &["key", "access", "refresh"] };
    fields.iter().filter_map(|field| credential[field].as_str()).for_each(|secret| secrets::remember(secret.trim()));
}
