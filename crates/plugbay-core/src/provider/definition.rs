//! One provider: what the catalog, the table, config and loaders say of it, joined.

use std::path::PathBuf;
use std::sync::Arc;

use plugbay_config::pointer::child;
use plugbay_config::{
    Environment, Layers, ModelEntry, ProviderConfig, Signer, address, files, secrets,
};
use plugbay_types::{Error, Object, Result, json, plugin};
use plugbay_wire::{Protocol, Quirks};
use serde_json::Value;
use url::Url;

use super::models::Models;
use super::table::{Row, TABLE};
use crate::catalog::{Catalog, Listing};
use crate::credentials::{Credential, Source, Store};

pub(crate) struct Provider {
    pub(crate) id: String,
    pub(crate) config: ProviderConfig,
    /// Its options as a plugin may see them.
    pub(crate) public_options: Object,
    pub(crate) key_variables: Vec<String>,
    pub(crate) signer: Option<Signer>,
    /// Says which variable its config names that is not set.
    pub(crate) unset_variable: Option<String>,
    /// What the `loader` hooks said when asked about no model in particular.
    pub(super) loaded: plugin::Route,
    pub(super) models: Models,
    pub(super) row: Row,
    /// Its config as the user wrote it, with secrets masked.
    pub(super) written: Value,
    /// Where the ids that its own server lists are kept, if it is one that may be asked.
    pub(super) listed_path: Option<PathBuf>,
    listing: Option<Listing>,
    environment: Environment,
    is_configured: bool,
    /// A `config` hook supplied `options.apiKey`, so a stored login outranks it.
    key_is_from_plugin: bool,
    base_url_is_unset: bool,
}

/// A protocol's name, and why a model has it.
pub(super) struct ProtocolChoice {
    pub(super) name: String,
    /// It was chosen on purpose, and is not just the provider's usual one.
    pub(super) is_explicit: bool,
}

/// Whether requests to a provider could carry a credential that a project's config does not hold.
pub(crate) fn has_ambient_key(catalog: &Catalog, environment: &Environment, id: &str) -> bool {
    let row = TABLE.providers.get(id);
    let is_set = |name: &String| environment.variable(name).is_some();
    row.is_some_and(|row| row.signer.is_some())
        || key_variables(row, catalog.providers.get(id))
            .iter()
            .any(is_set)
}

pub(super) fn key_variables(row: Option<&Row>, listing: Option<&Listing>) -> Vec<String> {
    if let Some(names) = row.and_then(|row| row.env.clone()) {
        return names;
    }
    let mut names = listing
        .map(|listing| listing.env.clone())
        .unwrap_or_default();
    // The catalog also lists the variables that fill in a URL.
    if names.len() > 1 {
        names.retain(|name| secrets::is_secret_name(name));
    }
    names
}

impl Provider {
    pub(super) fn new(
        id: &str,
        catalog: &Catalog,
        layers: &Layers,
        environment: &Environment,
    ) -> Self {
        let row = TABLE.providers.get(id);
        let listing = catalog.providers.get(id);
        let configured = layers.config().provider.get(id);
        let config = configured.cloned().unwrap_or_default();
        let pointer = child("/provider", id);
        let unset_variable = layers.unset_variable(&pointer).map(|unset| {
            format!(
                "{} reads the variable {}, which is not set",
                unset.place, unset.name
            )
        });

        let mut provider = Self {
            id: id.into(),
            public_options: public_options(&config),
            key_variables: config
                .env
                .clone()
                .unwrap_or_else(|| key_variables(row, listing)),
            signer: config.signer.or(row.and_then(|row| row.signer)),
            unset_variable,
            loaded: plugin::Route::default(),
            models: Models::new(id, catalog.lines(id), row, &config),
            row: row.cloned().unwrap_or_default(),
            written: layers.masked()["provider"][id].clone(),
            listed_path: None,
            listing: listing.cloned(),
            environment: environment.clone(),
            is_configured: configured.is_some(),
            key_is_from_plugin: layers.is_set_by_plugin(&format!("{pointer}/options/apiKey")),
            base_url_is_unset: layers
                .unset_variable(&format!("{pointer}/options/baseURL"))
                .is_some(),
            config,
        };
        provider.models.offers_experimental = environment.flag("ENABLE_EXPERIMENTAL_MODELS");
        if provider.lists_own_models() {
            provider.read_own_list();
        }
        provider
    }

    fn read_own_list(&mut self) {
        let Some(folder) = self.environment.cache_folder() else {
            return;
        };
        let name = files::digest(format!(
            "{} {:?} {:?}",
            self.id, self.config.options.base_url, self.config.api
        ));
        let path = folder.join(format!("listed-{}", &name[..16]));
        let ids = std::fs::read_to_string(&path).unwrap_or_default();
        self.models.discovered = ids.lines().map(String::from).collect();
        self.listed_path = Some(path);
    }

    /// What `loader` hooks start from.
    pub(super) fn blank_route(&self) -> plugin::Route {
        let mut route = plugin::Route::default();
        route.provider.clone_from(&self.id);
        route.options.clone_from(&self.public_options);
        route.models = Arc::new(self.models.all().map(String::from).collect());
        route
    }

    pub(super) fn accept_loaded(&mut self, loaded: plugin::Route) {
        self.models.from_loader.clone_from(&loaded.added_models);
        self.loaded = loaded;
    }

    pub(super) fn name(&self) -> &str {
        let listed = self
            .listing
            .as_ref()
            .and_then(|listing| listing.name.as_ref());
        self.config
            .name
            .as_ref()
            .or(self.row.name.as_ref())
            .or(listed)
            .unwrap_or(&self.id)
    }

    /// Neither the catalog nor the table knows it.
    fn is_custom(&self) -> bool {
        self.listing.is_none() && !TABLE.providers.contains_key(&self.id)
    }

    /// Whether a request may go out with no credential at all.
    pub(crate) fn is_keyless(&self) -> bool {
        self.row.keyless || self.loaded.autoload || (self.is_custom() && self.config.env.is_none())
    }

    pub(super) fn lists_own_models(&self) -> bool {
        self.is_custom() || (self.row.keyless && self.row.any_model)
    }

    pub(super) fn accepts_any_model(&self) -> bool {
        let names_none = self.config.models.is_empty() && self.loaded.added_models.is_empty();
        self.row.any_model || (self.is_custom() && names_none)
    }

    /// The credential that counts: config's, the store's, a plugin's, then the environment's.
    pub(crate) fn credential(
        &self,
        store: &Store,
        from_loader: Option<&str>,
    ) -> Result<Option<Credential>> {
        let mut from_plugin = from_loader;
        if let Some(key) = &self.config.options.api_key
            && let Some(credential) = Credential::key(Source::Config, key)
        {
            if !self.key_is_from_plugin {
                return Ok(Some(credential));
            }
            from_plugin = Some(key);
        }
        let in_environment = |name: &String| {
            Credential::key(
                Source::Environment(name.clone()),
                self.environment.variable(name)?,
            )
        };
        Ok(store
            .get(&self.id)?
            .or_else(|| Credential::key(Source::Plugin, from_plugin?))
            .or_else(|| self.key_variables.iter().find_map(in_environment)))
    }

    /// How it is set up, if it is.
    pub(super) fn connection(&self, store: &Store) -> Result<Option<String>> {
        if let Some(credential) = self.credential(store, self.loaded.key.as_deref())? {
            return Ok(Some(credential.source.to_string()));
        }
        if let Some(name) = self
            .row
            .detect
            .iter()
            .find(|name| self.environment.variable(name).is_some())
        {
            return Ok(Some(format!("cloud credentials, by {name}")));
        }
        let asked_for = self.is_configured
            || self.loaded.autoload
            || self.row.only_by_name
            || !self.models.discovered.is_empty();
        Ok(if asked_for && self.signer.is_some() {
            Some("cloud credentials".into())
        } else if asked_for && self.is_keyless() && self.unset_variable.is_none() {
            Some("none needed".into())
        } else {
            None
        })
    }

    pub(super) fn protocol(&self, entry: &ModelEntry) -> Result<ProtocolChoice> {
        let explicit = |name: &str| ProtocolChoice {
            name: name.into(),
            is_explicit: true,
        };
        if let Some(name) = entry.protocol.as_ref().or(self.config.protocol.as_ref()) {
            return Ok(explicit(name));
        }
        if let Some(package) = entry.provider.npm.as_ref().or(self.config.npm.as_ref()) {
            return self.protocol_of(package).map(explicit);
        }
        let listed = self
            .listing
            .as_ref()
            .and_then(|listing| listing.npm.as_ref());
        let usual = match (&self.row.protocol, listed) {
            (Some(name), _) => name,
            (None, Some(package)) => self.protocol_of(package)?,
            (None, None) => Protocol::OpenAiChat.name(),
        };
        Ok(ProtocolChoice {
            name: usual.into(),
            is_explicit: false,
        })
    }

    fn protocol_of(&self, package: &str) -> Result<&'static str> {
        let id = &self.id;
        TABLE.protocol_of(package).ok_or_else(|| {
            Error::config(format!("{id} needs the JavaScript package {package}, whose protocol Plugbay does not speak")).hint(format!("if it is compatible with one that Plugbay has, set provider.{id}.protocol and options.baseURL"))
        })
    }

    pub(super) fn quirks(
        &self,
        protocol: &str,
        entry: &ModelEntry,
        from_loader: &Object,
    ) -> Result<Quirks> {
        let gateway = self.gateway(self.config.options.api_key.as_deref());
        let vendor = gateway.map_or(&*self.id, |(id, _)| id);
        let mut quirks = TABLE.quirks(protocol, vendor, &entry.model.id);
        if let Some(field) = entry.interleaved["field"].as_str()
            && field != "reasoning_details"
        {
            quirks.insert("reasoningField".into(), field.into());
        }
        for stronger in [from_loader, &self.config.quirks, &entry.quirks] {
            json::overlay(&mut quirks, stronger);
        }
        serde_json::from_value(quirks.into()).map_err(|error| {
            Error::config(format!("the quirks of {} are not valid: {error}", self.id))
        })
    }

    pub(super) fn base_url(&self, entry: &ModelEntry) -> Option<String> {
        // A URL whose variable is not set must not fall back to the vendor's: the user chose another place.
        if self.base_url_is_unset {
            return None;
        }
        let listed = self
            .listing
            .as_ref()
            .and_then(|listing| listing.api.as_ref());
        let candidates = [
            self.config.options.base_url.as_ref(),
            entry.provider.api.as_ref(),
            self.config.api.as_ref(),
            self.row.api.as_ref(),
            listed,
        ];
        let url = candidates
            .into_iter()
            .flatten()
            .find(|url| !url.is_empty())
            .or_else(|| self.url_by_key())?;
        Some(self.fill_variables(url.clone()))
    }

    /// A provider of the user's own that has only a gateway's key is that gateway.
    fn url_by_key(&self) -> Option<&String> {
        if !self.is_custom() {
            return None;
        }
        let (_, row) = self.gateway(self.config.options.api_key.as_deref())?;
        row.api.as_ref()
    }

    /// Only the variables that the catalog lists for this provider are filled in, and never its key.
    fn fill_variables(&self, mut url: String) -> String {
        let Some(listing) = self.listing.as_ref().filter(|_| !self.row.loader) else {
            return url;
        };
        for name in listing
            .env
            .iter()
            .filter(|name| !self.key_variables.contains(name))
        {
            if let Some(value) = self.environment.variable(name) {
                let value = value.trim_start_matches("https://").trim_end_matches('/');
                url = url.replace(&format!("${{{name}}}"), value);
            }
        }
        url
    }

    /// A base URL that is whole, or why there is none.
    pub(crate) fn endpoint(&self, base_url: Option<&str>) -> Result<Url> {
        let id = &self.id;
        let Some(base_url) = base_url else {
            let hint = self
                .unset_variable
                .clone()
                .unwrap_or_else(|| format!("set provider.{id}.options.baseURL"));
            return Err(Error::config(format!("{id} has no base URL")).hint(hint));
        };
        if let Some((_, rest)) = base_url.split_once("${")
            && let Some((name, _)) = rest.split_once('}')
        {
            return Err(
                Error::config(format!("the URL of {id} needs the variable {name}"))
                    .hint(format!("set it, or set provider.{id}.options.baseURL")),
            );
        }
        address::parse_url(base_url).map_err(|error| error.context(format!("the base URL of {id}")))
    }

    /// The endpoint of a model that has none of its own.
    pub(super) fn usual_endpoint(&self) -> Result<Url> {
        self.endpoint(self.base_url(&ModelEntry::default()).as_deref())
    }

    /// The gateway that this provider is: by its id, its base URL, or the prefix of its key.
    pub(super) fn gateway(&self, key: Option<&str>) -> Option<(&'static str, &'static Row)> {
        let url = self
            .config
            .options
            .base_url
            .as_ref()
            .or(self.config.api.as_ref());
        for (id, row) in &TABLE.providers {
            let Some(gateway) = &row.gateway else {
                continue;
            };
            let by_url = url.is_some_and(|url| url.contains(&gateway.url_word));
            let has_its_key = gateway
                .key_prefix
                .as_ref()
                .zip(key)
                .is_some_and(|(prefix, key)| key.starts_with(prefix));
            let by_key = has_its_key && (url.is_some() || self.is_custom());
            if *id == self.id || by_url || by_key {
                return Some((id, row));
            }
        }
        None
    }

    /// An entry for an id that nothing lists, with the limits and prices of another spelling if there is one.
    pub(super) fn entry_like(&self, model: &str) -> Result<ModelEntry> {
        let mut entry = ModelEntry::default();
        if !self.row.keyless
            && let Some(like) = super::spelling::find(model, self.models.all())
        {
            entry = self.models.entry(like)?.unwrap_or_default();
        }
        entry.model.id = model.into();
        Ok(entry)
    }
}

/// Loaders need real values for options that are no secret, such as a region from `{env:}`.
fn public_options(config: &ProviderConfig) -> Object {
    let mut options = config.options.other.clone();
    if let Some(url) = &config.options.base_url
        && !url.is_empty()
    {
        options.insert("baseURL".into(), url.as_str().into());
    }
    options.retain(|name, _| !secrets::is_secret_name(name));
    options.values_mut().for_each(secrets::mask);
    options
}
