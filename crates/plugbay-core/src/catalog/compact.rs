//! The catalog's form on disk, made so that a command parses only the models that it uses.
//!
//! Line one is the format's name and version, and the length of line two. Line two is a JSON index of
//! the providers. Then come their models, one a line: the id, a tab, the status, a tab, and JSON.

use std::fmt::Write;

use indexmap::IndexMap;
use plugbay_types::internal::json::{self, entries};
use plugbay_types::{Error, Object, Result};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::config::ModelEntry;

pub(super) const MAGIC: &str = "plugbay-catalog 1 ";
const KEPT: &[&str] = &[
    "name",
    "release_date",
    "status",
    "reasoning",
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

/// What the catalog says of a provider.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Listing {
    pub(crate) name: Option<String>,
    pub(crate) env: Vec<String>,
    pub(crate) npm: Option<String>,
    pub(crate) api: Option<String>,
    /// Where its lines are, counted from the end of the index.
    pub(super) lines: (usize, usize),
}

/// Turns a models.dev `api.json` into the compact form. An entry that cannot be read costs only itself.
pub fn compact(api_json: &str) -> Result<String> {
    let invalid = |why: &dyn std::fmt::Display| Error::config(format!("it is not a models.dev catalog: {why}"));
    let providers: Object = serde_json::from_str(api_json).map_err(|error| invalid(&error))?;
    let (mut index, mut lines) = (IndexMap::new(), String::new());
    for (id, provider) in providers.iter().filter(|(_, provider)| provider["models"].is_object()) {
        let Ok(mut listing) = Listing::deserialize(provider) else { continue };
        let start = lines.len();
        let mut models: Vec<_> =
            entries(&provider["models"]).filter(|(id, _)| !id.contains(char::is_control)).collect();
        models.sort_by_key(|(id, _)| *id);
        for (id, model) in models {
            let mut kept: Object = KEPT
                .iter()
                .filter_map(|key| Some((key.to_string(), model.get(key)?.clone())))
                .filter(|(_, value)| !value.is_null())
                .collect();
            kept.extend(model["id"].as_str().filter(|wire| wire != id).map(|wire| ("id".into(), wire.into())));
            let kept = Value::Object(kept);
            if ModelEntry::deserialize(&kept).is_ok() {
                let _ = writeln!(lines, "{id}\t{}\t{kept}", json::text(&kept["status"]).replace(char::is_control, ""));
            }
        }
        listing.lines = (start, lines.len() - start);
        index.insert(id, listing);
    }
    if index.is_empty() && !providers.is_empty() {
        return Err(invalid(&"no entry has \"models\""));
    }
    let index = json::to_string(&index);
    Ok(format!("{MAGIC}{}\n{index}\n{lines}", index.len()))
}
