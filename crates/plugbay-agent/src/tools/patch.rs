//! `patch`: a unified diff, or the `*** Begin Patch` form. Models miscount, so hunks are placed by their text.

use std::path::PathBuf;

use async_trait::async_trait;
use indexmap::IndexMap;
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::document::{self, Document};
use super::{Action, Call};
use crate::permission::{Need, Place};
use crate::turn::Turn;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Patch {
    patch_text: String,
}

/// With no `from` a file is added, and with no `to` deleted.
struct Change<'a> {
    from: Option<&'a str>,
    to: Option<&'a str>,
    hunks: Vec<Hunk<'a>>,
}

#[derive(Default)]
struct Hunk<'a> {
    /// A unified diff's line number, from one.
    near: Option<usize>,
    /// A line that comes before the hunk.
    after: Option<&'a str>,
    /// Each with its mark: `' '`, `'-'` or `'+'`.
    lines: Vec<(char, &'a str)>,
}

#[async_trait]
impl Action for Patch {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        let paths = parse(&self.patch_text)?.into_iter().flat_map(|change| [change.from, change.to]).flatten();
        Ok(paths.flat_map(|path| place.needs("edit", &place.path(path))).collect())
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        // Every file is worked out before any is written.
        let mut results: IndexMap<PathBuf, Option<Document>> = IndexMap::new();
        for change in parse(&self.patch_text)? {
            let [from, to] = [change.from, change.to].map(|path| path.map(|path| turn.setup.place.path(path)));
            if let Some(taken) = to
                .as_ref()
                .filter(|to| from.as_ref() != Some(to) && results.get(*to).map_or(to.exists(), Option::is_some))
            {
                return Err(Error::bad_request(format!("{} already exists; no file was changed", taken.display())));
            }
            let mut document = match from {
                Some(from) => {
                    results.insert(from.clone(), None).flatten().map_or_else(|| Document::existing(&from), Ok)?
                }
                None => Document::new(),
            };
            if let Some(to) = to {
                apply(&mut document, &change.hunks)
                    .map_err(|error| error.context(change.to.unwrap_or_default()).hint("no file was changed"))?;
                document.bytes()?;
                results.insert(to, Some(document));
            }
        }
        // Removals last, so that a move which fails loses nothing.
        results.sort_by_key(|_, document| document.is_none());
        for (path, document) in &results {
            match document {
                Some(document) => document.save(path)?,
                None => std::fs::remove_file(path).map_err(|_| document::missing(path))?,
            }
            call.run.output +=
                &format!("{} {}\n", if document.is_some() { "Wrote" } else { "Deleted" }, turn.setup.place.show(path));
        }
        Ok(())
    }
}

fn parse(text: &str) -> Result<Vec<Change<'_>>> {
    let enveloped = text.lines().any(|line| line.trim_end() == "*** Begin Patch");
    let (mut changes, mut lines) = (Vec::<Change>::new(), text.trim_end_matches('\n').lines().peekable());
    let start = |from, to| Change { from, to, hunks: Vec::new() };
    while let Some(line) = lines.next() {
        let directive = line
            .strip_prefix("*** ")
            .map(|rest| rest.split_once(':').map_or((rest, ""), |(name, path)| (name, path.trim())));
        let header = line
            .strip_prefix("--- ")
            .filter(|_| !enveloped)
            .and_then(|from| Some((from, &lines.next_if(|next| next.starts_with("+++ "))?[4..])));
        match (directive, header, changes.last_mut()) {
            (Some(("Add File", path)), ..) => changes.push(start(None, Some(path))),
            (Some(("Update File", path)), ..) => changes.push(start(Some(path), Some(path))),
            (Some(("Delete File", path)), ..) => changes.push(start(Some(path), None)),
            (Some(("Move to", path)), _, Some(change)) => change.to = Some(path),
            (_, Some((from, to)), _) => changes.push(start(diff_path(from, "a/"), diff_path(to, "b/"))),
            (None, None, Some(change)) => change.read(line, enveloped),
            _ => {}
        }
    }
    if changes.is_empty() {
        Err(Error::bad_request("patchText names no file; it must be a unified diff, or start with '*** Begin Patch'"))
    } else {
        Ok(changes)
    }
}

fn diff_path<'a>(header: &'a str, side: &str) -> Option<&'a str> {
    let path = header.split('\t').next().unwrap_or(header).trim();
    (path != "/dev/null").then(|| path.strip_prefix(side).unwrap_or(path))
}

impl<'a> Change<'a> {
    fn read(&mut self, line: &'a str, enveloped: bool) {
        if let Some(rest) = line.strip_prefix("@@").map(str::trim) {
            let near = rest.strip_prefix('-').and_then(|range| range.split([',', ' ']).next()?.parse().ok());
            return self.hunks.push(Hunk {
                near,
                after: Some(rest).filter(|rest| enveloped && near.is_none() && !rest.is_empty()),
                lines: Vec::new(),
            });
        }
        if let Some(mark @ (' ' | '-' | '+')) = line.chars().next().or(Some(' ')) {
            if self.hunks.is_empty() {
                self.hunks.push(Hunk::default());
            }
            self.hunks
                .last_mut()
                .into_iter()
                .for_each(|hunk| hunk.lines.push((mark, line.get(1..).unwrap_or_default())));
        }
    }
}

fn apply(document: &mut Document, hunks: &[Hunk]) -> Result<()> {
    let ending = document.in_style("\n");
    let unended = !document.text.is_empty() && !document.text.ends_with('\n');
    let whole = if unended { format!("{}{ending}", document.text) } else { document.text.clone() };
    let lines: Vec<_> = whole.split_inclusive('\n').collect();
    let (mut out, mut done) = (String::new(), 0);
    for hunk in hunks {
        let old: Vec<_> = hunk.lines.iter().filter(|line| line.0 != '+').map(|line| line.1.trim_end()).collect();
        let anchor =
            hunk.after.and_then(|after| lines[done..].iter().position(|line| line.trim() == after)).map(|at| done + at);
        let fits = |at: &usize| {
            lines
                .get(*at..*at + old.len())
                .is_some_and(|here| here.iter().map(|line| line.trim_end()).eq(old.iter().copied()))
        };
        let places: Vec<_> = (anchor.unwrap_or(done)..=lines.len()).filter(fits).collect();
        let mut at = match (hunk.near, anchor, &places[..]) {
            (.., []) => {
                return Err(Error::bad_request(format!("these lines are not in the file:\n{}", old.join("\n"))));
            }
            (Some(near), ..) => places
                .iter()
                .copied()
                .min_by_key(|at| (at + usize::from(!old.is_empty())).abs_diff(near))
                .unwrap_or(done),
            (None, anchor, [.., last]) if old.is_empty() => anchor.map_or(*last, |anchor| anchor + 1),
            (None, Some(_), [first, ..]) | (None, None, [first]) => *first,
            _ => {
                return Err(Error::bad_request(format!(
                    "these lines match more than once; add context:\n{}",
                    old.join("\n")
                )));
            }
        };
        out.extend(lines[done..at].iter().copied());
        for (mark, text) in &hunk.lines {
            match mark {
                '+' => out.extend([text, ending.as_str()]),
                ' ' => out += lines[at],
                _ => {}
            }
            at += usize::from(*mark != '+');
        }
        done = at;
    }
    out.extend(lines[done..].iter().copied());
    document.text = out.strip_suffix(&ending).filter(|_| unended).unwrap_or(&out).into();
    Ok(())
}
