//! Providers: the catalog, the table, config and loaders, joined. Then the choice of a model.

mod chain;
mod list;
mod resolve;
mod route;
mod spelling;
mod table;

use std::borrow::Cow;
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub(crate) use chain::nearest as nearest_variant;
pub use chain::{PassedOver, Resolution, ResolutionSource};
pub use list::{ModelInfo, ProviderInfo};
use plugbay_types::internal::{json, lock, wildcard};
use plugbay_types::{Error, ErrorKind, Object, Result};
pub(crate) use route::Route;
use serde_json::Value;
use table::{Row, TABLE};

use crate::catalog::{Catalog, Listing};
use crate::config::{ModelEntry, ProviderConfig, Signer};
use crate::{Environment, Plugbay, files, secrets};

/// The catalog, and all that has been worked out from it. A refresh replaces the whole.
pub(crate) struct Registry {
    catalog: Catalog,
    providers: Mutex<HashMap<String, Arc<Provider>>>,
    routes: Mutex<HashMap<String, Arc<Route>>>,
}

impl Registry {
    pub(crate) fn new(catalog: Catalog) -> Arc<Self> {
        Arc::new(Self { catalog, providers: Mutex::default(), routes: Mutex::default() })
    }
}

pub(crate) struct Provider {
    pub(crate) id: String,
    pub(crate) config: ProviderConfig,
    /// Its options as a plugin may see them.
    pub(crate) public_options: Object,
    pub(crate) key_variables: Vec<String>,
    pub(crate) signer: Option<Signer>,
    /// What the `loader` hooks said when asked about no model in particular.
    pub(crate) loaded: plugbay_types::plugin::Route,
    row: Row,
    listing: Option<Listing>,
    configured: bool,
    /// Neither the catalog nor the table knows it.
    custom: bool,
    lines: Cow<'static, str>,
    /// Ids that its own server listed at the last refresh.
    discovered: Vec<String>,
    experimental: bool,
}

/// Whether requests to a provider could carry a credential that a project's config does not hold.
pub(crate) fn has_ambient_key(catalog: &Catalog, environment: &Environment, id: &str) -> bool {
    let row = TABLE.providers.get(id);
    row.is_some_and(|row| row.signer.is_some())
        || key_variables(row, catalog.providers.get(id)).iter().any(|name| environment.variable(name).is_some())
}

fn key_variables(row: Option<&Row>, listing: Option<&Listing>) -> Vec<String> {
    let listed = listing.map_or(&[][..], |listing| &listing.env);
    // The catalog also lists the variables that fill in a URL.
    let keys = || listed.iter().filter(|name| listed.len() == 1 || secrets::is_secret_name(name)).cloned().collect();
    row.and_then(|row| row.env.clone()).unwrap_or_else(keys)
}

fn discovered_path(environment: &Environment, id: &str, config: &ProviderConfig) -> Option<PathBuf> {
    let name = files::digest(format!("{id} {:?} {:?}", config.options.base_url, config.api));
    Some(environment.cache_folder()?.join(format!("listed-{}", &name[..16])))
}

impl Plugbay {
    pub(crate) fn registry(&self) -> Arc<Registry> {
        lock(&self.0.registry).clone()
    }

    /// Every provider's id, in order of preference: config's own, the table's, then the catalog's.
    fn provider_ids(&self) -> Vec<String> {
        let (config, registry) = (self.config(), self.registry());
        let named = self.hooks().loader_providers();
        let all =
            config.provider.keys().chain(TABLE.providers.keys()).chain(registry.catalog.providers.keys()).chain(&named);
        all.collect::<indexmap::IndexSet<_>>().into_iter().filter(|id| self.is_enabled(id)).cloned().collect()
    }

    fn is_enabled(&self, id: &str) -> bool {
        let config = self.config();
        !wildcard::any(&config.disabled_providers, id)
            && config.enabled_providers.as_ref().is_none_or(|only| wildcard::any(only, id))
    }

    pub(crate) async fn provider(&self, id: &str) -> Result<Arc<Provider>> {
        let registry = self.registry();
        if let Some(known) = lock(&registry.providers).get(id) {
            return Ok(known.clone());
        }
        self.layers().require_trusted("provider", id)?;
        if !self.is_enabled(id) {
            return Err(Error::config(format!("the provider {id} is turned off"))
                .hint("see disabled_providers and enabled_providers in `plugbay config`"));
        }
        let (row, listing, config) =
            (TABLE.providers.get(id), registry.catalog.providers.get(id), self.config().provider.get(id));
        if row.is_none()
            && listing.is_none()
            && config.is_none()
            && !self.hooks().loader_providers().iter().any(|named| named == id)
        {
            let ids = self.provider_ids();
            let error = Error::new(ErrorKind::ModelNotFound, format!("there is no provider {id:?}"));
            return Err(suggest(error, &spelling::near(id, ids.iter().map(String::as_str)))
                .hint("`plugbay models` lists what you can use"));
        }
        let mut provider = Provider {
            id: id.into(),
            public_options: Object::new(),
            key_variables: config.and_then(|config| config.env.clone()).unwrap_or_else(|| key_variables(row, listing)),
            signer: config.and_then(|config| config.signer).or(row.and_then(|row| row.signer)),
            loaded: Default::default(),
            configured: config.is_some(),
            custom: row.is_none() && listing.is_none(),
            lines: listing.map(|listing| registry.catalog.lines(listing)).unwrap_or_default(),
            discovered: Vec::new(),
            experimental: self.environment().flag("ENABLE_EXPERIMENTAL_MODELS"),
            config: config.cloned().unwrap_or_default(),
            row: row.cloned().unwrap_or_default(),
            listing: listing.cloned(),
        };
        provider.publish_options();
        if let Some(path) =
            discovered_path(self.environment(), id, &provider.config).filter(|_| provider.lists_own_models())
        {
            provider.discovered = std::fs::read_to_string(path).unwrap_or_default().lines().map(Into::into).collect();
        }
        if self.hooks().loads_unasked(id) {
            provider.loaded = provider.blank_route();
            self.hooks().run(plugbay_types::plugin::Hook::Loader, &mut provider.loaded).await?;
        }
        let provider = Arc::new(provider);
        lock(&registry.providers).insert(id.into(), provider.clone());
        Ok(provider)
    }
}

impl Provider {
    /// Loaders need real values for options that are no secret, such as a region from `{env:}`.
    fn publish_options(&mut self) {
        let options = &self.config.options;
        let base_url = options.base_url.clone().filter(|url| !url.is_empty()).map(|url| ("baseURL".into(), url.into()));
        self.public_options = options.other.clone().into_iter().chain(base_url).collect();
        self.public_options.retain(|name, _| !secrets::is_secret_name(name));
        self.public_options.values_mut().for_each(|value| secrets::mask(value, false));
    }

    fn blank_route(&self) -> plugbay_types::plugin::Route {
        let mut route = plugbay_types::plugin::Route::default();
        route.provider.clone_from(&self.id);
        route.options.clone_from(&self.public_options);
        route.models = Arc::new(self.listed().map(|(id, _)| id.to_owned()).collect());
        route
    }

    pub(crate) fn name(&self) -> &str {
        let names =
            [&self.config.name, &self.row.name].into_iter().chain(self.listing.as_ref().map(|listing| &listing.name));
        names.flatten().next().unwrap_or(&self.id)
    }

    /// Whether a request may go out with no credential at all.
    pub(crate) fn is_keyless(&self) -> bool {
        self.row.keyless || self.loaded.autoload || (self.custom && self.config.env.is_none())
    }

    fn lists_own_models(&self) -> bool {
        self.custom || (self.row.keyless && self.row.any_model)
    }

    fn accepts_any_model(&self) -> bool {
        self.row.any_model || (self.custom && self.config.models.is_empty() && self.loaded.added_models.is_empty())
    }

    fn catalog_lines(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        self.lines.lines().filter_map(|line| {
            let (id, rest) = line.split_once('\t')?;
            rest.split_once('\t').map(|(status, json)| (id, status, json))
        })
    }

    fn own_models(&self) -> [&Object; 3] {
        [&self.row.models, &self.loaded.added_models, &self.config.models]
    }

    /// Every model that any source names, with its status. One that the user defined has none.
    fn listed(&self) -> impl Iterator<Item = (&str, &str)> {
        let own: indexmap::IndexSet<_> = self
            .own_models()
            .into_iter()
            .rev()
            .flat_map(Object::keys)
            .chain(&self.discovered)
            .map(String::as_str)
            .collect();
        let catalog: Vec<_> =
            self.catalog_lines().filter(|line| !own.contains(line.0)).map(|(id, status, _)| (id, status)).collect();
        own.into_iter().map(|id| (id, "")).chain(catalog)
    }

    fn is_allowed(&self, model: &str) -> bool {
        !wildcard::any(&self.config.blacklist, model)
            && self.config.whitelist.as_ref().is_none_or(|only| wildcard::any(only, model))
    }

    /// The models that are offered. A deprecated one is not, though it still works when it is named.
    fn model_ids(&self) -> impl Iterator<Item = &str> {
        let offered = |status: &str| status != "deprecated" && (status != "alpha" || self.experimental);
        self.listed().filter(move |(id, status)| offered(status) && self.is_allowed(id)).map(|(id, _)| id)
    }

    /// All that is known of a model, or `None` if no source names it.
    fn entry(&self, id: &str) -> Result<Option<ModelEntry>> {
        let line = self.catalog_lines().find(|line| line.0 == id).map(|line| line.2);
        self.entry_from(id, line)
    }

    fn entry_from(&self, id: &str, line: Option<&str>) -> Result<Option<ModelEntry>> {
        let own: Vec<_> = self.own_models().into_iter().filter_map(|models| models.get(id)?.as_object()).collect();
        // A model that config defines under a name of its own inherits what the catalog says of its id.
        let alias = || {
            own.iter()
                .rev()
                .find_map(|entry| self.catalog_lines().find(|line| entry.get("id").is_some_and(|id| id == line.0)))
        };
        let line = line.or_else(|| alias().map(|line| line.2));
        if line.is_none() && own.is_empty() && !self.discovered.iter().any(|found| found == id) {
            return Ok(None);
        }
        let mut merged: Object = line.and_then(|json| serde_json::from_str(json).ok()).unwrap_or_default();
        own.into_iter().for_each(|entry| json::overlay(&mut merged, entry));
        merged.entry("id").or_insert_with(|| id.into());
        let invalid = |error| Error::config(format!("the entry of {}/{id} is not valid: {error}", self.id));
        serde_json::from_value(Value::Object(merged)).map(Some).map_err(invalid)
    }
}

fn suggest(error: Error, near: &[&str]) -> Error {
    if near.is_empty() { error } else { error.hint(format!("did you mean {}?", near.join(", "))) }
}
