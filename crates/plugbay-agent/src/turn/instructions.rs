//! The global `AGENTS.md`, each one from the project's root down, and config's `instructions`.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use plugbay_config::files;
use plugbay_core::{Environment, Error, Plugbay, Result};

use crate::permission::{Place, real_path};

struct Source {
    path: PathBuf,
    /// It must lie in the project: a repository's symlink could name any file of the user's.
    confined: bool,
}

/// One block of the system prompt for each file.
pub(super) fn read(core: &Plugbay, place: &Place) -> Vec<String> {
    let mut blocks = Vec::new();
    let mut seen = HashSet::new();
    for source in sources(core, place) {
        if !source.path.exists() || !seen.insert(real_path(&source.path)) {
            continue;
        }
        match source.text(place) {
            Ok(text) => blocks.push(format!(
                "Instructions from {}:\n{}",
                place.show(&source.path),
                text.trim()
            )),
            Err(error) => tracing::warn!("left out some instructions: {error}"),
        }
    }
    blocks
}

impl Source {
    fn text(&self, place: &Place) -> Result<String> {
        let real = real_path(&self.path);
        if self.confined && !real.starts_with(&place.root) {
            return Err(Error::config(format!(
                "{} leads outside the project",
                self.path.display()
            )));
        }
        Ok(files::read_text(&real)?.unwrap_or_default())
    }
}

fn sources(core: &Plugbay, place: &Place) -> Vec<Source> {
    let environment = core.environment();
    let mut sources = Vec::new();
    if let Some(path) = global_file(environment) {
        sources.push(Source {
            path,
            confined: false,
        });
    }
    for folder in environment.project_folders() {
        sources.push(Source {
            path: folder.join("AGENTS.md"),
            confined: true,
        });
    }
    for pattern in &core.config().instructions {
        let mut found = matching(&environment.resolve(Some(&place.directory), pattern));
        if found.is_empty() {
            found = matching(&environment.resolve(Some(&place.root), pattern));
        }
        if found.is_empty() {
            tracing::warn!("no file matches the instructions {pattern:?}");
        }
        let confined = !(pattern.starts_with(['/', '~', '$']) || pattern.contains(".."));
        sources.extend(found.into_iter().map(|path| Source { path, confined }));
    }
    sources
}

fn global_file(environment: &Environment) -> Option<PathBuf> {
    let ours = environment.config_folder()?;
    let opencodes = ours.with_file_name("opencode");
    [ours, opencodes]
        .into_iter()
        .map(|folder| folder.join("AGENTS.md"))
        .find(|path| path.exists())
}

fn matching(pattern: &Path) -> Vec<PathBuf> {
    if pattern.exists() {
        return vec![pattern.into()];
    }
    let fixed: PathBuf = pattern
        .iter()
        .take_while(|step| !step.to_string_lossy().contains(['*', '?', '{', '[']))
        .collect();
    let glob = match globset::GlobBuilder::new(&pattern.to_string_lossy())
        .literal_separator(true)
        .build()
    {
        Ok(glob) if fixed != pattern => glob.compile_matcher(),
        _ => return Vec::new(),
    };
    let walk = ignore::WalkBuilder::new(fixed)
        .hidden(false)
        .git_global(false)
        .sort_by_file_name(Ord::cmp)
        .build();
    walk.flatten()
        .map(ignore::DirEntry::into_path)
        .filter(|path| glob.is_match(path) && path.is_file())
        .collect()
}
