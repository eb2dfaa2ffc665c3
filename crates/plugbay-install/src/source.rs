//! What the path of a plugin's entry means.

use std::path::{Path, PathBuf};

use plugbay_config::{Environment, ListedPlugin, files};
use plugbay_host::Host;
use plugbay_types::{Error, Result};

use crate::lockfile::Pin;
use crate::stock::{self, STOCK, Stock};

pub(crate) const SCRIPT_ENDINGS: [&str; 6] = [".js", ".mjs", ".cjs", ".ts", ".mts", ".tsx"];
pub(crate) const MAX_COMPONENT: u64 = 128 << 20;

/// Where a listed plugin's bytes are.
pub(crate) enum Source {
    Stock(&'static Stock),
    File(PathBuf),
    /// A URL or `NAME@RANGE`, which the lock file pins.
    Remote,
    /// A script's file, or its package's folder.
    Script(PathBuf),
    /// A package of scripts, which the lock file pins.
    Npm,
}

impl Source {
    pub(crate) fn of(listed: &ListedPlugin, environment: &Environment) -> Result<Self> {
        let path = listed.entry.path.as_str();
        if path.is_empty() {
            return Err(Error::plugin("its entry has no \"path\""));
        }
        if let Some(name) = path.strip_prefix("stock:") {
            return stock::find(name).map(Self::Stock).ok_or_else(no_such_stock);
        }

        let local = match path.strip_prefix("file://") {
            Some(address) => percent_encoding::percent_decode_str(address).decode_utf8_lossy(),
            None => path.into(),
        };
        let file = environment.resolve(listed.folder.as_deref(), &local);
        let is_path = local.starts_with(['.', '/', '~']);
        let is_script = SCRIPT_ENDINGS.iter().any(|ending| local.ends_with(ending));
        Ok(match &*local {
            url if is_url(url)
                && (url.ends_with(".wasm") || url.starts_with("oci:") || !listed.for_opencode) =>
            {
                Self::Remote
            }
            component if component.ends_with(".wasm") => Self::File(file),
            // A package may be named like a file, as `chart.js` is.
            _ if is_script && (is_path || file.exists()) => Self::Script(file),
            _ if is_path && (file.is_dir() || listed.for_opencode) => Self::Script(file),
            _ if is_path => Self::File(file),
            name if is_script
                || listed.for_opencode
                || name.starts_with('@')
                || name.starts_with("npm:") =>
            {
                Self::Npm
            }
            _ => match Pin::of(listed)? {
                Some(pin) if pin.packages.is_empty() => Self::Remote,
                None if listed.has_index => Self::Remote,
                _ => Self::Npm,
            },
        })
    }
}

pub(crate) fn is_url(path: &str) -> bool {
    path.contains("://")
}

pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>> {
    files::read(path, MAX_COMPONENT)?.ok_or_else(|| {
        Error::plugin(format!("there is no file {}", path.display()))
            .hint("a path is relative to the file that lists it")
    })
}

pub(crate) fn host(environment: &Environment) -> Host {
    Host::new(
        environment
            .cache_folder()
            .map(|folder| folder.join("plugins")),
    )
}

fn no_such_stock() -> Error {
    let names: Vec<_> = STOCK.iter().map(|stock| stock.name).collect();
    Error::plugin("there is no such stock plugin")
        .hint(format!("stock plugins: {}", names.join(", ")))
}
