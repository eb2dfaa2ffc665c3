//! `plugbay.lock`, which pins each added plugin, and the local copies that let it load offline.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use plugbay_types::plugin::Grants;
use plugbay_types::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};

use super::Context;
use super::wasm::MAX_COMPONENT;
use crate::config::Listed;
use crate::files::{self, Access};
use crate::http::{self, Http};
use crate::{Environment, secrets};

const PATIENCE: Duration = Duration::from_secs(30);
const REPORT_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Lockfile {
    path: PathBuf,
    /// By the path that config lists.
    pub(super) pins: BTreeMap<String, Pin>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Pin {
    pub(super) name: String,
    pub(super) version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) url: Option<String>,
    pub(super) sha256: String,
    /// What the user was shown, so that an update which asks for more is noticed.
    pub(super) hooks: Vec<plugbay_types::plugin::Hook>,
    pub(super) wants: Grants,
}

impl Lockfile {
    pub(super) fn path(folder: &Path) -> PathBuf {
        folder.join("plugbay.lock")
    }

    pub(super) fn read(folder: &Path) -> Result<Self> {
        let path = Self::path(folder);
        Ok(Self { pins: files::read_versioned(&path, "plugins")?, path })
    }

    pub(super) fn write(&self) -> Result<()> {
        files::write_versioned(&self.path, "plugins", &self.pins, Access::Ordinary)
    }
}

impl Pin {
    /// What the lock file beside an entry's config says of it.
    pub(super) fn of(listed: &Listed) -> Result<Option<Self>> {
        Ok(listed
            .folder
            .as_deref()
            .map(Lockfile::read)
            .transpose()?
            .and_then(|mut lockfile| lockfile.pins.remove(&listed.entry.path)))
    }

    /// A URL whose entry has a `sha256` needs no lock file.
    pub(super) fn of_url(url: &str, sha256: &str) -> Option<Self> {
        url.contains("://").then(|| Self { url: Some(url.into()), sha256: sha256.into(), ..Self::default() })
    }

    /// The local copy, downloaded if it is missing or damaged.
    pub(super) async fn bytes(&self, context: &Context<'_>) -> Result<Vec<u8>> {
        let copy = copy_path(context.environment, &self.sha256);
        let kept = copy.map(|path| files::read(&path, MAX_COMPONENT)).transpose()?.flatten();
        let damage = match kept.map(|bytes| verify(&bytes, &self.sha256, "plugbay.lock").map(|()| bytes)) {
            Some(Ok(bytes)) => return Ok(bytes),
            Some(Err(damage)) => Some(damage),
            None => None,
        };
        let url = self.url.as_deref().ok_or_else(|| Error::plugin("plugbay.lock has no URL for it"))?;
        let bytes = download(context.http, url)
            .await
            .map_err(|error| damage.map_or(error.clone(), |damage| damage.hint(error)))?;
        verify(&bytes, &self.sha256, "plugbay.lock")?;
        if let Err(error) = keep_copy(context.environment, &bytes) {
            tracing::warn!("{error}");
        }
        Ok(bytes)
    }
}

pub(super) fn verify(bytes: &[u8], wanted: &str, by: &str) -> Result<()> {
    let found = files::digest(bytes);
    if found.eq_ignore_ascii_case(wanted.trim()) {
        Ok(())
    } else {
        Err(Error::plugin(format!("its sha256 is {found}, but {by} says {wanted}")))
    }
}

pub(super) fn keep_copy(environment: &Environment, bytes: &[u8]) -> Result<()> {
    files::write(&copy_path(environment, &files::digest(bytes)).ok_or_else(files::no_home)?, bytes, Access::Private)
}

fn copy_path(environment: &Environment, sha256: &str) -> Option<PathBuf> {
    // It comes from a project's file, and must not be able to name another path.
    let name = Some(sha256.to_ascii_lowercase()).filter(|name| name.bytes().all(|c| c.is_ascii_hexdigit()))?;
    Some(environment.data_folder()?.join("plugins").join(format!("{name}.wasm")))
}

pub(super) async fn download(http: &Http, url: &str) -> Result<Vec<u8>> {
    let shown = secrets::mask_url(url);
    tracing::info!("downloading {shown}");
    let mut response = http::within(PATIENCE, &shown, http.send(http::get(url)?, &|_| Ok(()))).await??;
    if !response.status().is_success() {
        return Err(Error::new(ErrorKind::Server, format!("{shown} answered HTTP {}", response.status())));
    }
    let (mut bytes, total, mut reported) = (Vec::new(), response.content_length(), Instant::now());
    while let Some(piece) = http::within(PATIENCE, &shown, response.chunk()).await?.map_err(http::failure)? {
        bytes.extend_from_slice(&piece);
        if total.unwrap_or(0).max(bytes.len() as u64) > MAX_COMPONENT {
            return Err(Error::plugin(format!("{shown} is larger than {} MiB", MAX_COMPONENT >> 20)));
        }
        if reported.elapsed() > REPORT_EVERY {
            let of = total.map(|total| format!(" of {:.1}", total as f64 / 1e6)).unwrap_or_default();
            tracing::info!("  {:.1}{of} MB", bytes.len() as f64 / 1e6);
            reported = Instant::now();
        }
    }
    Ok(bytes)
}
