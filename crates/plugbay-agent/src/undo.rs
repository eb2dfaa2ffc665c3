//! Keeps what a file held before a tool changed it, so that a prompt can be taken back.

use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use indexmap::IndexMap;
use plugbay_config::files::{self, Access};
use plugbay_core::{Environment, Error, Result};
use plugbay_types::json;
use serde::{Deserialize, Serialize};

use crate::attachment::MAX_FILE;
use crate::permission::real_path;
use crate::session::new_id;

const VERSION: u32 = 1;

/// What [`crate::Runtime::undo`] did.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Undone {
    /// The text of the prompt that was taken back.
    pub prompt: String,
    /// The files that are as they were before it.
    pub restored: Vec<PathBuf>,
    /// The files that were left alone, since something else has changed them too.
    pub kept: Vec<PathBuf>,
}

/// One change to one file. `None` stands for no file.
#[derive(Serialize, Deserialize)]
struct Change {
    version: u32,
    path: PathBuf,
    mode: Option<u32>,
    /// The content, in base64.
    before: Option<String>,
    /// The content's digest.
    after: Option<String>,
}

impl Change {
    fn about_to_touch(path: &Path) -> Option<Self> {
        let before = files::read(path, MAX_FILE).ok()?;
        Some(Self {
            version: VERSION,
            path: real_path(path),
            mode: path.metadata().ok().map(|found| found.permissions().mode()),
            after: before.as_ref().map(files::digest),
            before: before.map(|bytes| BASE64_STANDARD.encode(bytes)),
        })
    }

    fn load(record: &Path) -> Result<Self> {
        let bytes = files::read(record, 2 * MAX_FILE)?.unwrap_or_default();
        let change = serde_json::from_slice(&bytes)
            .ok()
            .filter(|change: &Self| change.version == VERSION);
        change.ok_or_else(|| {
            Error::config(format!("cannot read {}", record.display()))
                .hint("delete it to undo the rest")
        })
    }

    fn content_before(&self) -> Result<Option<Vec<u8>>> {
        self.before
            .as_ref()
            .map(|text| BASE64_STANDARD.decode(text).map_err(Error::config))
            .transpose()
    }

    fn digest_before(&self) -> Result<Option<String>> {
        Ok(self.content_before()?.map(files::digest))
    }
    fn revert(&self) -> Result<()> {
        let failed =
            |error| Error::config(format!("cannot restore {}: {error}", self.path.display()));
        let Some(content) = self.content_before()? else {
            return std::fs::remove_file(&self.path).map_err(failed);
        };
        files::write(&self.path, &content, Access::Ordinary)?;
        match self.mode {
            Some(mode) => std::fs::set_permissions(&self.path, PermissionsExt::from_mode(mode))
                .map_err(failed),
            None => Ok(()),
        }
    }
}

fn digest_of(path: &Path) -> Result<Option<String>> {
    Ok(files::read(path, MAX_FILE)?.map(files::digest))
}

/// The changes of one session and its subagents, a file for each.
pub(crate) struct Changes(Option<PathBuf>);

impl Changes {
    pub(crate) fn of(environment: &Environment, session: &str) -> Self {
        Self(
            environment
                .data_folder()
                .map(|data| data.join("undo").join(session)),
        )
    }

    /// Whatever has changed in `paths` is recorded when the watch is dropped, so also after an abort.
    pub(crate) fn watch<'a>(self, paths: impl Iterator<Item = &'a Path>) -> Watch {
        Watch {
            folder: self.0,
            begun: paths.filter_map(Change::about_to_touch).collect(),
        }
    }

    /// Reverts what was changed since the message with this id was made.
    pub(crate) fn revert_since(&self, message: &str) -> Result<Undone> {
        let records = self.records_since(message);
        let mut by_file: IndexMap<PathBuf, Vec<Change>> = IndexMap::new();
        for record in &records {
            let change = Change::load(record)?;
            by_file.entry(change.path.clone()).or_default().push(change);
        }

        let mut undone = Undone::default();
        for (path, changes) in by_file {
            let now = digest_of(&path)?;
            if now == changes[0].digest_before()? {
                undone.restored.push(path);
            } else if lead_to(&changes, now.as_ref())? {
                changes[0].revert()?;
                undone.restored.push(path);
            } else {
                undone.kept.push(path);
            }
        }
        for record in records {
            let _ = std::fs::remove_file(record);
        }
        Ok(undone)
    }

    /// Oldest first. Past its prefix, an id sorts by the time at which it was made.
    fn records_since(&self, message: &str) -> Vec<PathBuf> {
        let since = message.replacen("msg", "chg", 1);
        let Some(Ok(entries)) = self.0.as_ref().map(std::fs::read_dir) else {
            return Vec::new();
        };
        let is_later =
            |name: &str| name.starts_with("chg_") && name.ends_with(".json") && *name > *since;
        let mut records: Vec<_> = entries
            .flatten()
            .filter(|entry| entry.file_name().to_str().is_some_and(is_later))
            .map(|entry| entry.path())
            .collect();
        records.sort();
        records
    }

    pub(crate) fn forget(self) {
        if let Some(folder) = self.0 {
            let _ = std::fs::remove_dir_all(folder);
        }
    }
}

/// Whether these changes alone made the file what it is, so that reverting them loses nothing else.
fn lead_to(changes: &[Change], now: Option<&String>) -> Result<bool> {
    for pair in changes.windows(2) {
        if pair[0].after != pair[1].digest_before()? {
            return Ok(false);
        }
    }
    Ok(changes
        .last()
        .is_some_and(|last| last.after.as_ref() == now))
}

pub(crate) struct Watch {
    folder: Option<PathBuf>,
    begun: Vec<Change>,
}

impl Drop for Watch {
    fn drop(&mut self) {
        let Some(folder) = &self.folder else { return };
        for change in self.begun.drain(..) {
            if let Err(error) = record(folder, change) {
                tracing::warn!("this edit cannot be undone: {error}");
            }
        }
    }
}

fn record(folder: &Path, mut change: Change) -> Result<()> {
    let after = digest_of(&change.path)?;
    if after == change.after {
        return Ok(());
    }
    change.after = after;
    let record = folder.join(new_id("chg") + ".json");
    files::write(
        &record,
        json::to_string(&change).as_bytes(),
        Access::Private,
    )
}
