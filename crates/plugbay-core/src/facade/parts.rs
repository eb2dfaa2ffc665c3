//! Builds each floor of the core, and hands it the floors below.

use std::path::PathBuf;
use std::sync::Arc;

use plugbay_config::{Environment, Inputs, Layers};
use plugbay_types::Result;
use plugbay_types::plugin::Plugin;
use serde_json::Value;

use crate::auth::{Accounts, Logins, Tokens};
use crate::catalog::Catalog;
use crate::chat::{Attempts, Caller, Endings, Observer, Outcomes, Rota, Sender};
use crate::credentials::{self, Store};
use crate::hooks::Hooks;
use crate::http::Http;
use crate::plugins::{self, Context, GrantPrompter, Lasting, ModelCalls};
use crate::provider::{self, Discovery, Providers, Router};
use crate::refresh::Refresher;
use crate::sign::Signers;

/// What the host chose.
#[derive(Clone, Default)]
pub(super) struct Recipe {
    pub(super) environment: Option<Environment>,
    pub(super) supplied: Vec<(String, Value)>,
    pub(super) native: Vec<Arc<dyn Plugin>>,
    pub(super) observers: Vec<Observer>,
    pub(super) on_stale: Option<Arc<dyn Fn() + Send + Sync>>,
    pub(super) config_only: bool,
    pub(super) prompter: Option<Arc<dyn GrantPrompter>>,
    pub(super) lasting: Arc<Lasting>,
}

pub(super) struct Parts {
    pub(super) environment: Environment,
    pub(super) layers: Arc<Layers>,
    pub(super) http: Arc<Http>,
    pub(super) hooks: Arc<Hooks>,
    pub(super) plugin_context: Context,
    pub(super) providers: Arc<Providers>,
    pub(super) router: Arc<Router>,
    pub(super) accounts: Accounts,
    pub(super) logins: Logins,
    pub(super) caller: Arc<Caller>,
    refresher: Arc<Refresher>,
    on_stale: Option<Arc<dyn Fn() + Send + Sync>>,
}

impl Parts {
    /// If a plugin fails to load, `looked_at` gains the paths whose change might mend it.
    pub(super) async fn load(recipe: &Recipe, looked_at: &mut Vec<PathBuf>) -> Result<Self> {
        let environment = recipe
            .environment
            .clone()
            .unwrap_or_else(Environment::from_process);
        let credentials = Arc::new(Store::new(&environment));
        let catalog = Catalog::load(&environment)?;
        let mut layers = load_config(recipe, &environment, &credentials, &catalog)?;

        let http = Arc::new(Http::new(environment.clone()));
        let plugin_context = Context::new(
            environment.clone(),
            http.clone(),
            credentials.clone(),
            recipe.lasting.clone(),
            recipe.prompter.clone(),
        );
        let hooks = load_plugins(recipe, &plugin_context, &mut layers)
            .await
            .inspect_err(|_| looked_at.extend_from_slice(layers.watched()))?;
        let hooks = Arc::new(hooks);
        let layers = Arc::new(layers);

        let signers = Arc::new(Signers::new(environment.clone(), http.clone()));
        let refresher = Arc::new(Refresher::new(
            environment.clone(),
            http.clone(),
            credentials.clone(),
        ));
        let providers = Arc::new(Providers::new(
            catalog,
            environment.clone(),
            layers.clone(),
            hooks.clone(),
            credentials.clone(),
        ));
        let tokens = Tokens::new(credentials.clone(), hooks.clone());
        let discovery = Discovery::new(providers.clone(), http.clone(), tokens.clone());
        let router = Arc::new(Router::new(
            providers.clone(),
            signers.clone(),
            refresher.clone(),
            discovery,
        ));
        let accounts = Accounts::new(environment.clone(), credentials.clone(), providers.clone());
        let attempts = Attempts {
            layers: layers.clone(),
            router: router.clone(),
            hooks: hooks.clone(),
            tokens,
            sender: Sender::new(http.clone(), signers, hooks.clone()),
            rota: Rota::new(&environment),
            credentials,
        };
        let caller = Arc::new(Caller {
            router: router.clone(),
            hooks: hooks.clone(),
            attempts,
            outcomes: Outcomes::new(hooks.clone(), recipe.observers.clone()),
            endings: Endings::default(),
        });
        let model_calls: Arc<dyn ModelCalls> = caller.clone();
        plugin_context.connect(Arc::downgrade(&model_calls));

        let parts = Self {
            logins: Logins::new(providers.clone(), hooks.clone(), accounts.clone()),
            on_stale: recipe.on_stale.clone(),
            environment,
            layers,
            http,
            hooks,
            plugin_context,
            providers,
            router,
            accounts,
            caller,
            refresher,
        };
        if !recipe.config_only {
            parts.refresh_if_stale();
        }
        Ok(parts)
    }

    /// Starts a refresh in the background if anything is an hour old.
    pub(super) fn refresh_if_stale(&self) {
        if !self.refresher.claim_stale() {
            return;
        }
        if let Some(on_stale) = &self.on_stale {
            return on_stale();
        }
        let router = self.router.clone();
        tokio::spawn(async move {
            if let Err(error) = router.refresh_catalog().await {
                tracing::debug!("cannot refresh the catalog: {error}");
            }
        });
    }
}

fn load_config(
    recipe: &Recipe,
    environment: &Environment,
    credentials: &Store,
    catalog: &Catalog,
) -> Result<Layers> {
    // A damaged store is reported by whatever needs a credential. Until then, any provider may have one.
    let stored = credentials.all().ok();
    let has_key = |id: &str| {
        stored.as_ref().is_none_or(|stored| {
            stored
                .keys()
                .any(|entry| credentials::provider_of(entry) == id)
        }) || provider::has_ambient_key(catalog, environment, id)
    };

    let mut inputs = Inputs::default();
    inputs.servers = stored
        .as_ref()
        .map(credentials::servers)
        .unwrap_or_default();
    inputs.supplied.clone_from(&recipe.supplied);
    let mut layers = Layers::load(environment, &inputs, &has_key)?;
    // A login may bring options, decide the models, and make a project's endpoint matter.
    if let Some(path) = environment.credentials_file() {
        layers.watch(path);
    }
    Ok(layers)
}

async fn load_plugins(recipe: &Recipe, context: &Context, layers: &mut Layers) -> Result<Hooks> {
    if recipe.config_only {
        return Ok(Hooks::new(Vec::new()));
    }
    let hooks = plugins::load(context, layers, &recipe.native).await;
    for warning in layers.warnings_in_brief() {
        tracing::warn!("{warning}");
    }
    hooks
}
