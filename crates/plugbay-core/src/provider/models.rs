//! The models of one provider, from every source that names any.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::collections::HashMap;

use indexmap::IndexSet;
use plugbay_config::{ModelEntry, ProviderConfig};
use plugbay_types::{Error, Object, Result, json, wildcard};
use serde_json::Value;

use super::table::{Row, Subscription, TABLE, plain};
use super::{family, spelling};
use crate::catalog::Line;

/// A guessed price would be reported as a real cost.
const NOT_INHERITED: &[&str] = &["id", "name", "release_date", "status", "cost"];

#[derive(Default)]
pub(super) struct Models {
    provider: String,
    catalog: Cow<'static, str>,
    from_table: Object,
    pub(super) from_loader: Object,
    from_config: Object,
    /// What its own server listed when it was last asked.
    pub(super) from_server: Option<Object>,
    /// The server's list is all that this account can use.
    server_decides: bool,
    /// Set while the user's login is one.
    pub(super) subscription: Option<Subscription>,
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
            server_decides: row.is_some_and(|row| row.lists_account || row.keyless),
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
            _ => self.is_allowed(id) && self.is_served(id),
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

    /// Whether this account or server has it, as far as we know. Config has the last word.
    fn is_served(&self, id: &str) -> bool {
        if self.from_config.contains_key(id) {
            return true;
        }
        if let Some(plan) = &self.subscription {
            let name = plain(id);
            return wildcard::any(&plan.models, &name) && !wildcard::any(&plan.except, &name);
        }
        match &self.from_server {
            Some(listed) if self.server_decides => listed.contains_key(id),
            _ => true,
        }
    }

    /// The catalog's id of the model that an unlisted one is the next version of.
    pub(super) fn predecessor(&self, id: &str) -> Option<&str> {
        family::predecessor(id, self.lines().map(|line| line.id))
    }

    /// What can be said of an id that no source names.
    pub(super) fn entry_like(&self, id: &str) -> Result<Option<ModelEntry>> {
        if let Some(spelling) = spelling::find(id, self.all()) {
            return self.entry(spelling);
        }
        self.inherited(id)
            .map(|fields| self.parse(id, fields))
            .transpose()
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
        // A server of the user's own lists first what it has loaded.
        let served = self
            .from_server
            .iter()
            .filter(|_| self.catalog.is_empty())
            .flat_map(Object::keys);
        let own = self
            .from_config
            .keys()
            .chain(served)
            .find(|id| self.is_allowed(id));
        own.map(String::as_str)
            .or_else(|| self.best_of(&TABLE.default_models))
            .or_else(|| self.best_of(&["*".into()]))
    }

    /// Whether only its server can say which model to use. A local one has what its user installed.
    pub(super) fn needs_servers_list(&self) -> bool {
        let is_unasked =
            self.server_decides && self.from_server.is_none() && self.from_config.is_empty();
        is_unasked || self.usual().is_none()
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
    fn definitions(&self) -> impl DoubleEndedIterator<Item = &Object> {
        self.from_server
            .iter()
            .chain([&self.from_table, &self.from_loader, &self.from_config])
    }

    /// A model that the user defined has no status.
    fn with_status(&self) -> impl Iterator<Item = (&str, &str)> {
        let own: IndexSet<_> = self
            .definitions()
            .rev()
            .flat_map(Object::keys)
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
            .filter_map(|models| models.get(id)?.as_object())
            .collect();
        if line.is_none() && own.is_empty() {
            return Ok(None);
        }
        // A model that config defines under a name of its own inherits what the catalog says of its id.
        let wire_id = own
            .iter()
            .rev()
            .find_map(|entry| entry.get("id")?.as_str())
            .unwrap_or(id);
        let mut merged = match line.or_else(|| self.lines().find(|line| line.id == wire_id)) {
            Some(line) => fields(line),
            None => self.inherited(wire_id).unwrap_or_default(),
        };
        for (pattern, changes) in self.subscription.iter().flat_map(|plan| &plan.set) {
            if wildcard::matches(pattern, &plain(id)) {
                merged.extend(changes.clone());
            }
        }
        for entry in own {
            json::overlay(&mut merged, entry);
        }
        self.parse(id, merged).map(Some)
    }

    /// What a new version is taken to share with the one before.
    fn inherited(&self, id: &str) -> Option<Object> {
        let predecessor = self.predecessor(id)?;
        let mut inherited = fields(self.lines().find(|line| line.id == predecessor)?);
        inherited.retain(|field, _| !NOT_INHERITED.contains(&field.as_str()));
        Some(inherited)
    }

    fn parse(&self, id: &str, mut fields: Object) -> Result<ModelEntry> {
        fields.entry("id").or_insert_with(|| id.into());
        let invalid = |error| {
            Error::config(format!(
                "the entry of {}/{id} is not valid: {error}",
                self.provider
            ))
        };
        serde_json::from_value(Value::Object(fields)).map_err(invalid)
    }
}

fn fields(line: Line<'_>) -> Object {
    serde_json::from_str(line.json).unwrap_or_default()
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
