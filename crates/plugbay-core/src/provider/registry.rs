//! Which providers there are, and which of them are set up.

use std::collections::HashMap;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use indexmap::IndexSet;
use plugbay_config::{Environment, Layers, ModelEntry};
use plugbay_types::plugin::Hook;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Object, Result, wildcard};
use plugbay_wire::Protocol;

use super::definition::{Provider, key_variables};
use super::info::ProviderInfo;
use super::spelling;
use super::table::TABLE;
use crate::catalog::Catalog;
use crate::credentials::{Store, provider_of};
use crate::hooks::Hooks;

pub(crate) struct Providers {
    environment: Environment,
    pub(super) layers: Arc<Layers>,
    pub(super) hooks: Arc<Hooks>,
    pub(super) credentials: Arc<Store>,
    known: Mutex<Arc<Known>>,
    generation: AtomicU64,
    /// The lists that servers gave to this process, which may have nowhere else to keep them.
    listed: Mutex<HashMap<String, Object>>,
}

/// A catalog, and the providers that have been worked out from it. A refresh replaces the whole.
struct Known {
    catalog: Arc<Catalog>,
    built: Mutex<HashMap<String, Arc<Provider>>>,
}

impl Known {
    fn new(catalog: Arc<Catalog>) -> Arc<Self> {
        Arc::new(Self {
            catalog,
            built: Mutex::default(),
        })
    }
}

impl Providers {
    pub(crate) fn new(
        catalog: Catalog,
        environment: Environment,
        layers: Arc<Layers>,
        hooks: Arc<Hooks>,
        credentials: Arc<Store>,
    ) -> Self {
        Self {
            environment,
            layers,
            hooks,
            credentials,
            known: Mutex::new(Known::new(Arc::new(catalog))),
            generation: AtomicU64::new(0),
            listed: Mutex::default(),
        }
    }

    pub(crate) fn catalog(&self) -> Arc<Catalog> {
        lock(&self.known).catalog.clone()
    }

    /// Forgets all that was worked out, and starts again from this catalog.
    pub(super) fn reset(&self, catalog: Arc<Catalog>) {
        *lock(&self.known) = Known::new(catalog);
        self.generation.fetch_add(1, Ordering::Release);
    }

    /// A login may bring options and decide the models, so what was worked out without it is forgotten.
    pub(crate) fn login_changed(&self, id: &str) {
        lock(&self.listed).remove(id);
        self.reset(self.catalog());
    }

    pub(super) fn set_listed(&self, id: &str, entries: Object) {
        lock(&self.listed).insert(id.into(), entries);
        self.reset(self.catalog());
    }

    /// Changes with every [`Self::reset`], so that others can tell that what they cached is out of date.
    pub(super) fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    pub(crate) async fn get(&self, id: &str) -> Result<Arc<Provider>> {
        let known = lock(&self.known).clone();
        if let Some(provider) = lock(&known.built).get(id) {
            return Ok(provider.clone());
        }
        self.require_usable_id(id, &known.catalog)?;

        // A damaged store is reported by whatever needs the credential itself.
        let stored = self.credentials.accounts(id).unwrap_or_default();
        let mut provider = Provider::new(
            id,
            &known.catalog,
            &self.layers,
            &self.environment,
            stored.first(),
        );
        if let Some(listed) = lock(&self.listed).get(id) {
            provider.models.from_server = Some(listed.clone());
        }
        if self.hooks.loads_unasked(id) {
            let mut loaded = provider.blank_route();
            self.hooks.run(Hook::Loader, &mut loaded).await?;
            provider.accept_loaded(loaded);
        }
        let provider = Arc::new(provider);
        lock(&known.built).insert(id.into(), provider.clone());
        Ok(provider)
    }

    /// The providers with a wanted id that are neither turned off nor waiting for trust, in order of preference.
    pub(crate) async fn matching(
        &self,
        wanted: impl Fn(&str) -> bool,
    ) -> Result<Vec<Arc<Provider>>> {
        let mut found = Vec::new();
        for id in self.ids() {
            if wanted(&id) && self.layers.require_trusted(&["provider", &id]).is_ok() {
                found.push(self.get(&id).await?);
            }
        }
        Ok(found)
    }

    /// The providers that are set up.
    pub(crate) async fn connected(&self) -> Result<Vec<Arc<Provider>>> {
        let catalog = self.catalog();
        let stored = self.credentials.all()?;
        let mut connected = Vec::new();
        for provider in self
            .matching(|id| self.may_be_set_up(id, &catalog, &stored))
            .await?
        {
            if provider.connection(&self.credentials)?.is_some() {
                connected.push(provider);
            }
        }
        Ok(connected)
    }

    /// The connected providers that may be chosen for a user who named none.
    pub(super) async fn candidates(&self) -> Result<Vec<Arc<Provider>>> {
        let mut connected = self.connected().await?;
        connected.retain(|provider| !provider.row.only_by_name);
        connected.sort_by_cached_key(|provider| provider.is_incidental(&self.credentials));
        Ok(connected)
    }

    pub(crate) fn describe(&self, provider: &Provider) -> Result<ProviderInfo> {
        Ok(ProviderInfo {
            id: provider.id.clone(),
            name: provider.name().into(),
            env: provider.key_variables.clone(),
            credential: provider.connection(&self.credentials)?,
            problem: self.check(provider).err().map(|error| error.message),
            models: provider.models.offered().map(String::from).collect(),
        })
    }

    /// The model that a provider would be given if none were named.
    pub(crate) async fn usual_model(&self, id: &str) -> Option<String> {
        self.get(id).await.ok()?.models.usual().map(String::from)
    }

    /// The model for titles and summaries: config's, or a small one of this provider.
    pub(crate) async fn small_model(&self, id: &str) -> Option<String> {
        if let Some(name) = &self.layers.config().small_model {
            return Some(name.clone());
        }
        let provider = self.get(id).await.ok()?;
        if provider.lists_own_models() {
            return None;
        }
        let model = provider.models.best_of(&TABLE.small_models)?;
        Some(format!("{id}/{model}"))
    }

    /// Says why a provider cannot be used even with a credential.
    pub(super) fn check(&self, provider: &Provider) -> Result<()> {
        let protocol = match &provider.loaded.protocol {
            Some(name) => name.clone(),
            None => provider.protocol(&ModelEntry::default())?.name,
        };
        self.check_protocol(&provider.id, &protocol)?;
        // A plugin's protocol may need no URL, and a loader may build one.
        if Protocol::from_name(&protocol).is_some() && !self.hooks.has_loader(&provider.id) {
            provider.usual_endpoint()?;
        }
        Ok(())
    }

    pub(super) fn check_protocol(&self, provider: &str, protocol: &str) -> Result<()> {
        if Protocol::from_name(protocol).is_some() || self.hooks.speaker(protocol).is_some() {
            return Ok(());
        }
        let names: Vec<_> = Protocol::ALL
            .iter()
            .map(|protocol| protocol.name())
            .collect();
        Err(Error::config(format!(
            "{provider} needs the protocol {protocol:?}, which no loaded plugin speaks"
        ))
        .hint(format!("built in: {}", names.join(", "))))
    }

    /// Every provider's id, in order of preference: config's own, the table's, then the catalog's.
    fn ids(&self) -> Vec<String> {
        let catalog = self.catalog();
        let from_loaders = self.hooks.loader_providers();
        let mut ids = IndexSet::new();
        ids.extend(self.layers.config().provider.keys());
        ids.extend(TABLE.providers.keys());
        ids.extend(catalog.providers.keys());
        ids.extend(&from_loaders);
        ids.into_iter()
            .filter(|id| self.is_enabled(id))
            .cloned()
            .collect()
    }

    fn is_enabled(&self, id: &str) -> bool {
        let config = self.layers.config();
        !wildcard::any(&config.disabled_providers, id)
            && config
                .enabled_providers
                .as_ref()
                .is_none_or(|only| wildcard::any(only, id))
    }

    fn require_usable_id(&self, id: &str, catalog: &Catalog) -> Result<()> {
        self.layers.require_trusted(&["provider", id])?;
        if !self.is_enabled(id) {
            return Err(Error::config(format!("the provider {id} is turned off"))
                .hint("see disabled_providers and enabled_providers in `plugbay config`"));
        }
        let exists = TABLE.providers.contains_key(id)
            || catalog.providers.contains_key(id)
            || self.layers.config().provider.contains_key(id)
            || self
                .hooks
                .loader_providers()
                .iter()
                .any(|named| named == id);
        if exists {
            return Ok(());
        }
        let ids = self.ids();
        let near = spelling::near(id, ids.iter().map(String::as_str));
        let error = Error::new(
            ErrorKind::ModelNotFound,
            format!("there is no provider {id:?}"),
        );
        Err(spelling::suggest(error, &near).hint("`plugbay models` lists what you can use"))
    }

    /// A cheap test, so that a hundred providers with no key are never built.
    fn may_be_set_up(&self, id: &str, catalog: &Catalog, stored: &Object) -> bool {
        let is_set = |name: &String| self.environment.variable(name).is_some();
        let row = TABLE.providers.get(id);
        self.layers.config().provider.contains_key(id)
            || stored.keys().any(|entry| provider_of(entry) == id)
            || self.hooks.loads_unasked(id)
            || row.is_some_and(|row| row.keyless || row.detect.iter().any(is_set))
            || key_variables(row, catalog.providers.get(id))
                .iter()
                .any(is_set)
    }
}
