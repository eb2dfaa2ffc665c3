//! The chain: runs each hook through the plugins in load order.

mod call;
mod events;
mod loaded;
mod subject;

use std::sync::Arc;

use events::Events;
pub use loaded::PluginInfo;
#[cfg(feature = "wasm")]
pub(crate) use loaded::named_hosts;
pub(crate) use loaded::{Loaded, host_and_port};
use plugbay_config::secrets;
use plugbay_types::plugin::{Call, Hook, ToolDefinition, ToolRun, Visit};
use plugbay_types::{Error, Identity, Result, json, text, wildcard};
use serde_json::Value;
pub(crate) use subject::Subject;

use crate::explain::{explain, is_explaining};

/// The loaded plugins, for a host that has an agent loop and so fires the agent's hooks itself.
pub struct Hooks {
    plugins: Vec<Arc<Loaded>>,
    events: Events,
}

plugbay_types::opaque_debug!(Hooks);

impl Hooks {
    pub(crate) fn new(plugins: Vec<Arc<Loaded>>) -> Self {
        Self {
            events: Events::new(&plugins),
            plugins,
        }
    }

    pub(crate) fn infos(&self) -> Vec<PluginInfo> {
        self.plugins.iter().map(|plugin| plugin.info()).collect()
    }

    pub(crate) fn with(&self, hook: Hook) -> impl Iterator<Item = &Arc<Loaded>> {
        self.plugins.iter().filter(move |plugin| plugin.has(hook))
    }

    /// Passes `subject` through every plugin that has `hook`. Each sees the one before's result.
    ///
    /// The subject is what that hook's [`Call`] lends. A change that the plugin's grants do not
    /// cover is an error.
    pub async fn run<T: Subject>(&self, hook: Hook, subject: &mut T) -> Result<()> {
        for plugin in self.with(hook) {
            if subject.concerns(&plugin.manifest, &plugin.grants) {
                run_one(plugin, hook, subject).await?;
            }
        }
        Ok(())
    }

    pub(crate) fn has(&self, hook: Hook) -> bool {
        self.with(hook).next().is_some()
    }
    /// Whether any plugin has a `server.caller` hook, and the grant for it.
    pub fn names_callers(&self) -> bool {
        self.with(Hook::ServerCaller)
            .any(|plugin| plugin.grants.callers)
    }

    /// Runs the `server.caller` hooks, and gives whom they name. The first refusal is the error.
    pub async fn identify(&self, mut visit: Visit) -> Result<Option<Identity>> {
        for plugin in self.with(Hook::ServerCaller) {
            if visit.concerns(&plugin.manifest, &plugin.grants) {
                run_one(plugin, Hook::ServerCaller, &mut visit).await?;
            }
            if let Some(refusal) = &visit.refusal {
                return Err(plugin.refused(refusal));
            }
        }
        Ok(visit.caller)
    }

    /// Whether any plugin would be handed `subject` in one of `hooks`.
    pub(crate) fn would_see(&self, hooks: &[Hook], subject: &impl Subject) -> bool {
        let mut plugins = hooks.iter().flat_map(|hook| self.with(*hook));
        plugins.any(|plugin| subject.concerns(&plugin.manifest, &plugin.grants))
    }

    /// Tells the `event` hooks, and waits for none. `properties` is not computed if nothing listens.
    pub fn notify(&self, kind: &str, properties: impl FnOnce() -> Value) {
        self.events.notify(kind, properties);
    }

    pub(crate) fn defer(&self, plugin: &Arc<Loaded>, properties: Value) {
        self.events.defer(plugin, properties);
    }
    pub(crate) async fn flush(&self) {
        self.events.flush().await;
    }

    /// The tools that plugins define. Of two with one name, the first loaded counts.
    pub fn tools(&self) -> impl Iterator<Item = &ToolDefinition> {
        self.with(Hook::Tool)
            .flat_map(|plugin| &plugin.manifest.tools)
    }

    /// Runs one of [`Self::tools`].
    pub async fn run_tool(&self, run: &mut ToolRun) -> Result<()> {
        let defines_it = |plugin: &&Arc<Loaded>| {
            plugin
                .manifest
                .tools
                .iter()
                .any(|defined| defined.tool.name == run.name)
        };
        let Some(plugin) = self.with(Hook::Tool).find(defines_it) else {
            return Err(Error::plugin(format!(
                "no plugin has the tool {}",
                run.name
            )));
        };
        if !plugin.grants.subagent {
            run.subagents = None;
        }
        let outcome = plugin.call(Call::Tool(run)).await;
        run.subagents = None;
        outcome.map_err(|error| plugin.blame(Hook::Tool, &error))
    }

    pub(crate) fn speaker(&self, protocol: &str) -> Option<&Arc<Loaded>> {
        self.with(Hook::Protocol).find(|plugin| {
            plugin
                .manifest
                .protocols
                .iter()
                .any(|name| name == protocol)
        })
    }

    /// The plugins that may log in to a provider. The user's own come before the stock ones.
    pub(crate) fn authenticators(&self, provider: &str) -> impl Iterator<Item = &Arc<Loaded>> {
        self.plugins
            .iter()
            .rev()
            .filter(move |plugin| plugin.has(Hook::Auth) && plugin.serves(provider))
    }

    /// The one of them that handles this kind of credential.
    pub(crate) fn authenticator(&self, provider: &str, kind: &str) -> Option<&Arc<Loaded>> {
        self.authenticators(provider).find(|plugin| {
            let kinds = &plugin.manifest.only.credentials;
            kinds.is_empty() || wildcard::any(kinds, kind)
        })
    }

    /// Whether the host must leave a provider's tokens to its plugin.
    pub(crate) fn renews_login(&self, provider: &str) -> bool {
        self.authenticators(provider)
            .next()
            .is_some_and(|plugin| plugin.manifest.renews_logins)
    }
    pub(crate) fn has_loader(&self, provider: &str) -> bool {
        self.with(Hook::Loader)
            .any(|plugin| plugin.serves(provider))
    }

    /// Whether a loader must be asked before a provider can even be listed. The table speaks for the stock ones.
    pub(crate) fn loads_unasked(&self, provider: &str) -> bool {
        self.with(Hook::Loader)
            .any(|plugin| !plugin.is_stock() && plugin.serves(provider))
    }

    /// The providers that loaders were granted by name, which need no other definition.
    pub(crate) fn loader_providers(&self) -> Vec<String> {
        let granted = self
            .with(Hook::Loader)
            .flat_map(|plugin| &plugin.grants.providers);
        granted
            .filter(|id| !id.contains(['*', '?']))
            .cloned()
            .collect()
    }
}

/// Runs one plugin's hook, under its grants and its `onError`.
pub(crate) async fn run_one<T: Subject>(
    plugin: &Loaded,
    hook: Hook,
    subject: &mut T,
) -> Result<()> {
    let guarded = T::is_guarded(hook);
    let explaining = is_explaining();
    if !(guarded || explaining || plugin.skip_errors) {
        let outcome = plugin.call(subject.lend(hook)).await;
        return outcome.map_err(|error| plugin.blame(hook, &error));
    }

    let before = subject.snapshot(hook);
    let mut outcome = plugin.call(subject.lend(hook)).await;
    if guarded && outcome.is_ok() {
        outcome = subject.check(hook, &before, &plugin.grants_now());
    }
    match outcome {
        Ok(()) if explaining => report(plugin, hook, &before, &subject.snapshot(hook)),
        Ok(()) => {}
        Err(error) if plugin.skip_errors => {
            subject.restore(before, hook);
            tracing::warn!("skipped {}", plugin.blame(hook, &error));
        }
        Err(error) => return Err(plugin.blame(hook, &error)),
    }
    Ok(())
}

/// Says what a hook changed. Old values are not shown: a redactor's are the very secrets that it removed.
fn report<T: Subject>(plugin: &Loaded, hook: Hook, before: &T, after: &T) {
    let before = json::to_value(before);
    let after = json::to_value(after);
    for (path, new) in json::diff(&before, &after) {
        if T::is_private(&path) {
            explain!(
                "plugin \"{}\" in {hook} changed {path}",
                plugin.manifest.name
            );
            continue;
        }
        let mut new = new.clone();
        secrets::mask_named(&path, &mut new);
        let path = path.trim_start_matches("request.");
        explain!(
            "plugin \"{}\" in {hook} set {path} to {}",
            plugin.manifest.name,
            text::clip(&new.to_string(), 200)
        );
    }
}
