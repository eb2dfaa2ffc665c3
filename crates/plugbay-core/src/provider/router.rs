//! From what the user wrote, or did not write, to one provider's model.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use plugbay_config::ModelEntry;
use plugbay_types::plugin::Hook;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Result};

use super::bare::{self, Match};
use super::definition::Provider;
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
    /// By name, each with the generation of the providers that it was made from.
    routes: Mutex<HashMap<String, (u64, Arc<Route>)>>,
}

impl Router {
    pub(crate) fn new(
        providers: Arc<Providers>,
        signers: Arc<Signers>,
        refresher: Arc<Refresher>,
    ) -> Self {
        Self {
            providers,
            signers,
            refresher,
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
        for provider in self.providers.candidates().await? {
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
        let candidates = self.providers.candidates().await?;
        match bare::find(
            name,
            &candidates,
            &self.providers.catalog(),
            &self.providers.credentials,
        )? {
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
        let is_unknown = found
            .as_ref()
            .is_err_and(|error| error.kind == ErrorKind::ModelNotFound);
        if is_unknown && self.refresh_early().await {
            found = self.find_entry(id, model).await;
        }
        let (provider, entry) = found?;
        self.warn_of_unusable_login(id);
        self.load(provider, model, entry).await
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
