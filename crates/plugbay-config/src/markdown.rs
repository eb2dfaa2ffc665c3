//! Agents, commands and skills as Markdown: YAML front matter for the settings, and the rest for the prompt.

use std::path::{Path, PathBuf};

use plugbay_types::{Error, Object, Result};
use serde_json::{Value, json};

use crate::files;
use crate::layer::Layer;

/// Also ends a circle of symlinks.
const MAX_DEPTH: usize = 6;

/// A Markdown file.
#[derive(Debug)]
#[non_exhaustive]
pub struct Page {
    /// Its front matter.
    pub fields: Object,
    /// The rest, trimmed.
    pub body: String,
}

impl Page {
    /// Reads one.
    pub fn read(path: &Path) -> Result<Self> {
        let text = files::read_text(path)?.unwrap_or_default();
        let broken =
            |why: &dyn std::fmt::Display| Error::config(format!("{}: {why}", path.display()));
        let (front, body) =
            split(&text).ok_or_else(|| broken(&"its front matter has no closing `---` line"))?;
        Ok(Self {
            fields: parse_front_matter(front).map_err(|error| broken(&error))?,
            body: body.trim().into(),
        })
    }
}

/// The Markdown files of a folder and its subfolders, and those folders.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Tree {
    /// In order of their paths.
    pub pages: Vec<PathBuf>,
    pub(crate) folders: Vec<PathBuf>,
}

impl Tree {
    /// Looks through a folder. A missing one is empty.
    pub fn of(folder: &Path) -> Self {
        let mut tree = Self::default();
        tree.add(folder, 0);
        tree.pages.sort();
        tree
    }

    fn add(&mut self, folder: &Path, depth: usize) {
        let Ok(entries) = folder.read_dir() else {
            return;
        };
        self.folders.push(folder.into());
        for path in entries.flatten().map(|entry| entry.path()) {
            if !path.is_dir() {
                if path.extension().is_some_and(|ending| ending == "md") {
                    self.pages.push(path);
                }
            } else if depth < MAX_DEPTH
                && !path.ends_with("node_modules")
                && !path.ends_with(".git")
            {
                self.add(&path, depth + 1);
            }
        }
    }
}

/// The warning for a file that cannot be used.
pub fn skipped(error: &Error) -> String {
    let cause = error.message.lines().next().unwrap_or_default();
    format!("{cause}, so the file is skipped")
}

/// The layer that one file in `folder` makes. It is named by its `name`, or else by its path in that folder.
pub(crate) fn layer(folder: &Path, path: &Path, section: &str, body_key: &str) -> Result<Layer> {
    let Page { mut fields, body } = Page::read(path)?;
    if !body.is_empty() {
        fields.insert(body_key.into(), body.into());
    }
    let name = match fields.shift_remove("name") {
        Some(Value::String(name)) if !name.trim().is_empty() => name,
        _ => path
            .strip_prefix(folder)
            .unwrap_or(path)
            .with_extension("")
            .display()
            .to_string(),
    };
    let config = json!({section: {name: fields}});
    Ok(Layer::of(path.display().to_string(), path.parent(), config)
        .literal()
        .dispensable())
}

fn parse_front_matter(front: &str) -> Result<Object, yaml_serde::Error> {
    let fields: Option<Object> = match yaml_serde::from_str(front) {
        Ok(fields) => fields,
        // The first error is about the text that the user wrote.
        Err(error) => yaml_serde::from_str(&quote_prose(front)).map_err(|_| error)?,
    };
    Ok(fields.unwrap_or_default())
}

/// The front matter, with its opening line so that line numbers hold, and the body.
fn split(text: &str) -> Option<(&str, &str)> {
    let mut lines = text.split_inclusive('\n');
    let Some(first) = lines.next().filter(|line| line.trim_end() == "---") else {
        return Some(("", text));
    };
    let mut end = first.len();
    for line in lines {
        if line.trim_end() == "---" {
            return Some((&text[..end], &text[end + line.len()..]));
        }
        end += line.len();
    }
    None
}

/// People write `description: Use when: …` and `argument-hint: [a] [b]`, which YAML refuses.
fn quote_prose(front: &str) -> String {
    let is_refused = |line: &str| yaml_serde::from_str::<Object>(line).is_err();
    let quote = |line: &str| match line.split_once(": ") {
        Some((key, prose))
            if !key.starts_with([' ', '\t'])
                && !prose.trim_start().starts_with('{')
                && is_refused(line) =>
        {
            format!("{key}: {}", json!(prose.trim()))
        }
        _ => line.to_owned(),
    };
    front.lines().map(quote).collect::<Vec<_>>().join("\n")
}

#[test]
fn prose_that_yaml_refuses_is_text() {
    let fields =
        parse_front_matter("---\ndescription: Use when: asked\nargument-hint: [a] [b]\nsteps: 3\n");
    assert_eq!(
        Value::Object(fields.unwrap()),
        json!({"description": "Use when: asked", "argument-hint": "[a] [b]", "steps": 3})
    );
}
