//! Reads a unified diff, or the `*** Begin Patch` form.

use plugbay_core::{Error, Result};

/// With no `from` a file is added, and with no `to` deleted.
pub(super) struct Change<'a> {
    pub(super) from: Option<&'a str>,
    pub(super) to: Option<&'a str>,
    pub(super) hunks: Vec<Hunk<'a>>,
}

#[derive(Default)]
pub(super) struct Hunk<'a> {
    /// A unified diff's line number, from one.
    pub(super) near: Option<usize>,
    /// A line that comes before the hunk.
    pub(super) after: Option<&'a str>,
    pub(super) lines: Vec<Line<'a>>,
}

pub(super) enum Line<'a> {
    Kept(&'a str),
    Removed(&'a str),
    Added(&'a str),
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Unified,
    Enveloped,
}

pub(super) fn parse(text: &str) -> Result<Vec<Change<'_>>> {
    let has_envelope = text
        .lines()
        .any(|line| line.trim_end() == "*** Begin Patch");
    let form = if has_envelope {
        Form::Enveloped
    } else {
        Form::Unified
    };

    let mut changes: Vec<Change> = Vec::new();
    let mut lines = text.trim_end_matches('\n').lines().peekable();
    while let Some(line) = lines.next() {
        if let Some(directive) = line.strip_prefix("*** ") {
            follow(directive, &mut changes);
        } else if form == Form::Unified
            && let Some(from) = line.strip_prefix("--- ")
            && let Some(to) = lines.next_if(|next| next.starts_with("+++ "))
        {
            changes.push(Change::new(
                diff_path(from, "a/"),
                diff_path(&to[4..], "b/"),
            ));
        } else if let Some(change) = changes.last_mut() {
            change.read(line, form);
        }
    }
    if changes.is_empty() {
        return Err(Error::bad_request(
            "patchText names no file; it must be a unified diff, or start with '*** Begin Patch'",
        ));
    }
    Ok(changes)
}

fn follow<'a>(directive: &'a str, changes: &mut Vec<Change<'a>>) {
    let (name, path) = directive.split_once(':').unwrap_or((directive, ""));
    let path = Some(path.trim());
    match (name, changes.last_mut()) {
        ("Add File", _) => changes.push(Change::new(None, path)),
        ("Update File", _) => changes.push(Change::new(path, path)),
        ("Delete File", _) => changes.push(Change::new(path, None)),
        ("Move to", Some(change)) => change.to = path,
        _ => {}
    }
}

fn diff_path<'a>(header: &'a str, side: &str) -> Option<&'a str> {
    let path = header.split('\t').next().unwrap_or(header).trim();
    (path != "/dev/null").then(|| path.strip_prefix(side).unwrap_or(path))
}

impl<'a> Change<'a> {
    fn new(from: Option<&'a str>, to: Option<&'a str>) -> Self {
        Self {
            from,
            to,
            hunks: Vec::new(),
        }
    }

    fn read(&mut self, line: &'a str, form: Form) {
        if let Some(header) = line.strip_prefix("@@") {
            self.hunks.push(Hunk::new(header.trim(), form));
            return;
        }
        let line = match line.split_at_checked(1) {
            Some((" ", text)) => Line::Kept(text),
            Some(("-", text)) => Line::Removed(text),
            Some(("+", text)) => Line::Added(text),
            // Editors and models strip the space from an empty line of context.
            None if line.is_empty() => Line::Kept(""),
            _ => return,
        };
        match self.hunks.last_mut() {
            Some(hunk) => hunk.lines.push(line),
            None => self.hunks.push(Hunk {
                lines: vec![line],
                ..Hunk::default()
            }),
        }
    }
}

impl<'a> Hunk<'a> {
    fn new(header: &'a str, form: Form) -> Self {
        let near = header
            .strip_prefix('-')
            .and_then(|range| range.split([',', ' ']).next()?.parse().ok());
        let names_a_line = form == Form::Enveloped && near.is_none() && !header.is_empty();
        Self {
            near,
            after: names_a_line.then_some(header),
            lines: Vec::new(),
        }
    }

    /// The lines that the file must have.
    pub(super) fn old_lines(&self) -> Vec<&'a str> {
        let old = self.lines.iter().filter_map(|line| match line {
            Line::Kept(text) | Line::Removed(text) => Some(text.trim_end()),
            Line::Added(_) => None,
        });
        old.collect()
    }
}
