//! What can be used, for lists, and the refresh that brings it up to date.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use plugbay_types::internal::{json, lock};
use plugbay_types::{Error, Model, Object, Result};
use plugbay_wire::Protocol;
use serde::Serialize;
use serde_json::Value;

use super::{Provider, discovered_path, route};
use crate::config::ModelEntry;
use crate::files::{self, Access};
use crate::{Plugbay, http};

const LIST_PATIENCE: Duration = Duration::from_secs(5);
const MAX_LIST: usize = 16 << 20;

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

impl Plugbay {
    /// Every provider that is not turned off, set up or not, in order of preference.
    pub async fn providers(&self) -> Result<Vec<ProviderInfo>> {
        let mut all = Vec::new();
        for provider in self.providers_where(|_| true).await? {
            all.push(self.describe(&provider)?);
        }
        Ok(all)
    }

    /// The providers that are set up. This reads far less of the catalog than [`Self::providers`].
    pub async fn connected_providers(&self) -> Result<Vec<ProviderInfo>> {
        self.connected().await?.iter().map(|provider| self.describe(provider)).collect()
    }

    /// One provider, or why there is none of that id.
    pub async fn provider_info(&self, id: &str) -> Result<ProviderInfo> {
        self.describe(&*self.provider(id).await?)
    }

    /// The models that a provider offers.
    pub async fn models(&self, provider: &str) -> Result<Vec<ModelInfo>> {
        let provider = self.provider(provider).await?;
        let lines: HashMap<_, _> = provider.catalog_lines().map(|(id, _, json)| (id, json)).collect();
        let describe = |id: &str| {
            let entry = provider.entry_from(id, lines.get(id).copied())?.unwrap_or_default();
            let protocol = provider.protocol(&entry).ok().map(|(name, _)| name);
            let quirks = provider.quirks(protocol.as_deref().unwrap_or_default(), &entry, &Object::new())?;
            Ok(model_info(&provider.id, id, &entry, protocol, route::variants(&entry, &quirks)))
        };
        provider.model_ids().map(describe).collect()
    }

    /// The model that a name stands for, or the default one.
    pub async fn model(&self, name: Option<&str>) -> Result<ModelInfo> {
        let route = self.resolve(name).await?;
        Ok(model_info(&route.provider.id, &route.model, &route.entry, Some(route.protocol.clone()), route.variants()))
    }

    /// The model that a provider would be given if none were named.
    #[doc(hidden)]
    pub async fn default_model_of(&self, provider: &str) -> Option<String> {
        self.provider(provider).await.ok()?.default_model()
    }

    fn describe(&self, provider: &Provider) -> Result<ProviderInfo> {
        Ok(ProviderInfo {
            id: provider.id.clone(),
            name: provider.name().into(),
            env: provider.key_variables.clone(),
            credential: self.connection(provider)?,
            problem: self.unusable(provider).map(|error| error.message),
            models: provider.model_ids().map(Into::into).collect(),
        })
    }

    async fn providers_where(&self, wanted: impl Fn(&str) -> bool) -> Result<Vec<Arc<Provider>>> {
        let mut found = Vec::new();
        for id in self.provider_ids() {
            if wanted(&id) && self.layers().require_trusted("provider", &id).is_ok() {
                found.push(self.provider(&id).await?);
            }
        }
        Ok(found)
    }

    pub(super) async fn connected(&self) -> Result<Vec<Arc<Provider>>> {
        let (registry, stored) = (self.registry(), self.credentials().all()?);
        let is_set = |name: &String| self.environment().variable(name).is_some();
        // A cheap test first, so that a hundred providers with no key are never built.
        let plausible = |id: &str| {
            let (row, listing) = (super::TABLE.providers.get(id), registry.catalog.providers.get(id));
            self.config().provider.contains_key(id)
                || stored.contains_key(id)
                || self.hooks().loads_unasked(id)
                || row.is_some_and(|row| row.keyless || row.detect.iter().any(is_set))
                || super::key_variables(row, listing).iter().any(is_set)
        };
        let mut connected = Vec::new();
        for provider in self.providers_where(plausible).await? {
            if self.connection(&provider)?.is_some() {
                connected.push(provider);
            }
        }
        Ok(connected)
    }

    /// How a provider is set up, if it is.
    pub(super) fn connection(&self, provider: &Provider) -> Result<Option<String>> {
        if let Some(credential) = self.credential(provider, provider.loaded.key.as_deref())? {
            return Ok(Some(credential.source.to_string()));
        }
        let detected = provider.row.detect.iter().find(|name| self.environment().variable(name).is_some());
        let asked_for = provider.configured
            || provider.loaded.autoload
            || provider.row.only_by_name
            || !provider.discovered.is_empty();
        Ok(match detected {
            Some(name) => Some(format!("cloud credentials, by {name}")),
            None if asked_for && provider.signer.is_some() => Some("cloud credentials".into()),
            None if asked_for && provider.is_keyless() && self.missing_variable(provider).is_none() => {
                Some("none needed".into())
            }
            None => None,
        })
    }

    pub(super) fn unusable(&self, provider: &Provider) -> Option<Error> {
        let entry = ModelEntry::default();
        let protocol =
            provider.loaded.protocol.clone().map_or_else(|| provider.protocol(&entry).map(|(name, _)| name), Ok);
        let check = protocol.and_then(|protocol| {
            self.check_protocol(&provider.id, &protocol)?;
            let built_by_loader = self.hooks().has_loader(&provider.id);
            match Protocol::from_name(&protocol) {
                Some(_) if !built_by_loader => {
                    self.endpoint(provider, self.base_url(provider, &entry).as_deref()).map(drop)
                }
                _ => Ok(()),
            }
        });
        check.err()
    }

    /// A base URL that is whole, or why there is none.
    pub(crate) fn endpoint(&self, provider: &Provider, base_url: Option<&str>) -> Result<url::Url> {
        let id = &provider.id;
        let Some(base_url) = base_url else {
            let error = Error::config(format!("{id} has no base URL"));
            return Err(
                error.hint(self.missing_variable(provider).unwrap_or(format!("set provider.{id}.options.baseURL")))
            );
        };
        if let Some((name, _)) = base_url.split_once("${").and_then(|(_, rest)| rest.split_once('}')) {
            return Err(Error::config(format!("the URL of {id} needs the variable {name}"))
                .hint(format!("set it, or set provider.{id}.options.baseURL")));
        }
        http::parse_url(base_url).map_err(|error| error.context(format!("the base URL of {id}")))
    }

    /// Says which variable a provider's config names that is not set.
    pub(crate) fn missing_variable(&self, provider: &Provider) -> Option<String> {
        let (place, name) =
            self.layers().unset_under(&format!("{}/", crate::config::child("/provider", &provider.id)))?;
        Some(format!("{place} reads the variable {name}, which is not set"))
    }

    /// Asks each OpenAI-compatible server of the user's own for its models, and caches the lists.
    /// A local server that is not in config is asked only if it is `named`.
    #[doc(hidden)]
    pub async fn discover_models(&self, named: Option<&str>) -> Result<()> {
        let wanted = |id: &str| named.map_or_else(|| self.config().provider.contains_key(id), |named| named == id);
        let providers = self.providers_where(wanted).await?;
        let compatible = providers.iter().filter(|provider| {
            provider.lists_own_models()
                && provider.protocol(&ModelEntry::default()).is_ok_and(|(name, _)| name.starts_with("openai-"))
        });
        let ask = async |provider: &Arc<Provider>| {
            if let Err(error) = self.discover(provider).await {
                tracing::warn!("cannot list the models of {}: {}", provider.id, crate::secrets::scrub(&error.message));
            }
        };
        futures::future::join_all(compatible.map(ask)).await;
        lock(&self.registry().providers).clear();
        Ok(())
    }

    async fn discover(&self, provider: &Provider) -> Result<()> {
        let base = self.endpoint(provider, self.base_url(provider, &ModelEntry::default()).as_deref())?;
        let mut request = http::get(http::join(base, "/models").as_str())?;
        let key = self.credential(provider, None)?.map(|credential| format!("Bearer {}", credential.token()));
        let headers = key
            .iter()
            .map(|key| ("authorization", key))
            .chain(provider.config.options.headers.iter().map(|(name, value)| (name.as_str(), value)));
        for (name, value) in headers {
            http::set_header(request.headers_mut(), name, value)?;
        }
        let list: Value =
            serde_json::from_slice(&self.http().download(request, MAX_LIST, LIST_PATIENCE).await?).unwrap_or_default();
        let models = list["data"]
            .as_array()
            .or(list.as_array())
            .ok_or_else(|| Error::config("its answer is no list of models"))?;
        let ids: Vec<_> = models
            .iter()
            .map(|model| json::text(&model["id"]))
            .filter(|id| !id.is_empty() && !id.contains(char::is_control))
            .collect();
        let path = discovered_path(self.environment(), &provider.id, &provider.config).ok_or_else(files::no_home)?;
        files::write(&path, ids.join("\n").as_bytes(), Access::Private)
    }
}

fn model_info(
    provider: &str,
    id: &str,
    entry: &ModelEntry,
    protocol: Option<String>,
    variants: Vec<String>,
) -> ModelInfo {
    let mut model = entry.model.clone();
    model.id = id.into();
    ModelInfo { provider: provider.into(), model, protocol, variants }
}
