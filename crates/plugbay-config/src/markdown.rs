//! Agents and commands as Markdown: YAML front matter for the settings, and the rest for the prompt.

use std::path::Path;

use plugbay_types::{Error, Object, Result};
use serde_json::json;

use crate::files;
use crate::layer::Layer;

pub(crate) fn read(path: &Path, section: &str, body_key: &str) -> Result<Layer> {
    let text = files::read_text(path)?.unwrap_or_default();
    let broken = |why: &dyn std::fmt::Display| Error::config(format!("{}: {why}", path.display()));
    let (front, body) =
        split(&text).ok_or_else(|| broken(&"its front matter has no closing `---` line"))?;
    let mut fields = parse_front_matter(front).map_err(|error| broken(&error))?;
    if !body.trim().is_empty() {
        fields.insert(body_key.into(), body.trim().into());
    }
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let config = json!({section: {name: fields}});
    Ok(Layer::of(path.display().to_string(), path.parent(), config).literal())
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

/// People write `description: Use when: …`, which YAML refuses.
fn quote_prose(front: &str) -> String {
    let quote = |line: &str| match line.strip_prefix("description:") {
        Some(prose) => format!("description: {}", json!(prose.trim())),
        None => line.to_owned(),
    };
    front.lines().map(quote).collect::<Vec<_>>().join("\n")
}
