//! Providers and models as hosts see them.

use plugbay_types::{Model, Object, Result};
use serde::Serialize;

use super::definition::Provider;
use super::route::{self, Route};

/// A provider, and whether it can be used.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ProviderInfo {
    /// Its id.
    pub id: String,
    /// Its name for people.
    pub name: String,
    /// The variables that may hold its key.
    pub env: Vec<String>,
    /// Where its credential comes from, such as `config`, `store` or `environment NAME`. `None` if it is not set up.
    pub credential: Option<String>,
    /// Why it cannot be used even with a credential.
    pub problem: Option<String>,
    /// The ids of its models.
    pub models: Vec<String>,
}

/// One model of one provider.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct ModelInfo {
    /// The provider.
    pub provider: String,
    /// What the catalog and config say. Its `id` is the one that users write.
    #[serde(flatten)]
    pub model: Model,
    /// The protocol, unless Plugbay has none for it.
    pub protocol: Option<String>,
    /// Its variants.
    pub variants: Vec<String>,
}

impl ModelInfo {
    pub(crate) fn of(route: &Route) -> Self {
        let mut model = route.entry.model.clone();
        model.id.clone_from(&route.model);
        Self {
            provider: route.provider.id.clone(),
            model,
            protocol: Some(route.protocol.clone()),
            variants: route.variants(),
        }
    }

    pub(crate) fn offered_by(provider: &Provider) -> Result<Vec<Self>> {
        let mut offered = Vec::new();
        for (id, entry) in provider.models.offered_entries()? {
            let protocol = provider.protocol(&entry).ok().map(|choice| choice.name);
            let quirks = provider.quirks(
                protocol.as_deref().unwrap_or_default(),
                id,
                &entry,
                &Object::new(),
            )?;
            let variants = route::variants(&entry, &quirks);
            let mut model = entry.model;
            model.id = id.into();
            offered.push(Self {
                provider: provider.id.clone(),
                model,
                protocol,
                variants,
            });
        }
        Ok(offered)
    }
}
