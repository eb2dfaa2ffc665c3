//! One provider: what the catalog, the table, config and loaders say of it, joined.

use std::path::PathBuf;
use std::sync::Arc;

use plugbay_config::pointer::child;
use plugbay_config::{
    Environment, Layers, ModelEntry, ProviderConfig, Signer, address, files, secrets,
};
use plugbay_types::plugin::{self, Login, LoginStep};
use plugbay_types::{Error, Object, Result, json, wildcard};
use plugbay_wire::{Protocol, Quirks};
use serde_json::Value;
use url::Url;

use super::models::Models;
use super::quirks;
use super::table::{Row, TABLE, plain};
use crate::catalog::{Catalog, Listing};
use crate::credentials::{Credential, Source, Store};
use crate::hooks::Hooks;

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
    /// `stored` is its login, which may bring options and limit its models.
    pub(super) fn new(
        id: &str,
        catalog: &Catalog,
        layers: &Layers,
        environment: &Environment,
        stored: Option<&Credential>,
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
            public_options: public_options(&config, stored),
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
        if provider.config.options.api_key.is_none()
            && provider.config.accounts.is_empty()
            && stored.is_some_and(Credential::is_oauth)
        {
            provider
                .models
                .subscription
                .clone_from(&provider.row.subscription);
        }
        if provider.lists_own_models() || provider.row.lists_account {
            provider.read_own_list(stored);
        }
        provider
    }

    fn read_own_list(&mut self, stored: Option<&Credential>) {
        let Some(folder) = self.environment.cache_folder() else {
            return;
        };
        // Another account or address has another list.
        let account = stored.map_or("", |login| json::text(&login.value["refresh"]));
        let name = files::digest(format!(
            "{} {:?} {:?} {account}",
            self.id, self.config.options.base_url, self.config.api
        ));
        let path = folder.join(format!("listed-{}.json", &name[..16]));
        self.models.from_server = std::fs::read(&path)
            .ok()
            .and_then(|kept| serde_json::from_slice(&kept).ok());
        self.listed_path = Some(path);
    }

    /// What an `auth` hook starts from.
    pub(crate) fn blank_login(&self, step: LoginStep) -> Login {
        let mut login = Login::default();
        login.provider.clone_from(&self.id);
        login.options.clone_from(&self.public_options);
        login.step = step;
        login
    }

    /// Lets the `auth` hook turn the credential into headers. `facts` describe the request.
    pub(crate) async fn authenticate(
        &self,
        hooks: &Hooks,
        credential: &Credential,
        facts: impl FnOnce() -> Value,
    ) -> Result<Login> {
        let Some(plugin) = hooks.authenticator(&self.id, credential.kind()) else {
            return Ok(Login::default());
        };
        let mut login = self.blank_login(LoginStep::Request);
        login.credential = Some(credential.value.clone());
        login.request = facts();
        plugin.authenticate(&mut login).await?;
        Ok(login)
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
        Ok(self.accounts(store, from_loader)?.into_iter().next())
    }

    /// The credentials of the strongest source that has any.
    pub(crate) fn accounts(
        &self,
        store: &Store,
        from_loader: Option<&str>,
    ) -> Result<Vec<Credential>> {
        let from_options = self
            .config
            .options
            .api_key
            .as_deref()
            .filter(|key| !key.trim().is_empty());
        let (from_user, from_plugin) = if self.key_is_from_plugin {
            (None, from_options.or(from_loader))
        } else {
            (from_options, from_loader)
        };
        let listed = self
            .config
            .accounts
            .iter()
            .map(|account| account.api_key.as_str());
        let mut accounts: Vec<_> = from_user
            .into_iter()
            .chain(listed)
            .filter_map(|key| Credential::key(Source::Config, key))
            .collect();
        for (at, credential) in accounts.iter_mut().enumerate() {
            credential.account = format!("{}, key {}", self.id, at + 1);
        }
        if accounts.is_empty() {
            accounts = store.accounts(&self.id)?;
        }
        if !accounts.is_empty() {
            return Ok(accounts);
        }
        let in_environment = |name: &String| {
            let key = self.environment.variable(name)?;
            let is_foreign = self
                .row
                .foreign_keys
                .iter()
                .any(|prefix| key.trim().starts_with(prefix));
            if is_foreign {
                None
            } else {
                Credential::key(Source::Environment(name.clone()), key)
            }
        };
        let from_plugin = from_plugin.and_then(|key| Credential::key(Source::Plugin, key));
        Ok(Vec::from_iter(from_plugin.or_else(|| {
            self.key_variables.iter().find_map(in_environment)
        })))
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
            || self.models.from_server.is_some();
        Ok(if asked_for && self.signer.is_some() {
            Some("cloud credentials".into())
        } else if asked_for && self.is_keyless() && self.unset_variable.is_none() {
            Some("none needed".into())
        } else {
            None
        })
    }

    /// Whether all that sets it up is a variable that people also set for other uses.
    pub(super) fn is_incidental(&self, store: &Store) -> bool {
        let is_general = |name: &String| TABLE.general_variables.contains(name);
        match self.credential(store, self.loaded.key.as_deref()) {
            _ if self.is_configured => false,
            Ok(Some(Credential {
                source: Source::Environment(name),
                ..
            })) => is_general(&name),
            Ok(None) => self.signer.is_some(),
            _ => false,
        }
    }

    pub(super) fn protocol(&self, entry: &ModelEntry) -> Result<ProtocolChoice> {
        if let Some(name) = entry.protocol.as_ref().or(self.config.protocol.as_ref()) {
            return Ok(ProtocolChoice {
                name: name.clone(),
                is_explicit: true,
            });
        }
        let package = entry.provider.npm.as_ref().or(self.config.npm.as_ref());
        let name = match package {
            Some(package) => self.protocol_of(package, entry)?,
            None => self.usual_protocol(entry)?,
        };
        let shaped = match entry.provider.shape.as_deref() {
            Some("responses") => Some(Protocol::OpenAiResponses.name()),
            Some("completions") => Some(Protocol::OpenAiChat.name()),
            _ => None,
        };
        let shaped = shaped.filter(|_| name.starts_with("openai-"));
        Ok(ProtocolChoice {
            name: shaped.unwrap_or(name).into(),
            is_explicit: package.is_some() || shaped.is_some(),
        })
    }

    fn usual_protocol(&self, entry: &ModelEntry) -> Result<&str> {
        let listed = self
            .listing
            .as_ref()
            .and_then(|listing| listing.npm.as_ref());
        match (&self.row.protocol, listed) {
            (Some(name), _) => Ok(name),
            (None, Some(package)) => self.protocol_of(package, entry),
            (None, None) => Ok(Protocol::OpenAiChat.name()),
        }
    }

    fn protocol_of(&self, package: &str, entry: &ModelEntry) -> Result<&str> {
        let id = &self.id;
        let model = plain(&entry.model.id);
        let by_model = self
            .row
            .protocols
            .iter()
            .find(|(pattern, _)| wildcard::matches(pattern, &model));
        let by_model = by_model.map(|(_, protocol)| protocol.as_str());
        TABLE.protocol_of(package).or(by_model).ok_or_else(|| {
            Error::config(format!("{id} needs the JavaScript package {package}, whose protocol Plugbay does not speak")).hint(format!("if it is compatible with one that Plugbay has, set provider.{id}.protocol and options.baseURL"))
        })
    }

    pub(super) fn quirks(
        &self,
        protocol: &str,
        model: &str,
        entry: &ModelEntry,
        from_loader: &Object,
    ) -> Result<Quirks> {
        let gateway = self.gateway(self.config.options.api_key.as_deref());
        let vendor = gateway.map_or(&*self.id, |(id, _)| id);
        let mut quirks = quirks::of(protocol, vendor, model, entry);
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
            let option = self
                .row
                .url_options
                .get(name)
                .and_then(|option| self.public_options.get(option)?.as_str());
            let Some(mut value) = option.or(self.environment.variable(name)) else {
                continue;
            };
            let hole = format!("${{{name}}}");
            // A host is often given as a URL. Only at the start is its scheme wanted.
            if !url.starts_with(&hole) {
                value = value.trim_start_matches("https://");
            } else if !value.contains("://") {
                url.insert_str(0, "https://");
            }
            url = url.replace(&hole, value.trim().trim_end_matches('/'));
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

    /// An entry for an id that nothing lists, from another spelling or an earlier version if there is one.
    pub(super) fn entry_like(&self, model: &str) -> Result<ModelEntry> {
        let mut entry = ModelEntry::default();
        // A local server's names are its user's own, and say nothing of the catalog's.
        if !self.row.keyless {
            entry = self.models.entry_like(model)?.unwrap_or_default();
        }
        entry.model.id = model.into();
        Ok(entry)
    }
}

/// Loaders need real values for options that are no secret, such as a region from `{env:}`.
fn public_options(config: &ProviderConfig, stored: Option<&Credential>) -> Object {
    // OpenCode keeps what was asked at login, such as a resource's name, beside the key.
    let from_login = stored.and_then(|login| login.value["metadata"].as_object());
    let mut options = from_login.cloned().unwrap_or_default();
    options.shift_remove("baseURL");
    options.extend(config.options.other.clone());
    if let Some(url) = &config.options.base_url
        && !url.is_empty()
    {
        options.insert("baseURL".into(), url.as_str().into());
    }
    options.retain(|name, _| !secrets::is_secret_name(name));
    options.values_mut().for_each(secrets::mask);
    options
}
