use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use plugbay_types::plugin::Plugin;
use plugbay_types::{Result, Summary};
use serde_json::{Value, json};

use crate::auth::{self, Store};
use crate::catalog::Catalog;
use crate::config::{Layer, Layers};
use crate::http::Http;
use crate::plugins::{self, Context, Hooks};
use crate::provider::{self, Registry};
use crate::sign::Signers;
use crate::{Environment, Inner, Plugbay};

pub(crate) type Observer = Arc<dyn Fn(&Summary) + Send + Sync>;

/// Chooses what a [`Plugbay`] is loaded from.
#[derive(Clone, Default)]
#[must_use]
pub struct Builder {
    environment: Option<Environment>,
    supplied: Vec<(&'static str, Value)>,
    native: Vec<Arc<dyn Plugin>>,
    observers: Vec<Observer>,
    refresher: Option<Arc<dyn Fn() + Send + Sync>>,
    config_only: bool,
}

plugbay_types::opaque_debug!(Builder);

impl Builder {
    /// Uses this environment in place of the process's.
    pub fn environment(mut self, environment: Environment) -> Self {
        self.environment = Some(environment);
        self
    }

    /// Adds a trusted layer of config, above all but `config` hooks and managed config.
    pub fn config(mut self, config: Value) -> Self {
        self.supplied.push(("the host's config", config));
        self
    }

    /// Adds a component with no grants, as `--plugin` does.
    pub fn plugin_path(mut self, path: impl Into<PathBuf>) -> Self {
        self.supplied.push(("--plugin", json!({"plugin": [path.into().to_string_lossy()]})));
        self
    }

    /// Adds a native plugin. It runs after the components, with all that its manifest asks for.
    pub fn plugin(mut self, plugin: impl Plugin + 'static) -> Self {
        self.native.push(Arc::new(plugin));
        self
    }

    /// Calls `observer` at the end of every answer, for metering.
    pub fn on_finish(mut self, observer: impl Fn(&Summary) + Send + Sync + 'static) -> Self {
        self.observers.push(Arc::new(observer));
        self
    }

    /// Calls `refresher` when the catalog is stale, in place of refreshing it in a task. A process that
    /// may end at any moment can use it to hand [`Plugbay::refresh_catalog`] to one that outlives it.
    #[doc(hidden)]
    pub fn on_stale_catalog(mut self, refresher: impl Fn() + Send + Sync + 'static) -> Self {
        self.refresher = Some(Arc::new(refresher));
        self
    }

    /// Loads no plugin, warns of nothing and refreshes nothing, for a tool that mends or edits config.
    pub fn config_only(mut self) -> Self {
        self.config_only = true;
        self
    }

    /// Reads config and loads plugins. It waits for no network, unless a pinned plugin has no local copy.
    pub async fn build(&self) -> Result<Plugbay> {
        self.build_noting(&mut Vec::new()).await
    }

    /// [`Self::build`], which if a plugin fails leaves in `named` the paths that were looked at.
    pub(crate) async fn build_noting(&self, named: &mut Vec<PathBuf>) -> Result<Plugbay> {
        let environment = self.environment.clone().unwrap_or_else(Environment::from_process);
        let credentials = Store::new(&environment);
        // A damaged store is reported by whatever needs a credential. Until then, any provider may have one.
        let stored = credentials.all().ok();
        let servers: Vec<_> = stored.iter().flat_map(auth::servers).collect();
        let catalog = Catalog::load(&environment)?;
        let has_key = |id: &str| {
            stored.as_ref().is_none_or(|stored| stored.contains_key(id))
                || provider::has_ambient_key(&catalog, &environment, id)
        };
        let supplied =
            self.supplied.iter().map(|(source, config)| Layer::of(*source, environment.directory(), config.clone()));
        let mut layers = Layers::load(&environment, &servers, supplied.collect(), &has_key)?;

        let (http, core) = (Arc::new(Http::new(environment.clone())), Arc::default());
        let hooks = if self.config_only {
            Hooks::new(Vec::new())
        } else {
            let hooks = plugins::load(
                &Context { environment: &environment, http: &http, core: &core },
                &mut layers,
                &self.native,
            )
            .await;
            layers.warnings.iter().for_each(|warning| tracing::warn!("{warning}"));
            hooks.inspect_err(|_| named.append(&mut layers.watched))?
        };
        let inner = Arc::new(Inner {
            signers: Signers::new(environment.clone(), http.clone()),
            registry: Mutex::new(Registry::new(catalog)),
            observers: self.observers.clone(),
            refresher: self.refresher.clone(),
            refreshing: Default::default(),
            refreshed_for_unknown: Mutex::default(),
            environment,
            layers,
            credentials,
            http,
            hooks,
        });
        core.get_or_init(|| Arc::downgrade(&inner));
        let plugbay = Plugbay(inner);
        if !self.config_only {
            plugbay.refresh_if_stale();
        }
        Ok(plugbay)
    }
}
