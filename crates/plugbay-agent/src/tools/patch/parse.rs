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
    /// It is marked as the last thing in the file.
    pub(super) is_at_end: bool,
    /// Whether the file then ends with a line ending, where the hunk says.
    pub(super) ends_line: Option<bool>,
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
    let text = unwrapped(text);
    let has_envelope = text.lines().any(|line| directive(line).is_some());
    let form = if has_envelope {
        Form::Enveloped
    } else {
        Form::Unified
    };

    let mut changes: Vec<Change> = Vec::new();
    let mut lines = text.lines().peekable();
    while let Some(line) = lines.next() {
        if let Some((name, path)) = directive(line) {
            follow(&name, path, &mut changes);
            if name == "end patch" {
                while lines.next_if(|next| directive(next).is_none()).is_some() {}
            }
        } else if let Some(from) = line.strip_prefix("--- ")
            && let Some(to) = lines.next_if(|next| next.starts_with("+++ "))
        {
            // Under a directive, such headers only repeat it.
            if form == Form::Unified || changes.is_empty() {
                changes.push(Change::new(
                    diff_path(from, "a/"),
                    diff_path(&to[4..], "b/"),
                ));
            }
        } else if let Some(change) = changes.last_mut() {
            change.read(line, form);
        }
    }
    // A new file has no context, so a line without its `+` is part of it too.
    for hunk in changes
        .iter_mut()
        .filter(|change| change.from.is_none())
        .flat_map(|change| &mut change.hunks)
    {
        for line in &mut hunk.lines {
            if let Line::Kept(text) = *line {
                *line = Line::Added(text);
            }
        }
    }
    if changes.is_empty() {
        return Err(Error::bad_request(
            "patchText names no file; it must be a unified diff, or start with '*** Begin Patch'",
        ));
    }
    Ok(changes)
}

/// The patch without a code fence or a here-document around it.
fn unwrapped(text: &str) -> &str {
    let text = text.trim_matches(['\n', '\r']);
    let Some((first, rest)) = text.split_once('\n') else {
        return text;
    };
    let closer = match first.split_once("<<") {
        Some((_, word)) => word.trim_matches([' ', '\'', '"', '-', '\r']),
        None if first.starts_with("```") => "```",
        None => return text,
    };
    rest.trim_end()
        .strip_suffix(closer)
        .unwrap_or(rest)
        .trim_end_matches(['\n', '\r'])
}

/// The name of a `***` line, in lower case, and its path.
fn directive(line: &str) -> Option<(String, &str)> {
    const NAMES: [&str; 7] = [
        "begin patch",
        "end patch",
        "end of file",
        "add file",
        "update file",
        "delete file",
        "move to",
    ];
    // Models sometimes go on adding as they close the patch.
    let line = line
        .strip_prefix('+')
        .filter(|rest| rest.trim_end() == "*** End Patch")
        .unwrap_or(line);
    let words = line.strip_prefix("***")?.trim_matches(['*', ' ', '\t']);
    let (name, path) = words.split_once(':').unwrap_or((words, ""));
    let name = name.trim().to_lowercase();
    NAMES
        .contains(&name.as_str())
        .then_some((name, path.trim().trim_matches(['`', '"'])))
}

fn follow<'a>(name: &str, path: &'a str, changes: &mut Vec<Change<'a>>) {
    let path = Some(path);
    let last_hunk = changes
        .last_mut()
        .and_then(|change| change.hunks.last_mut());
    if let Some(hunk) = last_hunk {
        hunk.is_at_end |= name == "end of file";
        // A blank line before a directive only sets it apart.
        while hunk
            .lines
            .pop_if(|line| matches!(line, Line::Kept("")))
            .is_some()
        {}
    }
    match (name, changes.last_mut()) {
        ("add file", _) => changes.push(Change::new(None, path)),
        ("update file", _) => changes.push(Change::new(path, path)),
        ("delete file", _) => changes.push(Change::new(path, None)),
        ("move to", Some(change)) => change.to = path,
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

    /// Follows `\ No newline at end of file`, which speaks of the line before it.
    fn mark_unended(&mut self) {
        if let Some(hunk) = self.hunks.last_mut() {
            hunk.ends_line = Some(matches!(hunk.lines.last(), Some(Line::Removed(_))));
        }
    }
    fn read(&mut self, line: &'a str, form: Form) {
        if let Some(header) = line.strip_prefix("@@") {
            self.hunks
                .push(Hunk::new(header.trim_matches(['@', ' ']), form));
            return;
        }
        let line = match line.split_at_checked(1) {
            Some((" ", text)) => Line::Kept(text),
            Some(("-", text)) => Line::Removed(text),
            Some(("+", text)) => Line::Added(text),
            // Editors and models strip the space from an empty line of context.
            None if line.is_empty() => Line::Kept(""),
            Some(("\\", _)) => return self.mark_unended(),
            _ if form == Form::Enveloped => Line::Kept(line),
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
            ..Self::default()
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
