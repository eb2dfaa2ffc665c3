//! The global `AGENTS.md`, each one from the project's root down, and config's `instructions`.
//! Where there is no `AGENTS.md`, `CLAUDE.md` stands in for it.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use plugbay_config::{files, secrets};
use plugbay_core::{Environment, Error, Plugbay, Result, http};

use crate::permission::{Place, real_path};
use crate::tools::instruction_files;

const FETCH_PATIENCE: Duration = Duration::from_secs(5);

struct Source {
    path: PathBuf,
    /// It must lie in the project: a repository's symlink could name any file of the user's.
    confined: bool,
}

/// One block of the system prompt for each file.
pub(super) async fn read(core: &Plugbay, place: &Place) -> Vec<String> {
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
    for url in core
        .config()
        .instructions
        .iter()
        .filter(|entry| is_url(entry))
    {
        match fetch(core, url).await {
            Ok(text) => blocks.push(format!(
                "Instructions from {}:\n{}",
                secrets::mask_url(url),
                text.trim()
            )),
            Err(error) => tracing::warn!("left out some instructions: {error}"),
        }
    }
    blocks
}

fn is_url(entry: &str) -> bool {
    entry.starts_with("https://") || entry.starts_with("http://")
}

async fn fetch(core: &Plugbay, url: &str) -> Result<String> {
    let bytes = core
        .http()
        .download(http::get(url)?, files::MAX_TEXT as usize, FETCH_PATIENCE)
        .await?;
    files::decode(secrets::mask_url(url), &bytes)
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
    let folders = environment.project_folders();
    let is_used = |name: &&str| folders.iter().any(|folder| folder.join(name).exists());
    if let Some(name) = instruction_files(environment).into_iter().find(is_used) {
        sources.extend(folders.iter().map(|folder| Source {
            path: folder.join(name),
            confined: true,
        }));
    }
    for pattern in core
        .config()
        .instructions
        .iter()
        .filter(|entry| !is_url(entry))
    {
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
    let mut paths = vec![ours.join("AGENTS.md"), opencodes.join("AGENTS.md")];
    if instruction_files(environment).contains(&"CLAUDE.md") {
        paths.extend(
            environment
                .home()
                .map(|home| home.join(".claude/CLAUDE.md")),
        );
    }
    paths.into_iter().find(|path| path.exists())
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
