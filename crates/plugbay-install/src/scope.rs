//! The config file into which a new entry goes.

use std::path::{Path, PathBuf};

use plugbay_config::{Environment, files};
use plugbay_types::{Error, Result};

/// Whose config lists a plugin.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scope {
    /// This project's.
    Project,
    /// The user's, for every project.
    Global,
}

impl Scope {
    /// A new Plugbay file would hide the OpenCode file of its layer, so none is made beside one.
    pub(crate) fn config_file(self, environment: &Environment) -> Result<PathBuf> {
        match self {
            Self::Project => project_file(environment),
            Self::Global => global_file(environment),
        }
    }
}

fn project_file(environment: &Environment) -> Result<PathBuf> {
    let folders = environment.project_folders();
    if let Some(nearest) = folders
        .iter()
        .rev()
        .find_map(|folder| existing(folder, "plugbay"))
    {
        return Ok(nearest);
    }
    let root = folders.first().ok_or_else(files::no_home)?;
    if existing(root, "opencode").is_none() {
        return Ok(root.join("plugbay.json"));
    }
    let aside = root.join(".plugbay");
    Ok(existing(&aside, "plugbay").unwrap_or_else(|| aside.join("plugbay.json")))
}

fn global_file(environment: &Environment) -> Result<PathBuf> {
    let folder = environment.config_folder().ok_or_else(files::no_home)?;
    if let Some(file) = existing(&folder, "plugbay") {
        return Ok(file);
    }
    let file = folder.join("plugbay.json");
    if let Some(twin) = existing(&folder.with_file_name("opencode"), "opencode") {
        return Err(Error::config(format!(
            "a global plugbay.json would hide {}",
            twin.display()
        ))
        .hint(format!("copy that file to {} first", file.display())));
    }
    Ok(file)
}

fn existing(folder: &Path, name: &str) -> Option<PathBuf> {
    let files = ["jsonc", "json"].map(|ending| folder.join(format!("{name}.{ending}")));
    files.into_iter().find(|file| file.is_file())
}
