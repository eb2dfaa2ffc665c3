//! Changes a config file, and keeps its comments, layout and encoding.

use std::path::Path;

use jsonc_parser::cst::{CstArray, CstInputValue, CstNode, CstObject, CstRootNode};
use plugbay_types::{Error, Object, Result, text};
use serde_json::Value;

use crate::files::{self, Access};
use crate::jsonc;

/// Sets fields of the entry whose path is `listed`, and adds the entry if there is none.
pub fn set_plugin(file: &Path, listed: &str, fields: &Object) -> Result<()> {
    edit_list(file, |list| {
        let Some(found) = find(list, listed) else {
            list.append(new_entry(listed, fields));
            return;
        };
        if let Some(entry) = found.as_object() {
            set_fields(&entry, fields);
        } else if let Some(path_alone) = found.as_string_lit() {
            path_alone.replace_with(new_entry(listed, fields));
        }
    })
}

/// Removes the entry whose path is `listed`.
pub fn remove_plugin(file: &Path, listed: &str) -> Result<()> {
    edit_list(file, |list| {
        if let Some(entry) = find(list, listed) {
            entry.remove();
        }
    })
}

/// Sets the default model.
pub fn set_model(file: &Path, model: &str) -> Result<()> {
    edit(file, |top| {
        set_fields(top, &Object::from_iter([("model".into(), model.into())]));
        Ok(())
    })
}

fn edit_list(file: &Path, change: impl FnOnce(&CstArray)) -> Result<()> {
    edit(file, |top| {
        change(
            &top.array_value_or_create("plugin")
                .ok_or("its \"plugin\" is not a list")?,
        );
        Ok(())
    })
}

fn edit(
    file: &Path,
    change: impl FnOnce(&CstObject) -> std::result::Result<(), &'static str>,
) -> Result<()> {
    let broken = |why: &dyn std::fmt::Display| {
        Error::config(format!("cannot edit {}: {why}", file.display()))
    };
    let bytes = files::read(file, files::MAX_TEXT)?.unwrap_or_else(|| b"{}\n".into());
    let (source, encoding) = text::decode_exact(&bytes).ok_or_else(|| broken(&"it is not text"))?;
    let root = CstRootNode::parse(&source, &jsonc::options()).map_err(|error| broken(&error))?;

    let top = root
        .object_value_or_create()
        .ok_or_else(|| broken(&"it is not an object"))?;
    change(&top).map_err(|why| broken(&why))?;
    files::write(file, &encoding.encode(&root.to_string()), Access::Ordinary)
}

fn find(list: &CstArray, listed: &str) -> Option<CstNode> {
    let is_listed = |entry: Value| entry == listed || entry["path"] == listed;
    list.elements()
        .into_iter()
        .find(|entry| entry.to_serde_value().is_some_and(is_listed))
}

fn new_entry(listed: &str, fields: &Object) -> CstInputValue {
    if fields.is_empty() {
        return CstInputValue::String(listed.into());
    }
    let mut entry = Object::new();
    entry.insert("path".into(), listed.into());
    entry.extend(fields.clone());
    input(&entry.into())
}

fn set_fields(entry: &CstObject, fields: &Object) {
    for (name, value) in fields {
        if let Some(field) = entry.get(name) {
            field.set_value(input(value));
        } else {
            entry.append(name, input(value));
        }
    }
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(flag) => CstInputValue::Bool(*flag),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(fields) => CstInputValue::Object(
            fields
                .iter()
                .map(|(name, field)| (name.clone(), input(field)))
                .collect(),
        ),
    }
}
