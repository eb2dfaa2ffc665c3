//! `write` and `edit`.

use async_trait::async_trait;
use plugbay_core::{Error, Result};
use serde::Deserialize;
use std::path::Path;

use super::action::{Action, Call, ToolContext};
use super::diff::Rewrite;
use super::document::{Document, missing, text_at};
use super::indent::Indents;
use crate::permission::{Need, Place};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Write {
    file_path: String,
    content: String,
}

#[async_trait]
impl Action for Write {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.needs("edit", &place.path(&self.file_path)))
    }

    fn rewrites(&self, place: &Place) -> Result<Vec<Rewrite>> {
        let path = place.path(&self.file_path);
        Ok(vec![Rewrite {
            before: text_at(&path).unwrap_or_default(),
            after: self.document(&path).text,
            path,
        }])
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let path = context.place.path(&self.file_path);
        self.document(&path).save(&path)?;
        call.run.output = format!("Wrote {}.", self.file_path);
        Ok(())
    }
}

impl Write {
    /// The content, saved as the file was. Text that has carriage returns of its own is taken to mean them.
    fn document(&self, path: &Path) -> Document {
        let mut document = Document::open(path)
            .ok()
            .flatten()
            .unwrap_or_else(Document::new);
        document.text = if self.content.contains('\r') {
            self.content.clone()
        } else {
            document.in_style(&self.content)
        };
        document
    }
}
#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Edit {
    file_path: String,
    old_string: String,
    new_string: String,
    replace_all: Option<bool>,
}

#[async_trait]
impl Action for Edit {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.needs("edit", &place.path(&self.file_path)))
    }

    fn rewrites(&self, place: &Place) -> Result<Vec<Rewrite>> {
        let path = place.path(&self.file_path);
        let mut document = Document::open(&path)?.unwrap_or_else(Document::new);
        let before = document.text.clone();
        self.apply(&mut document)?;
        Ok(vec![Rewrite {
            path,
            before,
            after: document.text,
        }])
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let path = context.place.path(&self.file_path);
        let mut document = match Document::open(&path)? {
            Some(document) => document,
            None if self.old_string.is_empty() => Document::new(),
            None => return Err(missing(&path)),
        };
        let count = self.apply(&mut document)?;
        document.save(&path)?;
        let places = if count == 1 { "place" } else { "places" };
        call.run.output = format!("Edited {} in {count} {places}.", self.file_path);
        Ok(())
    }
}

impl Edit {
    /// Says in how many places the text was replaced.
    fn apply(&self, document: &mut Document) -> Result<usize> {
        if self.old_string == self.new_string {
            return Err(Error::bad_request("oldString and newString are the same"));
        }
        if self.old_string.is_empty() && !document.text.is_empty() {
            return Err(Error::bad_request(
                "oldString is empty and the file is not; use write to replace all of it",
            ));
        }
        // Matched with every line ending as `\n`, and then placed in the text as it is, which may mix them.
        let old = self.old_string.replace("\r\n", "\n");
        let plain = document.text.replace("\r\n", "\n");
        let (old, new) = if plain.contains(&old) {
            (old, self.new_string.clone())
        } else {
            self.reindented(&plain)?
        };
        let starts = self.find(&old, &plain)?;
        let returns: Vec<_> = document
            .text
            .match_indices("\r\n")
            .enumerate()
            .map(|(before, (at, _))| at - before)
            .collect();
        let real = |at: usize| at + returns.partition_point(|ending| *ending < at);

        let new = document.in_style(&new);
        let mut edited = String::new();
        let mut done = 0;
        for start in &starts {
            edited += &document.text[done..real(*start)];
            edited += &new;
            done = real(start + old.len());
        }
        document.text = edited + &document.text[done..];
        Ok(starts.len())
    }

    /// The old and the new text in the file's indentation, if they fit in just one way.
    fn reindented(&self, text: &str) -> Result<(String, String)> {
        let written: Vec<_> = self.old_string.trim_end().lines().collect();
        let lines: Vec<_> = text.lines().collect();
        let mut near = lines.windows(written.len().max(1)).filter(|real| {
            real.iter()
                .map(|line| line.trim())
                .eq(written.iter().map(|line| line.trim()))
        });
        let real = near.next().ok_or_else(not_found)?;
        let unclear = || {
            Error::bad_request(
                "oldString is in the file only with other indentation; copy its tabs and spaces exactly",
            )
        };
        if near.any(|other| other != real) {
            return Err(unclear());
        }

        let indents = Indents::between(&written, real).ok_or_else(unclear)?;
        let new: Option<Vec<_>> = self
            .new_string
            .lines()
            .map(|line| indents.apply(line))
            .collect();
        let mut old = real.join("\n");
        let mut new = new.ok_or_else(unclear)?.join("\n");
        if self.old_string.ends_with('\n') && text.contains(&format!("{old}\n")) {
            old.push('\n');
            new.extend(self.new_string.ends_with('\n').then_some('\n'));
        }
        Ok((old, new))
    }
    fn find(&self, old: &str, text: &str) -> Result<Vec<usize>> {
        let starts: Vec<_> = text.match_indices(old).map(|(at, _)| at).collect();
        let first = starts.first().ok_or_else(not_found)?;
        // Searching from the end also finds a second match that overlaps the first.
        if self.replace_all == Some(true) || text.rfind(old) == Some(*first) {
            return Ok(starts);
        }
        let line_of = |at: &usize| (text[..*at].matches('\n').count() + 1).to_string();
        let lines = starts
            .iter()
            .take(10)
            .map(line_of)
            .collect::<Vec<_>>()
            .join(", ");
        Err(Error::bad_request(format!(
            "oldString is ambiguous: it matches more than once (lines {lines}); add surrounding lines, or set replaceAll"
        )))
    }
}

fn not_found() -> Error {
    Error::bad_request("oldString was not found; read the file and copy the text exactly")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn edit(text: &str, old: &str, new: &str) -> Result<String> {
        let edit = Edit {
            file_path: String::new(),
            old_string: old.into(),
            new_string: new.into(),
            replace_all: None,
        };
        let mut document = Document::of(text.as_bytes()).unwrap();
        edit.apply(&mut document)?;
        Ok(document.text)
    }

    #[test]
    fn new_lines_take_the_files_line_ending() {
        assert_eq!(
            edit("a\r\nb\r\nc\r\n", "a\nb", "x\ny").unwrap(),
            "x\r\ny\r\nc\r\n"
        );
    }

    #[test]
    fn mixed_line_endings_elsewhere_are_kept() {
        assert_eq!(edit("a\r\nb\nc\n", "c", "d").unwrap(), "a\r\nb\nd\n");
    }

    #[test]
    fn matches_that_overlap_are_ambiguous() {
        assert!(
            edit("aaa", "aa", "b")
                .unwrap_err()
                .message
                .contains("ambiguous")
        );
    }
}
