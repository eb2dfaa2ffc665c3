//! The models of one provider, from every source that names any.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;

use indexmap::IndexSet;
use plugbay_config::{ModelEntry, ProviderConfig};
use plugbay_types::{Error, Object, Result, json, wildcard};
use serde_json::Value;

use super::table::{Row, TABLE, plain};
use crate::catalog::Line;

#[derive(Default)]
pub(super) struct Models {
    provider: String,
    catalog: Cow<'static, str>,
    from_table: Object,
    pub(super) from_loader: Object,
    from_config: Object,
    /// Ids that its own server listed at the last refresh.
    pub(super) discovered: Vec<String>,
    whitelist: Option<Vec<String>>,
    blacklist: Vec<String>,
    pub(super) offers_experimental: bool,
}

impl Models {
    pub(super) fn new(
        provider: &str,
        catalog: Cow<'static, str>,
        row: Option<&Row>,
        config: &ProviderConfig,
    ) -> Self {
        Self {
            provider: provider.into(),
            catalog,
            from_table: row.map(|row| row.models.clone()).unwrap_or_default(),
            from_config: config.models.clone(),
            whitelist: config.whitelist.clone(),
            blacklist: config.blacklist.clone(),
            ..Self::default()
        }
    }

    /// Every id that any source names.
    pub(super) fn all(&self) -> impl Iterator<Item = &str> {
        self.with_status().map(|(id, _)| id)
    }

    /// The ids that are offered. A deprecated model is not, though it still works when it is named.
    pub(super) fn offered(&self) -> impl Iterator<Item = &str> {
        let is_offered = |(id, status): &(&str, &str)| match *status {
            "deprecated" => false,
            "alpha" if !self.offers_experimental => false,
            _ => self.is_allowed(id),
        };
        self.with_status().filter(is_offered).map(|(id, _)| id)
    }

    pub(super) fn is_allowed(&self, id: &str) -> bool {
        !wildcard::any(&self.blacklist, id)
            && self
                .whitelist
                .as_ref()
                .is_none_or(|only| wildcard::any(only, id))
    }

    /// All that is known of a model, or `None` if no source names it.
    pub(super) fn entry(&self, id: &str) -> Result<Option<ModelEntry>> {
        self.merged(id, self.lines().find(|line| line.id == id))
    }

    /// Each offered model with its entry. This reads the catalog once, where [`Self::entry`] would for each.
    pub(super) fn offered_entries(&self) -> Result<Vec<(&str, ModelEntry)>> {
        let lines: HashMap<_, _> = self.lines().map(|line| (line.id, line)).collect();
        let mut entries = Vec::new();
        for id in self.offered() {
            let entry = self.merged(id, lines.get(id).copied())?;
            entries.push((id, entry.unwrap_or_default()));
        }
        Ok(entries)
    }

    /// The first that config lists, else a well-known one, else the newest that can use tools.
    pub(super) fn usual(&self) -> Option<&str> {
        let own = self.from_config.keys().find(|id| self.is_allowed(id));
        own.map(String::as_str)
            .or_else(|| self.best_of(&TABLE.default_models))
            .or_else(|| self.best_of(&["*".into()]))
    }

    /// The newest model that matches the earliest pattern that any matches.
    pub(super) fn best_of(&self, patterns: &[String]) -> Option<&str> {
        let rank = |id: &&str| {
            let model = self.entry(id).ok().flatten().unwrap_or_default().model;
            // An id with a region or a date in it is longer, and is not ours to choose for the user.
            (
                model.tool_call != Some(false),
                model.release_date,
                Reverse(id.len()),
            )
        };
        patterns.iter().find_map(|pattern| {
            self.offered()
                .filter(|id| wildcard::matches(pattern, &plain(id)))
                .max_by_key(rank)
        })
    }

    fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        Line::all(&self.catalog)
    }

    /// The sources other than the catalog, weakest first.
    fn definitions(&self) -> [&Object; 3] {
        [&self.from_table, &self.from_loader, &self.from_config]
    }

    /// A model that the user defined has no status.
    fn with_status(&self) -> impl Iterator<Item = (&str, &str)> {
        let defined = self.definitions().into_iter().rev().flat_map(Object::keys);
        let own: IndexSet<_> = defined
            .chain(&self.discovered)
            .map(String::as_str)
            .collect();
        let others: Vec<_> = self
            .lines()
            .filter(|line| !own.contains(line.id))
            .map(|line| (line.id, line.status))
            .collect();
        own.into_iter().map(|id| (id, "")).chain(others)
    }

    fn merged(&self, id: &str, line: Option<Line<'_>>) -> Result<Option<ModelEntry>> {
        let own: Vec<_> = self
            .definitions()
            .into_iter()
            .filter_map(|models| models.get(id)?.as_object())
            .collect();
        // A model that config defines under a name of its own inherits what the catalog says of its id.
        let aliased = |entry: &&Object| {
            let wire_id = entry.get("id")?;
            self.lines().find(|line| wire_id == line.id)
        };
        let line = line.or_else(|| own.iter().rev().find_map(aliased));
        if line.is_none() && own.is_empty() && !self.discovered.iter().any(|found| found == id) {
            return Ok(None);
        }

        let mut merged: Object = line
            .and_then(|line| serde_json::from_str(line.json).ok())
            .unwrap_or_default();
        for entry in own {
            json::overlay(&mut merged, entry);
        }
        merged.entry("id").or_insert_with(|| id.into());
        let invalid = |error| {
            Error::config(format!(
                "the entry of {}/{id} is not valid: {error}",
                self.provider
            ))
        };
        serde_json::from_value(Value::Object(merged))
            .map(Some)
            .map_err(invalid)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    const CATALOG: &str = concat!(
        "early\talpha\t{}\n",
        "mute\t\t{\"release_date\":\"2026-06-01\",\"tool_call\":false}\n",
        "new\t\t{\"release_date\":\"2026-01-01\",\"limit\":{\"context\":9,\"output\":3}}\n",
        "old\t\t{\"release_date\":\"2024-01-01\"}\n",
        "retired\tdeprecated\t{}\n",
    );

    fn models(config: Value) -> Models {
        let config = serde_json::from_value(config).unwrap();
        Models::new("acme", CATALOG.into(), None, &config)
    }

    #[test]
    fn deprecated_and_experimental_models_are_not_offered() {
        assert_eq!(
            models(json!({})).offered().collect::<Vec<_>>(),
            ["mute", "new", "old"]
        );
    }

    #[test]
    fn a_deprecated_model_still_has_an_entry() {
        assert!(models(json!({})).entry("retired").unwrap().is_some());
    }

    #[test]
    fn the_blacklist_outranks_the_whitelist() {
        let models = models(json!({"whitelist": ["new", "old"], "blacklist": ["o*"]}));
        assert_eq!(models.offered().collect::<Vec<_>>(), ["new"]);
    }

    #[test]
    fn the_usual_model_is_the_newest_that_can_use_tools() {
        assert_eq!(models(json!({})).usual(), Some("new"));
    }

    #[test]
    fn a_model_in_config_comes_before_the_newest() {
        assert_eq!(models(json!({"models": {"old": {}}})).usual(), Some("old"));
    }

    #[test]
    fn an_alias_inherits_from_the_model_that_it_names() {
        let models = models(json!({"models": {"mine": {"id": "new", "limit": {"output": 5}}}}));
        let model = models.entry("mine").unwrap().unwrap().model;
        assert_eq!(model.id, "new");
        assert_eq!(json::to_value(&model.limit)["context"], 9);
        assert_eq!(json::to_value(&model.limit)["output"], 5);
    }
}
