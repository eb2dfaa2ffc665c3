//! From what the user wrote, or did not write, to one provider's model.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use plugbay_config::ModelEntry;
use plugbay_types::plugin::Hook;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Result};

use super::bare::{self, Match};
use super::definition::Provider;
use super::discovery::Discovery;
use super::registry::Providers;
use super::route::Route;
use super::spelling;
use crate::credentials;
use crate::explain::explain;
use crate::refresh::Refresher;
use crate::sign::Signers;

/// A gateway's clients can name any number of models, so the routes that are kept are bounded.
const MAX_ROUTES: usize = 1024;

pub(crate) struct Router {
    pub(super) providers: Arc<Providers>,
    signers: Arc<Signers>,
    refresher: Arc<Refresher>,
    pub(crate) discovery: Discovery,
    /// By name, each with the generation of the providers that it was made from.
    routes: Mutex<HashMap<String, (u64, Arc<Route>)>>,
}

impl Router {
    pub(crate) fn new(
        providers: Arc<Providers>,
        signers: Arc<Signers>,
        refresher: Arc<Refresher>,
        discovery: Discovery,
    ) -> Self {
        Self {
            providers,
            signers,
            refresher,
            discovery,
            routes: Mutex::default(),
        }
    }

    /// The rare paths are boxed, so that they do not make every request's future large.
    pub(crate) async fn resolve(&self, name: Option<&str>) -> Result<Arc<Route>> {
        let name = match name {
            Some(name) => name.trim(),
            None => match self.configured_model()? {
                Some(name) => name,
                None => return Box::pin(self.default_route()).await,
            },
        };
        let Some((provider, model)) = name.split_once('/') else {
            return Box::pin(self.resolve_bare(name)).await;
        };
        explain!("{name} names its provider, so no other is considered");
        self.route(provider, model).await
    }

    /// Says whether the catalog was replaced.
    pub(crate) async fn refresh_catalog(&self) -> Result<bool> {
        let Some(catalog) = self.refresher.download().await? else {
            return Ok(false);
        };
        self.providers.reset(Arc::new(catalog));
        Ok(true)
    }

    fn configured_model(&self) -> Result<Option<&str>> {
        let layers = &self.providers.layers;
        layers.require_trusted(&["model"])?;
        let name = layers.config().model.as_deref().unwrap_or_default().trim();
        if name.is_empty() {
            return Ok(None);
        }
        explain!(
            "the model {name} is set at {}",
            layers.place_of("/model").unwrap_or_default()
        );
        Ok(Some(name))
    }

    async fn default_route(&self) -> Result<Arc<Route>> {
        self.providers.layers.require_trusted(&["provider"])?;
        for mut provider in self.providers.candidates().await? {
            if provider.models.needs_servers_list()
                && self
                    .discovery
                    .look_again(std::slice::from_ref(&provider))
                    .await
            {
                provider = self.providers.get(&provider.id).await?;
            }
            if let Some(model) = provider.models.usual()
                && self.providers.check(&provider).is_ok()
            {
                let id = &provider.id;
                explain!(
                    "no model is set; {id} is the first provider that is set up, and {model} its usual model"
                );
                return self.route(id, model).await;
            }
        }
        Err(Error::new(
            ErrorKind::Auth,
            "no model is set, and no provider that lists models has a key",
        )
        .hint("run `plugbay auth login`, or set a key such as ANTHROPIC_API_KEY or OPENAI_API_KEY")
        .hint("to name a model, pass `-m provider/model`; `-m echo/echo` needs no key"))
    }

    async fn resolve_bare(&self, name: &str) -> Result<Arc<Route>> {
        let find = |candidates: &[_]| {
            bare::find(
                name,
                candidates,
                &self.providers.catalog(),
                &self.providers.credentials,
            )
        };
        let candidates = self.providers.candidates().await?;
        let mut found = find(&candidates);
        if found.is_err() && self.discovery.look_again(&candidates).await {
            found = find(&self.providers.candidates().await?);
        }
        match found? {
            Match::Direct(provider, model) => self.route(&provider.id, &model).await,
            Match::Gateway(provider, model) => {
                let entry = match provider.models.entry(&model)? {
                    Some(entry) => entry,
                    None => provider.entry_like(&model)?,
                };
                self.load(provider, &model, entry).await
            }
        }
    }

    async fn route(&self, provider: &str, model: &str) -> Result<Arc<Route>> {
        let name = format!("{provider}/{model}");
        let generation = self.providers.generation();
        if let Some((made_in, route)) = lock(&self.routes).get(&name)
            && *made_in == generation
        {
            return Ok(route.clone());
        }
        let route = Box::pin(self.new_route(provider, model)).await?;

        let mut routes = lock(&self.routes);
        if routes.len() >= MAX_ROUTES {
            routes.clear();
        }
        routes.insert(name, (generation, route.clone()));
        Ok(route)
    }

    async fn new_route(&self, id: &str, model: &str) -> Result<Arc<Route>> {
        let mut found = self.find_entry(id, model).await;
        let is_unknown = |error: &Error| error.kind == ErrorKind::ModelNotFound;
        if found.as_ref().is_err_and(is_unknown) && self.look_for_new_models(id).await {
            found = self.find_entry(id, model).await;
        }
        let (provider, entry) = match found {
            Err(error) if is_unknown(&error) => {
                self.as_next_version(id, model).await.ok_or(error)?
            }
            found => found?,
        };
        self.warn_of_unusable_login(id);
        self.load(provider, model, entry).await
    }

    /// Asks the provider's own server, or else for a new catalog. Says whether there is anything new to look at.
    async fn look_for_new_models(&self, id: &str) -> bool {
        let provider = Vec::from_iter(self.providers.get(id).await.ok());
        self.discovery.look_again(&provider).await || self.refresh_early().await
    }

    async fn as_next_version(&self, id: &str, model: &str) -> Option<(Arc<Provider>, ModelEntry)> {
        let provider = self.providers.get(id).await.ok()?;
        // An experimental model is listed, and was refused for another reason.
        if provider.models.all().any(|listed| listed == model) {
            return None;
        }
        let predecessor = provider.models.predecessor(model)?;
        tracing::warn!(
            "the catalog does not list {id}/{model}, so it is treated like {predecessor}"
        );
        let entry = provider.entry_like(model).ok()?;
        Some((provider, entry))
    }

    /// One refresh, in case the model is newer than the catalog. Says whether there was one.
    async fn refresh_early(&self) -> bool {
        if !self.refresher.claim_early() {
            return false;
        }
        self.refresh_catalog().await.unwrap_or_else(|error| {
            tracing::warn!("cannot refresh the catalog: {error}");
            false
        })
    }

    async fn find_entry(&self, id: &str, model: &str) -> Result<(Arc<Provider>, ModelEntry)> {
        let provider = self.providers.get(id).await?;
        let entry = entry_of(&provider, model)?;
        Ok((provider, entry))
    }

    /// Said here, and not for each request, so that a server does not repeat it.
    fn warn_of_unusable_login(&self, id: &str) {
        let stored = self.providers.credentials.all().unwrap_or_default();
        if stored
            .get(id)
            .is_some_and(|entry| !credentials::is_usable(entry))
        {
            tracing::warn!(
                "auth.json has no key or token in its entry for {id}; run `plugbay auth login {id}`"
            );
        }
    }

    /// Asks the `loader` hooks about one model.
    async fn load(
        &self,
        provider: Arc<Provider>,
        model: &str,
        entry: ModelEntry,
    ) -> Result<Arc<Route>> {
        let usual = provider.protocol(&entry);
        let mut draft = provider.blank_route();
        if let Ok(usual) = &usual {
            draft.protocol = Some(usual.name.clone());
            draft.protocol_is_explicit = usual.is_explicit;
        }
        draft.base_url = provider.base_url(&entry);
        draft.model = Some(entry.model.id.clone());
        if let Some(signer) = provider.signer {
            draft.ambient = self.signers.ambient(signer, &provider.public_options).await;
        }
        self.providers.hooks.run(Hook::Loader, &mut draft).await?;

        let protocol = match draft.protocol.take() {
            Some(name) => name,
            None => usual?.name,
        };
        self.providers.check_protocol(&provider.id, &protocol)?;
        Route::new(provider, model, entry, protocol, draft).map(Arc::new)
    }
}

fn entry_of(provider: &Provider, model: &str) -> Result<ModelEntry> {
    let Provider { id, models, .. } = provider;
    if !models.is_allowed(model) {
        return Err(Error::config(format!(
            "{id}/{model} is ruled out by the whitelist or blacklist of provider.{id}"
        )));
    }
    let unknown = || {
        Error::new(
            ErrorKind::ModelNotFound,
            format!("{id} has no model {model:?}"),
        )
    };
    if let Some(entry) = models.entry(model)? {
        let is_experimental = entry.model.status.as_deref() == Some("alpha");
        if is_experimental && !models.offered().any(|offered| offered == model) {
            return Err(unknown()
                .hint("it is experimental; to use it, set PLUGBAY_ENABLE_EXPERIMENTAL_MODELS=1"));
        }
        return Ok(entry);
    }
    if provider.accepts_any_model() && !model.trim_matches(['.', ' ']).is_empty() {
        return provider.entry_like(model);
    }
    let near: Vec<_> = spelling::near(model, models.offered())
        .iter()
        .map(|near| format!("{id}/{near}"))
        .collect();
    Err(spelling::suggest(unknown(), &near).hint(format!(
        "`plugbay models {id}` lists them; to add one, put it under provider.{id}.models"
    )))
}
