//! What the path of a plugin's entry means.

use std::path::{Path, PathBuf};

use plugbay_config::{Environment, ListedPlugin, files};
use plugbay_host::Host;
use plugbay_types::{Error, Result};

use crate::stock::{self, STOCK, Stock};

pub(crate) const MAX_COMPONENT: u64 = 128 << 20;

/// Where a listed plugin's bytes are.
pub(crate) enum Source {
    Stock(&'static Stock),
    File(PathBuf),
    /// A URL or `NAME@RANGE`, which the lock file pins.
    Remote,
    JavaScript,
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

        let is_script = [".js", ".mjs", ".cjs", ".ts"]
            .iter()
            .any(|ending| path.ends_with(ending));
        let is_package = path.starts_with('@') || (listed.for_opencode && !path.ends_with(".wasm"));
        if is_script || is_package {
            return Ok(Self::JavaScript);
        }

        let local = path.strip_prefix("file://").unwrap_or(path);
        let looks_like_file = local.ends_with(".wasm") || local.starts_with(['.', '/', '~']);
        if looks_like_file && !is_url(local) {
            return Ok(Self::File(
                environment.resolve(listed.folder.as_deref(), local),
            ));
        }
        Ok(Self::Remote)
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
