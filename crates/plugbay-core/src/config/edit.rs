//! Changes the plugin list of a config file, and keeps its comments, layout and encoding.

use std::path::Path;

use jsonc_parser::cst::{CstInputValue, CstNode, CstRootNode};
use plugbay_types::internal::text;
use plugbay_types::{Error, Result};
use serde_json::Value;

use super::layer::parse_options;
use crate::files::{self, Access};

/// What to do with a plugin's entry.
pub(crate) enum Change<'a> {
    /// Add it, or set these fields of it.
    Set(&'a [(&'a str, Value)]),
    Remove,
}

/// Changes the entry whose path is `listed`.
pub(crate) fn plugin(file: &Path, listed: &str, change: Change) -> Result<()> {
    let broken = |why: &dyn std::fmt::Display| Error::config(format!("cannot edit {}: {why}", file.display()));
    let bytes = files::read(file, files::MAX_TEXT)?.unwrap_or_else(|| b"{}\n".into());
    let (source, encoding) = text::decode_exact(&bytes).ok_or_else(|| broken(&"it is not text"))?;
    let root = CstRootNode::parse(&source, &parse_options()).map_err(|error| broken(&error))?;
    let list = root.object_value_or_create().and_then(|top| top.array_value_or_create("plugin"));
    let list = list.ok_or_else(|| broken(&"its \"plugin\" is not a list"))?;
    let is_listed =
        |entry: &CstNode| entry.to_serde_value().is_some_and(|entry| entry == listed || entry["path"] == listed);
    let found = list.elements().into_iter().find(is_listed);
    match (change, found.as_ref().and_then(CstNode::as_object)) {
        (Change::Remove, _) => found.into_iter().for_each(CstNode::remove),
        (Change::Set(fields), Some(entry)) => {
            for (name, value) in fields {
                match entry.get(name) {
                    Some(field) => field.set_value(input(value)),
                    None => drop(entry.append(name, input(value))),
                }
            }
        }
        (Change::Set(fields), None) => {
            let mut entry = plugbay_types::Object::from_iter([("path".into(), listed.into())]);
            entry.extend(fields.iter().map(|(name, value)| (name.to_string(), value.clone())));
            let entry = if entry.len() == 1 { input(&entry["path"]) } else { input(&entry.into()) };
            match found.and_then(|found| found.as_string_lit()) {
                Some(short) => drop(short.replace_with(entry)),
                None => drop(list.append(entry)),
            }
        }
    }
    files::write(file, &encoding.encode(&root.to_string()), Access::Ordinary)
}

fn input(value: &Value) -> CstInputValue {
    match value {
        Value::Null => CstInputValue::Null,
        Value::Bool(flag) => CstInputValue::Bool(*flag),
        Value::Number(number) => CstInputValue::Number(number.to_string()),
        Value::String(text) => CstInputValue::String(text.clone()),
        Value::Array(items) => CstInputValue::Array(items.iter().map(input).collect()),
        Value::Object(fields) => {
            CstInputValue::Object(fields.iter().map(|(name, field)| (name.clone(), input(field))).collect())
        }
    }
}
