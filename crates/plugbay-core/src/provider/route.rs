//! Everything that is fixed about calling one model of one provider.

use std::sync::Arc;

use indexmap::IndexMap;
use plugbay_types::internal::{json, lock};
use plugbay_types::plugin::Hook;
use plugbay_types::{Error, ErrorKind, Object, Result};
use plugbay_wire::{Protocol, Quirks, ReasoningStyle};

use super::table::TABLE;
use super::{Provider, spelling, suggest};
use crate::config::{ModelEntry, child};
use crate::{Plugbay, secrets};

/// A gateway's clients can name any number of models, so the routes that are kept are bounded.
const MAX_ROUTES: usize = 1024;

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
    pub(crate) fn name(&self) -> String {
        format!("{}/{}", self.provider.id, self.model)
    }

    pub(crate) fn variants(&self) -> Vec<String> {
        variants(&self.entry, &self.quirks)
    }
}

pub(super) fn variants(entry: &ModelEntry, quirks: &Quirks) -> Vec<String> {
    let reasons = entry.model.reasoning != Some(false) && quirks.reasoning != ReasoningStyle::Fixed;
    let built_in = quirks.efforts.iter().filter(|effort| reasons && !entry.variants.contains_key(*effort));
    let own = entry.variants.iter().filter(|(_, options)| options.get("disabled").is_none_or(|off| off != true));
    built_in.chain(own.map(|(name, _)| name)).cloned().collect()
}

impl Plugbay {
    pub(crate) async fn route(&self, provider: &str, model: &str) -> Result<Arc<Route>> {
        let name = format!("{provider}/{model}");
        if let Some(known) = lock(&self.registry().routes).get(&name) {
            return Ok(known.clone());
        }
        // Boxed, so that the rare path does not make every request's future large.
        let route = Arc::new(Box::pin(self.new_route(provider, model)).await?);
        let registry = self.registry();
        let mut routes = lock(&registry.routes);
        if routes.len() >= MAX_ROUTES {
            routes.clear();
        }
        routes.insert(name, route.clone());
        Ok(route)
    }

    async fn new_route(&self, id: &str, model: &str) -> Result<Route> {
        let found = match self.find_entry(id, model).await {
            Err(error) if error.kind == ErrorKind::ModelNotFound && self.refresh_for_unknown_model().await => {
                self.find_entry(id, model).await
            }
            found => found,
        };
        let (provider, entry) = found?;
        self.warn_of_unusable_entry(&provider.id);
        self.route_to(provider, model, entry).await
    }

    async fn find_entry(&self, id: &str, model: &str) -> Result<(Arc<Provider>, ModelEntry)> {
        let provider = self.provider(id).await?;
        let unknown = || Error::new(ErrorKind::ModelNotFound, format!("{id} has no model {model:?}"));
        if !provider.is_allowed(model) {
            return Err(Error::new(
                ErrorKind::Config,
                format!("{id}/{model} is ruled out by the whitelist or blacklist of provider.{id}"),
            ));
        }
        let entry = match provider.entry(model)? {
            Some(entry)
                if entry.model.status.as_deref() == Some("alpha")
                    && !provider.model_ids().any(|offered| offered == model) =>
            {
                return Err(unknown().hint("it is experimental; to use it, set PLUGBAY_ENABLE_EXPERIMENTAL_MODELS=1"));
            }
            Some(entry) => entry,
            None if provider.accepts_any_model() && !model.trim_matches(['.', ' ']).is_empty() => {
                provider.entry_like(model)?
            }
            None => {
                let near: Vec<_> =
                    spelling::near(model, provider.model_ids()).iter().map(|near| format!("{id}/{near}")).collect();
                let error = suggest(unknown(), &near.iter().map(String::as_str).collect::<Vec<_>>());
                return Err(error
                    .hint(format!("`plugbay models {id}` lists them; to add one, put it under provider.{id}.models")));
            }
        };
        Ok((provider, entry))
    }

    pub(super) async fn route_to(&self, provider: Arc<Provider>, model: &str, entry: ModelEntry) -> Result<Route> {
        let id = provider.id.as_str();
        let mut draft = provider.blank_route();
        let protocol = provider.protocol(&entry);
        draft.protocol_is_explicit = protocol.as_ref().is_ok_and(|(_, explicit)| *explicit);
        draft.protocol = protocol.as_ref().ok().map(|(name, _)| name.clone());
        draft.base_url = self.base_url(&provider, &entry);
        draft.model = Some(entry.model.id.clone());
        if let Some(signer) = provider.signer {
            draft.ambient = self.signers().ambient(signer, &provider.public_options).await;
        }
        self.hooks().run(Hook::Loader, &mut draft).await?;

        let protocol = draft.protocol.take().map_or_else(|| protocol.map(|(name, _)| name), Ok)?;
        self.check_protocol(id, &protocol)?;
        let wire_model = draft.wire_model.take().unwrap_or_else(|| entry.model.id.clone());
        let quirks = provider.quirks(&protocol, &entry, &draft.quirks)?;

        let written = &self.layers().masked()["provider"][id];
        let shown = |name: &str| {
            [&written["models"][model]["headers"][name], &written["options"]["headers"][name]]
                .into_iter()
                .find_map(|value| value.as_str())
        };
        let (mut headers, mut secret_headers) = (IndexMap::new(), IndexMap::new());
        for (name, value) in [&provider.row.headers, &draft.headers, &provider.config.options.headers, &entry.headers]
            .into_iter()
            .flatten()
        {
            // A value that differs from how it is shown was masked, or came from `{env:}` or `{file:}`.
            let secret = secrets::is_secret_name(name) || shown(name).is_some_and(|shown| shown != value);
            if secret { &mut secret_headers } else { &mut headers }
                .insert(name.to_lowercase(), value.trim().to_owned());
        }
        secret_headers.values().for_each(|value| secrets::remember(value));
        let (base_url, options, key) =
            (draft.base_url, draft.options, draft.key.or_else(|| provider.loaded.key.clone()));
        Ok(Route {
            provider,
            model: model.into(),
            wire_model,
            entry,
            protocol,
            base_url,
            quirks,
            options,
            headers,
            secret_headers,
            key,
        })
    }

    pub(super) fn check_protocol(&self, provider: &str, protocol: &str) -> Result<()> {
        if Protocol::from_name(protocol).is_some() || self.hooks().speaker(protocol).is_some() {
            return Ok(());
        }
        let names: Vec<_> = Protocol::ALL.iter().map(|protocol| protocol.name()).collect();
        Err(Error::config(format!("{provider} needs the protocol {protocol:?}, which no loaded plugin speaks"))
            .hint(format!("built in: {}", names.join(", "))))
    }

    pub(super) fn base_url(&self, provider: &Provider, entry: &ModelEntry) -> Option<String> {
        let listed = provider.listing.as_ref().and_then(|listing| listing.api.as_ref());
        let by_key = || {
            provider
                .gateway(provider.config.options.api_key.as_deref())
                .filter(|_| provider.custom)
                .and_then(|(_, row)| row.api.as_ref())
        };
        let unset =
            self.layers().unset_under(&format!("{}/options/baseURL", child("/provider", &provider.id))).is_some();
        let candidates =
            [&provider.config.options.base_url, &entry.provider.api, &provider.config.api, &provider.row.api];
        // A URL whose variable is not set must not fall back to the vendor's: the user chose another place.
        let mut url = candidates
            .into_iter()
            .flatten()
            .chain(listed)
            .find(|url| !url.is_empty())
            .or_else(by_key)
            .filter(|_| !unset)?
            .clone();
        // Only the variables that the catalog lists for this provider are filled in, and never its key.
        let variables = provider
            .listing
            .iter()
            .flat_map(|listing| &listing.env)
            .filter(|name| !provider.row.loader && !provider.key_variables.contains(name));
        for (name, value) in variables.filter_map(|name| Some((name, self.environment().variable(name)?))) {
            url = url.replace(&format!("${{{name}}}"), value.trim_start_matches("https://").trim_end_matches('/'));
        }
        Some(url)
    }
}

impl Provider {
    /// The protocol, and whether it was chosen on purpose and not just as the provider's usual one.
    pub(super) fn protocol(&self, entry: &ModelEntry) -> Result<(String, bool)> {
        let of_package = |package: &String| {
            let unknown = || {
                Error::config(format!(
                    "{} needs the JavaScript package {package}, whose protocol Plugbay does not speak",
                    self.id
                ))
                .hint(format!(
                    "if it is compatible with one that Plugbay has, set provider.{}.protocol and options.baseURL",
                    self.id
                ))
            };
            TABLE.protocol_of(package).map(String::from).ok_or_else(unknown)
        };
        let named = |protocol: &Option<String>, package: &Option<String>| {
            protocol.clone().map(Ok).or_else(|| package.as_ref().map(of_package))
        };
        let chosen = named(&entry.protocol, &None).or_else(|| named(&self.config.protocol, &None));
        let chosen = chosen.or_else(|| named(&None, &entry.provider.npm)).or_else(|| named(&None, &self.config.npm));
        let usual = || named(&self.row.protocol, &self.listing.as_ref().and_then(|listing| listing.npm.clone()));
        let explicit = chosen.is_some();
        Ok((chosen.or_else(usual).unwrap_or_else(|| Ok(Protocol::OpenAiChat.name().into()))?, explicit))
    }

    pub(super) fn quirks(&self, protocol: &str, entry: &ModelEntry, from_loader: &Object) -> Result<Quirks> {
        let vendor = self.gateway(self.config.options.api_key.as_deref()).map_or(&*self.id, |(id, _)| id);
        let mut quirks = TABLE.quirks(protocol, vendor, &entry.model.id);
        if let Some(field) = entry.interleaved["field"].as_str().filter(|field| *field != "reasoning_details") {
            quirks.insert("reasoningField".into(), field.into());
        }
        [from_loader, &self.config.quirks, &entry.quirks].into_iter().for_each(|more| json::overlay(&mut quirks, more));
        serde_json::from_value(quirks.into())
            .map_err(|error| Error::config(format!("the quirks of {} are not valid: {error}", self.id)))
    }

    /// An entry for an id that nothing lists, with the limits and prices of another spelling if there is one.
    pub(super) fn entry_like(&self, model: &str) -> Result<ModelEntry> {
        let like = spelling::find(model, self.listed().map(|(id, _)| id)).filter(|_| !self.row.keyless);
        let mut entry = like.map(|like| self.entry(like)).transpose()?.flatten().unwrap_or_default();
        entry.model.id = model.into();
        Ok(entry)
    }

    /// The gateway that this provider is: by its id, its base URL, or the prefix of its key.
    pub(super) fn gateway(&self, key: Option<&str>) -> Option<(&'static str, &'static super::Row)> {
        let url = self.config.options.base_url.as_ref().or(self.config.api.as_ref());
        let found = TABLE.providers.iter().find(|(id, row)| {
            row.gateway.as_ref().is_some_and(|gateway| {
                let by_key = gateway.key_prefix.as_ref().zip(key).is_some_and(|(prefix, key)| key.starts_with(prefix));
                **id == self.id
                    || url.is_some_and(|url| url.contains(&gateway.url_word))
                    || (by_key && (self.custom || url.is_some()))
            })
        });
        found.map(|(id, row)| (id.as_str(), row))
    }
}
