//! `plugbay.lock`, which pins each added plugin.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use plugbay_config::ListedPlugin;
use plugbay_config::files::{self, Access};
use plugbay_types::plugin::{Grants, Hook};
use plugbay_types::{Error, Result};
use serde::{Deserialize, Serialize};

pub(crate) const NAME: &str = "plugbay.lock";

pub(crate) struct Lockfile {
    path: PathBuf,
    /// By the path that config lists.
    pub(crate) pins: BTreeMap<String, Pin>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Pin {
    pub(crate) name: String,
    pub(crate) version: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) url: Option<String>,
    pub(crate) sha256: String,
    /// What the user was shown, so that an update which asks for more is noticed.
    pub(crate) hooks: Vec<Hook>,
    pub(crate) wants: Grants,
    /// It is a local file that may be rebuilt, so `sha256` only says which build was shown.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) rebuildable: bool,
    /// For a script from npm: every package that it needs, by its place under `node_modules`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) packages: Packages,
}

pub(crate) type Packages = BTreeMap<String, Package>;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Package {
    pub(crate) name: String,
    pub(crate) version: String,
    /// `sha512-` and then base64, as npm writes it.
    pub(crate) integrity: String,
}
impl Lockfile {
    pub(crate) fn read(folder: &Path) -> Result<Self> {
        let path = folder.join(NAME);
        let pins = files::read_versioned(&path, "plugins")?;
        Ok(Self { path, pins })
    }

    pub(crate) fn write(&self) -> Result<()> {
        files::write_versioned(&self.path, "plugins", &self.pins, Access::Ordinary)
    }

    /// Takes out the other ranges and URLs of the plugin that `pin` downloads, and gives their paths.
    pub(crate) fn make_way_for(&mut self, path: &str, pin: &Pin) -> Vec<String> {
        let is_download = |pin: &Pin| pin.url.is_some() || !pin.packages.is_empty();
        if !is_download(pin) {
            return Vec::new();
        }
        let replaced = self.pins.extract_if(.., |other_path, other| {
            other_path != path && is_download(other) && other.name == pin.name
        });
        replaced.map(|(other_path, _)| other_path).collect()
    }
}

impl Pin {
    /// What the lock file beside an entry's config says of it.
    pub(crate) fn of(listed: &ListedPlugin) -> Result<Option<Self>> {
        let Some(folder) = &listed.folder else {
            return Ok(None);
        };
        Ok(Lockfile::read(folder)?.pins.remove(&listed.entry.path))
    }
}

/// Refuses bytes whose SHA-256 is not the one that `witness` gives.
pub(crate) fn verify(bytes: &[u8], wanted: &str, witness: &str) -> Result<()> {
    let found = files::digest(bytes);
    if !found.eq_ignore_ascii_case(wanted.trim()) {
        return Err(Error::plugin(format!(
            "its sha256 is {found}, but {witness} says {wanted}"
        )));
    }
    Ok(())
}
