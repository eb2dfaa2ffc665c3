//! `data/providers.json`: every vendor fact that the catalog lacks. Providers are in order of preference.

use std::sync::LazyLock;

use indexmap::IndexMap;
use plugbay_config::Signer;
use plugbay_types::Object;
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
    /// Variables that people set for other uses, so they are weak evidence that a provider is wanted.
    pub(crate) general_variables: Vec<String>,
    pub(crate) listing: ListingFormat,
    pub(crate) quirks: Vec<QuirkRule>,
}

#[derive(Clone, Default, Deserialize)]
#[serde(default, rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct Row {
    pub(crate) name: Option<String>,
    pub(crate) api: Option<String>,
    pub(crate) protocol: Option<String>,
    /// The protocol for each pattern of models, where the catalog names only a package that speaks several.
    pub(crate) protocols: IndexMap<String, String>,
    /// Prefixes of tokens that its variable may hold for other uses, and that it refuses.
    pub(crate) foreign_keys: Vec<String>,
    /// For each variable in its URL, the option that may stand in for it.
    pub(crate) url_options: IndexMap<String, String>,
    /// Its server lists what this account may use, and nothing else can be.
    pub(crate) lists_account: bool,
    /// What differs with an OAuth login in place of a key.
    pub(crate) subscription: Option<Subscription>,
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

#[derive(Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Subscription {
    /// Patterns of the models that it includes.
    pub(crate) models: Vec<String>,
    pub(crate) except: Vec<String>,
    /// What to lay over the entries of the models that match each pattern.
    pub(crate) set: IndexMap<String, Object>,
}

/// Where servers put what they know in their lists of models. Each place is a JSON pointer.
#[derive(Deserialize)]
#[serde(rename_all = "camelCase", deny_unknown_fields)]
pub(crate) struct ListingFormat {
    /// A model that has one of these values cannot be used.
    pub(crate) unusable_if: Object,
    /// For each field of an entry, the places that may hold it.
    pub(crate) fields: IndexMap<String, Vec<String>>,
    pub(crate) efforts: String,
    pub(crate) endpoints: String,
    /// The protocol of each endpoint, best first.
    pub(crate) protocols: IndexMap<String, String>,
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
pub(crate) struct QuirkRule {
    pub(crate) protocol: Vec<String>,
    pub(crate) provider: Vec<String>,
    pub(crate) model: Vec<String>,
    pub(crate) except: Vec<String>,
    pub(crate) set: Object,
    /// How each of the catalog's kinds of reasoning control is sent.
    pub(crate) controls: Object,
}

impl Table {
    pub(crate) fn protocol_of(&self, package: &str) -> Option<&str> {
        self.packages
            .iter()
            .find(|(_, packages)| packages.iter().any(|known| known == package))
            .map(|(protocol, _)| protocol.as_str())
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
