//! `{env:NAME}` and `{file:PATH}`. They are replaced after parsing, so their text can never become syntax.

use std::path::PathBuf;

use plugbay_types::{Error, Result};
use serde_json::Value;

use crate::environment::Environment;
use crate::layer::Layer;
use crate::pointer::child;
use crate::{files, secrets};

const MAX_EXPANSION: usize = 16 << 20;

/// A variable that config names, and that is not set.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct UnsetVariable {
    /// The variable.
    pub name: String,
    /// The file and line that name it.
    pub place: String,
    pub(crate) pointer: String,
}

/// What substitution came across.
#[derive(Default)]
pub(crate) struct Findings {
    pub(crate) unset: Vec<UnsetVariable>,
    pub(crate) files: Vec<PathBuf>,
    expanded_bytes: usize,
}

pub(crate) fn has_template(value: &Value) -> bool {
    match value {
        Value::String(text) => Template::first_in(text).is_some(),
        Value::Array(items) => items.iter().any(has_template),
        Value::Object(fields) => fields.values().any(has_template),
        _ => false,
    }
}

/// Fills in `layer.value`, and keeps the written form, with secrets masked, in `layer.shown`.
pub(crate) fn apply(
    layer: &mut Layer,
    environment: &Environment,
    findings: &mut Findings,
) -> Result<()> {
    layer.shown = layer.value.clone();
    secrets::mask(&mut layer.shown);
    if layer.literal || !has_template(&layer.value) {
        return Ok(());
    }
    let mut value = layer.value.take();
    Substitution {
        layer,
        environment,
        findings,
    }
    .walk(&mut value, "")?;
    // Masking a copy is how its secrets come to be remembered.
    secrets::mask(&mut value.clone());
    layer.value = value;
    Ok(())
}

struct Substitution<'a> {
    layer: &'a Layer,
    environment: &'a Environment,
    findings: &'a mut Findings,
}

impl Substitution<'_> {
    fn walk(&mut self, value: &mut Value, pointer: &str) -> Result<()> {
        match value {
            Value::String(text) => {
                let expanded = expand(text, |template| self.look_up(template, pointer));
                *text = expanded.map_err(|error| error.context(self.layer.place(pointer)))?;
            }
            Value::Array(items) => {
                for (index, item) in items.iter_mut().enumerate() {
                    self.walk(item, &format!("{pointer}/{index}"))?;
                }
            }
            Value::Object(fields) => {
                for (name, field) in fields {
                    self.walk(field, &child(pointer, name))?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn look_up(&mut self, template: &Template, pointer: &str) -> Result<String> {
        let found = match template.kind {
            "env" => self.variable(template.name, pointer),
            _ => self.file(template.name)?,
        };
        if pointer.contains("/headers/") || secrets::is_secret_name(template.name) {
            secrets::remember(&found);
        }
        self.findings.expanded_bytes += found.len();
        if self.findings.expanded_bytes > MAX_EXPANSION {
            return Err(Error::config("{env:} and {file:} add more than 16 MiB"));
        }
        Ok(found)
    }

    fn variable(&mut self, name: &str, pointer: &str) -> String {
        if let Some(value) = self.environment.variable(name) {
            return value.into();
        }
        self.findings.unset.push(UnsetVariable {
            name: name.into(),
            place: self.layer.place(pointer),
            pointer: pointer.into(),
        });
        String::new()
    }

    fn file(&mut self, written: &str) -> Result<String> {
        let path = self
            .environment
            .resolve(self.layer.folder.as_deref(), written);
        let Some(text) = files::read_text(&path)? else {
            return Err(Error::config(format!(
                "there is no file {}",
                path.display()
            )));
        };
        self.findings.files.push(path);
        Ok(text.trim().into())
    }
}

/// `{kind:name}`, and the text on either side of it.
struct Template<'a> {
    before: &'a str,
    kind: &'a str,
    name: &'a str,
    after: &'a str,
}

impl<'a> Template<'a> {
    fn first_in(text: &'a str) -> Option<Self> {
        let opens = |rest: &str| rest.starts_with("{env:") || rest.starts_with("{file:");
        let (start, _) = text
            .match_indices('{')
            .find(|(at, _)| opens(&text[*at..]))?;
        let (inside, after) = text[start + 1..].split_once('}')?;
        let (kind, name) = inside.split_once(':')?;
        Some(Self {
            before: &text[..start],
            kind,
            name: name.trim(),
            after,
        })
    }
}

/// Replaces each template with what `look_up` gives. What is put in is not searched again.
fn expand(mut text: &str, mut look_up: impl FnMut(&Template) -> Result<String>) -> Result<String> {
    let mut expanded = String::new();
    while let Some(template) = Template::first_in(text) {
        expanded += template.before;
        expanded += &look_up(&template)?;
        text = template.after;
    }
    Ok(expanded + text)
}

#[test]
fn what_is_put_in_stays_text() {
    let expanded = expand("a{env:X}b{file: y }{other:z}{env:open", |template| {
        Ok(format!("{{{}:{}!}}", template.kind, template.name))
    });
    assert_eq!(expanded.unwrap(), "a{env:X!}b{file:y!}{other:z}{env:open");
}
