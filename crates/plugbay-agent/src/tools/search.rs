//! `list`, `glob` and `grep`. They pass over what git ignores, and follow no symlink.

use std::path::{Path, PathBuf};

use async_trait::async_trait;
use globset::{GlobBuilder, GlobMatcher};
use grep_regex::RegexMatcher;
use grep_searcher::sinks::Lossy;
use grep_searcher::{BinaryDetection, Searcher, SearcherBuilder};
use plugbay_core::plugin::Decision;
use plugbay_core::{Error, Result};
use plugbay_types::text;
use serde::Deserialize;

use super::action::{Action, Call, ToolContext, blocking};
use crate::encoding;
use crate::permission::{Need, OUTSIDE, Place, Policy, real_path};

const MAX_RESULTS: usize = 200;
const MAX_LINE: usize = 300;
/// A larger file is searched as UTF-8.
const MAX_LEGACY_FILE: u64 = 4 << 20;
const MAX_SEARCH_MEMORY: usize = 32 << 20;

#[derive(Deserialize)]
pub(super) struct List {
    path: Option<String>,
    ignore: Option<Vec<String>>,
}

#[derive(Deserialize)]
pub(super) struct Glob {
    pattern: String,
    path: Option<String>,
}

#[derive(Deserialize)]
pub(super) struct Grep {
    pattern: String,
    path: Option<String>,
    include: Option<String>,
}

#[async_trait]
impl Action for List {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.needs("list", &start(place, &self.path)))
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let place = context.place.clone();
        let root = start(&context.place, &self.path);
        let ignored = self
            .ignore
            .iter()
            .flatten()
            .map(|pattern| matcher(pattern))
            .collect::<Result<Vec<_>>>()?;
        let list = move || {
            let wanted = |path: &PathBuf| {
                !below(&root, path)
                    .ancestors()
                    .any(|path| ignored.iter().any(|glob| glob.is_match(path)))
            };
            Ok(report(
                files(&root)?.filter(wanted).map(|path| place.show(&path)),
            ))
        };
        call.run.output = blocking(list).await?;
        Ok(())
    }
}

#[async_trait]
impl Action for Glob {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place
            .outside(&start(place, &self.path))
            .into_iter()
            .chain([Need::new("glob", &self.pattern)])
            .collect())
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let place = context.place.clone();
        let root = start(&context.place, &self.path);
        let glob = matcher(&self.pattern)?;
        let find = move || {
            let matches = |path: &PathBuf| glob.is_match(below(&root, path)) || glob.is_match(path);
            Ok(report(
                files(&root)?.filter(matches).map(|path| place.show(&path)),
            ))
        };
        call.run.output = blocking(find).await?;
        Ok(())
    }
}

#[async_trait]
impl Action for Grep {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place
            .outside(&start(place, &self.path))
            .into_iter()
            .chain([Need::new("grep", &self.pattern)])
            .collect())
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let root = start(&context.place, &self.path);
        let regex = RegexMatcher::new_line_matcher(&self.pattern)
            .map_err(|error| Error::bad_request(format!("the pattern is not valid: {error}")))?;
        let include = self.include.as_deref().map(matcher).transpose()?;
        let cancel = context.cancel.clone();
        let mut search = Search {
            regex,
            searcher: SearcherBuilder::new()
                .binary_detection(BinaryDetection::quit(0))
                .heap_limit(Some(MAX_SEARCH_MEMORY))
                .build(),
            place: context.place.clone(),
            policy: context.gate.policy.clone(),
        };
        let search_all = move || {
            let files = files(&root)?
                .take_while(|_| !cancel.is_cancelled())
                .filter(|path| {
                    include
                        .as_ref()
                        .is_none_or(|glob| glob.is_match(below(&root, path)))
                })
                .filter(|path| path.symlink_metadata().is_ok_and(|found| found.is_file()));
            Ok(report(files.flat_map(|path| search.lines_in(&path))))
        };
        call.run.output = blocking(search_all).await?;
        Ok(())
    }
}

struct Search {
    regex: RegexMatcher,
    searcher: Searcher,
    place: Place,
    policy: std::sync::Arc<Policy>,
}

impl Search {
    fn lines_in(&mut self, path: &Path) -> Vec<String> {
        let mut found = Vec::new();
        let gather = Lossy(|number, line: &str| {
            let line = text::clip(line.trim_end(), MAX_LINE);
            found.push(format!("{}:{number}: {line}", self.place.show(path)));
            Ok(found.len() <= MAX_RESULTS)
        });
        let _unreadable = match legacy_text(path) {
            Some(text) => self
                .searcher
                .search_slice(&self.regex, text.as_bytes(), gather),
            None => self.searcher.search_path(&self.regex, path, gather),
        };
        if found.is_empty() || self.may_read(path) {
            found
        } else {
            Vec::new()
        }
    }

    /// Showing lines is reading, so a file that `read` would not open freely is passed over.
    fn may_read(&self, path: &Path) -> bool {
        let needs = self.place.needs("read", path);
        needs
            .iter()
            .all(|need| need.permission == OUTSIDE || self.policy.decide(need) == Decision::Allow)
    }
}

/// The text of a file that is not UTF-8.
fn legacy_text(path: &Path) -> Option<String> {
    let bytes = plugbay_config::files::read(path, MAX_LEGACY_FILE).ok()??;
    let is_plain = str::from_utf8(&bytes).is_ok_and(|text| !text.contains('\0'));
    if is_plain {
        None
    } else {
        Some(encoding::decode(&bytes)?.0)
    }
}
fn start(place: &Place, path: &Option<String>) -> PathBuf {
    real_path(&place.path(path.as_deref().unwrap_or(".")))
}

fn below<'a>(root: &Path, path: &'a Path) -> &'a Path {
    path.strip_prefix(root)
        .ok()
        .filter(|rest| !rest.as_os_str().is_empty())
        .unwrap_or(path)
}

/// As in `.gitignore`, a pattern with no slash matches at any depth.
fn matcher(pattern: &str) -> Result<GlobMatcher> {
    let pattern = pattern.trim_start_matches("./").trim_end_matches('/');
    let pattern = if pattern.contains('/') {
        pattern.into()
    } else {
        format!("**/{pattern}")
    };
    Ok(GlobBuilder::new(&pattern)
        .literal_separator(true)
        .build()
        .map_err(Error::bad_request)?
        .compile_matcher())
}

fn files(root: &Path) -> Result<impl Iterator<Item = PathBuf> + use<>> {
    if !root.exists() {
        return Err(Error::bad_request(format!(
            "there is no {}",
            root.display()
        )));
    }
    let mut walk = ignore::WalkBuilder::new(root);
    walk.hidden(false)
        .require_git(false)
        .git_global(false)
        .sort_by_file_name(Ord::cmp)
        .filter_entry(|entry| entry.file_name() != ".git");
    Ok(walk
        .build()
        .flatten()
        .filter(|entry| entry.file_type().is_some_and(|kind| !kind.is_dir()))
        .map(ignore::DirEntry::into_path))
}

fn report(lines: impl Iterator<Item = String>) -> String {
    let mut lines: Vec<_> = lines.take(MAX_RESULTS + 1).collect();
    if let Some(extra) = lines.get_mut(MAX_RESULTS) {
        *extra = format!("[truncated at {MAX_RESULTS} results; narrow the search]");
    }
    if lines.is_empty() {
        "Nothing was found.".into()
    } else {
        lines.join("\n")
    }
}
