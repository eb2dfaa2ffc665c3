//! `{env:NAME}` and `{file:PATH}`. They are replaced after parsing, so their text can never become syntax.

use std::path::PathBuf;

use plugbay_types::{Error, Result};
use serde_json::Value;

use super::layer::{Layer, child};
use crate::{Environment, files, secrets};

const MAX_EXPANSION: usize = 16 << 20;

/// What substitution came across.
#[derive(Default, Clone)]
pub(super) struct Findings {
    /// The pointer, place and name of each variable that was not set.
    pub(super) unset: Vec<(String, String, String)>,
    pub(super) files: Vec<PathBuf>,
    expanded: usize,
}

pub(super) fn has_template(value: &Value) -> bool {
    match value {
        Value::String(text) => next_template(text).is_some(),
        Value::Array(items) => items.iter().any(has_template),
        Value::Object(fields) => fields.values().any(has_template),
        _ => false,
    }
}

/// Fills in `layer.value`, and keeps the written form, with secrets masked, in `layer.shown`.
pub(super) fn apply(layer: &mut Layer, environment: &Environment, findings: &mut Findings) -> Result<()> {
    layer.shown = layer.value.clone();
    secrets::mask(&mut layer.shown, false);
    if layer.literal || !has_template(&layer.value) {
        return Ok(());
    }
    let mut value = layer.value.take();
    walk(&mut value, "", &mut |pointer, text| {
        let expanded = expand(text, |kind, name| {
            let found = if kind == "env" {
                let found = environment.variable(name);
                findings.unset.extend(found.is_none().then(|| (pointer.into(), layer.place(pointer), name.into())));
                found.unwrap_or_default().to_owned()
            } else {
                let path = environment.resolve(layer.folder.as_deref(), name);
                let missing = || Error::config(format!("there is no file {}", path.display()));
                let text = files::read_text(&path)?.ok_or_else(missing)?;
                findings.files.push(path);
                text.trim().to_owned()
            };
            if pointer.contains("/headers/") || secrets::is_secret_name(name) {
                secrets::remember(&found);
            }
            findings.expanded += found.len();
            if findings.expanded > MAX_EXPANSION {
                Err(Error::config("{env:} and {file:} add more than 16 MiB"))
            } else {
                Ok(found)
            }
        });
        expanded.map_err(|error| error.context(layer.place(pointer)))
    })?;
    // Masking a copy is how its secrets come to be remembered.
    secrets::mask(&mut value.clone(), false);
    layer.value = value;
    Ok(())
}

fn walk(value: &mut Value, pointer: &str, replace: &mut dyn FnMut(&str, &str) -> Result<String>) -> Result<()> {
    match value {
        Value::String(text) => replace(pointer, text).map(|expanded| *text = expanded),
        Value::Array(items) => {
            items.iter_mut().enumerate().try_for_each(|(at, item)| walk(item, &format!("{pointer}/{at}"), replace))
        }
        Value::Object(fields) => {
            fields.iter_mut().try_for_each(|(name, field)| walk(field, &child(pointer, name), replace))
        }
        _ => Ok(()),
    }
}

/// Replaces each template with `look_up(kind, name)`. What is put in is not searched again.
fn expand(mut text: &str, mut look_up: impl FnMut(&str, &str) -> Result<String>) -> Result<String> {
    let mut out = String::new();
    while let Some([before, kind, name, after]) = next_template(text) {
        out += before;
        out += &look_up(kind, name.trim())?;
        text = after;
    }
    Ok(out + text)
}

fn next_template(text: &str) -> Option<[&str; 4]> {
    let opens = |(at, _): &(usize, &str)| ["{env:", "{file:"].iter().any(|opening| text[*at..].starts_with(opening));
    let (start, _) = text.match_indices('{').find(opens)?;
    let (inside, after) = text[start + 1..].split_once('}')?;
    let (kind, name) = inside.split_once(':')?;
    Some([&text[..start], kind, name, after])
}

#[test]
fn what_is_put_in_stays_text() {
    let expanded = expand("a{env:X}b{file: y }{other:z}{env:open", |kind, name| Ok(format!("{{{kind}:{name}!}}")));
    assert_eq!(expanded.unwrap(), "a{env:X!}b{file:y!}{other:z}{env:open");
}
