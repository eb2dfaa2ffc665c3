//! The choices that a host makes before loading.

use std::path::PathBuf;
use std::sync::Arc;

use plugbay_config::Environment;
use plugbay_types::plugin::{Grants, Plugin};
use plugbay_types::{Result, Summary};
use serde_json::{Value, json};

use super::parts::{Parts, Recipe};
use super::plugbay::Plugbay;
use crate::plugins::GrantPrompter;

/// Chooses what a [`Plugbay`] is loaded from.
#[derive(Clone, Default)]
#[must_use]
pub struct Builder(Recipe);

plugbay_types::opaque_debug!(Builder);

impl Builder {
    /// Uses this environment in place of the process's.
    pub fn environment(mut self, environment: Environment) -> Self {
        self.0.environment = Some(environment);
        self
    }

    /// Adds a trusted layer of config, above all but `config` hooks and managed config.
    pub fn config(mut self, config: Value) -> Self {
        self.0.supplied.push(("the host's config".into(), config));
        self
    }

    /// Adds a component with no grants, as `--plugin` does.
    pub fn plugin_path(mut self, path: impl Into<PathBuf>) -> Self {
        self.0.supplied.push((
            "--plugin".into(),
            json!({"plugin": [path.into().to_string_lossy()]}),
        ));
        self
    }

    /// The same, with these grants, as `--allow` gives them.
    pub fn plugin_path_with(mut self, path: impl Into<PathBuf>, allow: &Grants) -> Self {
        if allow.is_empty() {
            return self.plugin_path(path);
        }
        let entry = json!({"path": path.into().to_string_lossy(), "allow": allow});
        self.0
            .supplied
            .push(("--plugin".into(), json!({"plugin": [entry]})));
        self
    }

    /// Puts to `prompter` whatever a script reaches for and has no grant for. Without one, that is refused.
    pub fn on_missing_grant(mut self, prompter: impl GrantPrompter + 'static) -> Self {
        self.0.prompter = Some(Arc::new(prompter));
        self
    }
    /// Adds a native plugin. It runs after the components, with all that its manifest asks for.
    pub fn plugin(mut self, plugin: impl Plugin + 'static) -> Self {
        self.0.native.push(Arc::new(plugin));
        self
    }

    /// Calls `observer` at the end of every answer, for metering.
    pub fn on_finish(mut self, observer: impl Fn(&Summary) + Send + Sync + 'static) -> Self {
        self.0.observers.push(Arc::new(observer));
        self
    }

    /// Calls `refresher` when the catalog is stale, in place of refreshing it in a task. A process that
    /// may end at any moment can use it to hand [`Plugbay::refresh_catalog`] to one that outlives it.
    pub fn on_stale_catalog(mut self, refresher: impl Fn() + Send + Sync + 'static) -> Self {
        self.0.on_stale = Some(Arc::new(refresher));
        self
    }

    /// Loads no plugin, warns of nothing and refreshes nothing, for a tool that mends or edits config.
    pub fn config_only(mut self) -> Self {
        self.0.config_only = true;
        self
    }

    /// Reads config and loads plugins. It waits for no network, unless a pinned plugin has no local copy.
    pub async fn build(&self) -> Result<Plugbay> {
        self.build_noting(&mut Vec::new()).await
    }

    /// [`Self::build`], which if a plugin fails leaves in `named` the paths that were looked at.
    pub(super) async fn build_noting(&self, named: &mut Vec<PathBuf>) -> Result<Plugbay> {
        let parts = Parts::load(&self.0, named).await?;
        Ok(Plugbay(Arc::new(parts)))
    }
}
