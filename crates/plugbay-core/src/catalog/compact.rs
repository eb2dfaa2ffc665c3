//! The catalog's form on disk, made so that a command parses only the models that it uses.
//!
//! Line one is the format's name and version, and the length of line two. Line two is a JSON index of
//! the providers, with the catalog's date. Then come their models, one a line: the id, a tab, the status, a tab, and JSON.

use std::collections::BTreeMap;
use std::fmt::Write;

use indexmap::IndexMap;
use jiff::civil::Date;
use plugbay_config::ModelEntry;
use plugbay_types::json;
use plugbay_types::{Error, Object, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;

pub(super) const MAGIC: &str = "plugbay-catalog 2 ";
const KEPT: &[&str] = &[
    "name",
    "release_date",
    "status",
    "type",
    "canonical_model_id",
    "reasoning",
    "reasoning_options",
    "temperature",
    "tool_call",
    "modalities",
    "limit",
    "cost",
    "provider",
    "interleaved",
    "options",
    "headers",
];

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Index {
    /// The last day on which any model's entry changed.
    pub(super) updated: Option<String>,
    pub(super) providers: IndexMap<String, Listing>,
}

/// What the catalog says of a provider.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Listing {
    pub(crate) name: Option<String>,
    pub(crate) env: Vec<String>,
    pub(crate) npm: Option<String>,
    pub(crate) api: Option<String>,
    pub(super) lines: Span,
}

/// The start and length of a provider's lines, counted from the end of the index.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Span(pub(super) usize, pub(super) usize);

/// One model of the catalog, not parsed yet.
#[derive(Clone, Copy)]
pub(crate) struct Line<'a> {
    pub(crate) id: &'a str,
    pub(crate) status: &'a str,
    pub(crate) json: &'a str,
}

impl<'a> Line<'a> {
    pub(crate) fn all(lines: &'a str) -> impl Iterator<Item = Self> {
        lines.lines().filter_map(|line| {
            let (id, rest) = line.split_once('\t')?;
            let (status, json) = rest.split_once('\t')?;
            Some(Self { id, status, json })
        })
    }
}

/// Turns a models.dev `api.json` into the compact form. An entry that cannot be read costs only itself.
pub fn compact(api_json: &str) -> Result<String> {
    let invalid = |why: &dyn std::fmt::Display| {
        Error::config(format!("it is not a models.dev catalog: {why}"))
    };
    let providers: Object = serde_json::from_str(api_json).map_err(|error| invalid(&error))?;
    let mut index = Index::default();
    let mut lines = String::new();
    for (id, provider) in providers
        .iter()
        .filter(|(_, provider)| provider["models"].is_object())
    {
        let Ok(mut listing) = Listing::deserialize(provider) else {
            continue;
        };
        let start = lines.len();
        write_models(&mut lines, &provider["models"]);
        listing.lines = Span(start, lines.len() - start);
        index.providers.insert(id.clone(), listing);
        let dates =
            json::values(&provider["models"]).map(|model| json::text(&model["last_updated"]));
        let newest = dates.filter(|date| date.parse::<Date>().is_ok()).max();
        index.updated = index.updated.max(newest.map(String::from));
    }
    if index.providers.is_empty() && !providers.is_empty() {
        return Err(invalid(&"no entry has \"models\""));
    }
    let index = json::to_string(&index);
    Ok(format!("{MAGIC}{}\n{index}\n{lines}", index.len()))
}

fn write_models(lines: &mut String, models: &Value) {
    let mut all = BTreeMap::new();
    for (id, model) in json::entries(models) {
        let kept = kept_fields(id, model);
        for (name, mode) in json::entries(&model["experimental"]["modes"]) {
            all.entry(format!("{id}-{name}"))
                .or_insert_with(|| in_mode(id, &kept, name, mode));
        }
        all.insert(id.clone(), kept);
    }
    for (id, kept) in all {
        if !id.contains(char::is_control) && ModelEntry::deserialize(&kept).is_ok() {
            let status = json::text(&kept["status"]).replace(char::is_control, "");
            let _ = writeln!(lines, "{id}\t{status}\t{kept}");
        }
    }
}

/// A mode, such as `fast`, is the same model with other fields, headers and prices.
fn in_mode(id: &str, model: &Value, name: &str, mode: &Value) -> Value {
    let mut entry = model.clone();
    entry["id"] = model["id"].as_str().unwrap_or(id).into();
    entry["name"] = format!("{} ({name})", model["name"].as_str().unwrap_or(id)).into();

    if mode["cost"].is_object() {
        entry["cost"] = mode["cost"].clone();
    }
    for (ours, theirs) in [("options", "body"), ("headers", "headers")] {
        if let Some(fields) = mode["provider"][theirs].as_object() {
            json::merge_fields(&mut entry[ours], fields);
        }
    }
    entry
}

fn kept_fields(id: &str, model: &Value) -> Value {
    let mut kept = Object::new();
    for &key in KEPT {
        if !model[key].is_null() {
            kept.insert(key.into(), model[key].clone());
        }
    }
    if let Some(wire_id) = model["id"].as_str()
        && wire_id != id
    {
        kept.insert("id".into(), wire_id.into());
    }
    kept.into()
}
