//! Everything that is fixed about calling one model of one provider.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use plugbay_config::{ModelEntry, secrets};
use plugbay_types::{Object, Result, plugin};
use plugbay_wire::{Protocol, Quirks, ReasoningStyle, Target};

use super::definition::Provider;

pub(crate) struct Route {
    pub(crate) provider: Arc<Provider>,
    /// The model's id as the user knows it.
    pub(crate) model: String,
    pub(crate) wire_model: String,
    pub(crate) entry: ModelEntry,
    pub(crate) protocol: String,
    pub(crate) base_url: Option<String>,
    pub(crate) quirks: Quirks,
    /// The provider's public options, as the loaders left them.
    pub(crate) options: Object,
    pub(crate) headers: IndexMap<String, String>,
    /// Headers that hooks are not shown.
    pub(crate) secret_headers: IndexMap<String, String>,
    /// A key from a loader.
    pub(crate) key: Option<String>,
}

impl Route {
    /// `loaded` is what the `loader` hooks made of this model.
    pub(super) fn new(
        provider: Arc<Provider>,
        model: &str,
        entry: ModelEntry,
        protocol: String,
        loaded: plugin::Route,
    ) -> Result<Self> {
        let mut headers = IndexMap::new();
        let mut secret_headers = IndexMap::new();
        let weakest_first = [
            &provider.row.headers,
            &loaded.headers,
            &provider.config.options.headers,
            &entry.headers,
        ];
        for (name, value) in weakest_first.into_iter().flatten() {
            if is_secret_header(&provider, model, name, value) {
                secrets::remember(value.trim());
                secret_headers.insert(name.to_lowercase(), value.trim().to_owned());
            } else {
                add_header(&mut headers, &protocol, name, value.trim());
            }
        }
        Ok(Self {
            model: model.into(),
            wire_model: loaded.wire_model.unwrap_or_else(|| entry.model.id.clone()),
            quirks: provider.quirks(&protocol, model, &entry, &loaded.quirks)?,
            base_url: loaded.base_url,
            options: loaded.options,
            key: loaded.key.or_else(|| provider.loaded.key.clone()),
            provider,
            entry,
            protocol,
            headers,
            secret_headers,
        })
    }

    pub(crate) fn name(&self) -> String {
        format!("{}/{}", self.provider.id, self.model)
    }

    pub(crate) fn target(&self) -> Target<'_> {
        Target::new(
            &self.provider.id,
            &self.wire_model,
            &self.entry.model,
            &self.quirks,
        )
    }

    pub(crate) fn variants(&self) -> Vec<String> {
        variants(&self.entry, &self.quirks)
    }

    /// `wanted` if the model has it, and for the strongest efforts the strongest that it has.
    pub(crate) fn nearest_variant(&self, wanted: &str) -> Option<String> {
        let variants = self.variants();
        let choices: &[&str] = match wanted {
            "max" => &["max", "xhigh", "high"],
            "xhigh" => &["xhigh", "max", "high"],
            _ => &[wanted],
        };
        choices
            .iter()
            .map(|choice| choice.to_string())
            .find(|choice| variants.contains(choice))
    }
}

/// Replaces a header's value, except that features add up.
pub(crate) fn add_header(
    headers: &mut IndexMap<String, String>,
    protocol: &str,
    name: &str,
    value: &str,
) {
    let name = name.to_lowercase();
    let is_list = Protocol::from_name(protocol).and_then(Protocol::feature_header) == Some(&name);
    match headers.get_mut(&name) {
        Some(list) if is_list => *list = with_features(list, value.split(',')),
        _ => {
            headers.insert(name, value.into());
        }
    }
}

pub(crate) fn with_features<'a>(list: &'a str, more: impl Iterator<Item = &'a str>) -> String {
    let features = list
        .split(',')
        .chain(more)
        .map(str::trim)
        .filter(|feature| !feature.is_empty());
    Vec::from_iter(features.collect::<IndexSet<_>>()).join(",")
}

/// A value that differs from how it is shown was masked, or came from `{env:}` or `{file:}`.
fn is_secret_header(provider: &Provider, model: &str, name: &str, value: &str) -> bool {
    let for_model = provider.written["models"][model]["headers"][name].as_str();
    let shown = for_model.or(provider.written["options"]["headers"][name].as_str());
    secrets::is_secret_name(name) || shown.is_some_and(|shown| shown != value)
}

pub(super) fn variants(entry: &ModelEntry, quirks: &Quirks) -> Vec<String> {
    let mut variants = Vec::new();
    if entry.model.reasoning != Some(false) && quirks.reasoning != ReasoningStyle::Fixed {
        let built_in = quirks
            .efforts
            .iter()
            .filter(|effort| !entry.variants.contains_key(*effort));
        variants.extend(built_in.cloned());
    }
    for (name, options) in &entry.variants {
        if options
            .get("disabled")
            .is_none_or(|disabled| disabled != true)
        {
            variants.push(name.clone());
        }
    }
    variants
}
