//! `data/providers.json`: every vendor fact that the catalog lacks. Providers are in order of preference.

use std::sync::LazyLock;

use indexmap::IndexMap;
use plugbay_config::Signer;
use plugbay_types::{Object, json, wildcard};
use serde::Deserialize;

pub(crate) static TABLE: LazyLock<Table> = LazyLock::new(|| {
    serde_json::from_str(include_str!("../../data/providers.json"))
        .expect("every test reads this table")
});

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Table {
    pub(crate) providers: IndexMap<String, Row>,
    /// The AI SDK packages that each protocol stands in for.
    packages: IndexMap<String, Vec<String>>,
    /// Patterns of models, best first.
    pub(crate) default_models: Vec<String>,
    pub(crate) small_models: Vec<String>,
    quirks: Vec<QuirkRule>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Row {
    pub(crate) name: Option<String>,
    pub(crate) api: Option<String>,
    pub(crate) protocol: Option<String>,
    /// The variables that may hold its key, in place of the catalog's.
    pub(crate) env: Option<Vec<String>>,
    pub(crate) headers: IndexMap<String, String>,
    /// A bare model name that holds one of these, or matches it as a pattern, belongs here.
    pub(crate) keywords: Vec<String>,
    pub(crate) gateway: Option<Gateway>,
    pub(crate) signer: Option<Signer>,
    /// Variables which show that its signer has something to sign with.
    pub(crate) detect: Vec<String>,
    /// A stock loader builds its URL.
    pub(crate) loader: bool,
    pub(crate) keyless: bool,
    /// Users name their own deployments, so an id that the catalog lacks is no mistake.
    pub(crate) any_model: bool,
    pub(crate) only_by_name: bool,
    pub(crate) models: Object,
}

/// How to recognise a service that routes to other makers' models.
#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Gateway {
    pub(crate) key_prefix: Option<String>,
    pub(crate) url_word: String,
    /// Its ids have no `maker/` in front.
    pub(crate) bare_ids: bool,
}

/// Quirks for whatever matches all three lists of patterns. Later rules win.
#[derive(Default, Deserialize)]
#[serde(default)]
struct QuirkRule {
    protocol: Vec<String>,
    provider: Vec<String>,
    model: Vec<String>,
    set: Object,
}

impl Table {
    pub(crate) fn protocol_of(&self, package: &str) -> Option<&str> {
        self.packages
            .iter()
            .find(|(_, packages)| packages.iter().any(|known| known == package))
            .map(|(protocol, _)| protocol.as_str())
    }

    pub(crate) fn quirks(&self, protocol: &str, provider: &str, model: &str) -> Object {
        let model = plain(model);
        let fits =
            |patterns: &[String], text: &str| patterns.is_empty() || wildcard::any(patterns, text);
        let rules = self.quirks.iter().filter(|rule| {
            fits(&rule.protocol, protocol)
                && fits(&rule.provider, provider)
                && fits(&rule.model, &model)
        });
        let mut quirks = Object::new();
        for rule in rules {
            json::overlay(&mut quirks, &rule.set);
        }
        quirks
    }
}

/// An id as the table's patterns spell it.
pub(crate) fn plain(model: &str) -> String {
    model.to_lowercase().replace(['.', '_'], "-")
}

#[test]
fn every_rule_sets_only_known_quirks() {
    for rule in &TABLE.quirks {
        let unknown = |key: serde_ignored::Path| panic!("unknown quirk {key}");
        let _: plugbay_wire::Quirks =
            serde_ignored::deserialize(serde_json::Value::from(rule.set.clone()), unknown).unwrap();
    }
}
