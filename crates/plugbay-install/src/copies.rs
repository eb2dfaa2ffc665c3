//! The local copies that let a downloaded plugin load offline.

use std::path::PathBuf;

use plugbay_config::Environment;
use plugbay_config::files::{self, Access};
use plugbay_types::{Error, Result};

use crate::download::Download;
use crate::lockfile::{self, Pin, verify};
use crate::source::MAX_COMPONENT;

/// The local copy, downloaded if it is missing or damaged.
pub(crate) async fn read(
    environment: &Environment,
    download: &dyn Download,
    pin: &Pin,
) -> Result<Vec<u8>> {
    let mut damage = None;
    if let Some(path) = path(environment, &pin.sha256)
        && let Some(bytes) = files::read(&path, MAX_COMPONENT)?
    {
        match verify(&bytes, &pin.sha256, lockfile::NAME) {
            Ok(()) => return Ok(bytes),
            Err(error) => damage = Some(error),
        }
    }

    let url = pin
        .url
        .as_deref()
        .ok_or_else(|| Error::plugin("plugbay.lock has no URL for it"))?;
    let bytes = download
        .component(url, MAX_COMPONENT)
        .await
        .map_err(|error| match damage {
            Some(damage) => damage.hint(error),
            None => error,
        })?;
    verify(&bytes, &pin.sha256, lockfile::NAME)?;
    if let Err(error) = keep(environment, &bytes) {
        tracing::warn!("{error}");
    }
    Ok(bytes)
}

pub(crate) fn keep(environment: &Environment, bytes: &[u8]) -> Result<()> {
    let path = path(environment, &files::digest(bytes)).ok_or_else(files::no_home)?;
    files::write(&path, bytes, Access::Private)
}

fn path(environment: &Environment, sha256: &str) -> Option<PathBuf> {
    // It comes from a project's file, and must not be able to name another path.
    if !sha256.bytes().all(|c| c.is_ascii_hexdigit()) {
        return None;
    }
    let name = format!("{}.wasm", sha256.to_ascii_lowercase());
    Some(environment.data_folder()?.join("plugins").join(name))
}
