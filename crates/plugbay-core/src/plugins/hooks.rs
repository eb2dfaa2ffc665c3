//! The chain: runs each hook through the plugins in load order.

use std::sync::Arc;

use plugbay_types::Result;
use plugbay_types::internal::{json, text};
use plugbay_types::plugin::{Call, Hook, ToolDefinition, ToolRun};

use super::Loaded;
use super::events::Events;
use super::subject::{Subject, serves};
use crate::{explain, explaining, secrets};

/// The loaded plugins.
pub struct Hooks {
    pub(crate) plugins: Vec<Arc<Loaded>>,
    pub(super) events: Events,
}

plugbay_types::opaque_debug!(Hooks);

impl Hooks {
    pub(crate) fn new(plugins: Vec<Arc<Loaded>>) -> Self {
        Self { events: Events::new(&plugins), plugins }
    }

    pub(super) fn with(&self, hook: Hook) -> impl Iterator<Item = &Arc<Loaded>> {
        self.plugins.iter().filter(move |plugin| plugin.has(hook))
    }

    /// Passes `subject` through every plugin that has `hook`. Each sees the one before's result.
    pub async fn run<T: Subject>(&self, hook: Hook, subject: &mut T) -> Result<()> {
        self.run_where(hook, subject, |_| true).await
    }

    pub(crate) async fn run_where<T: Subject>(
        &self,
        hook: Hook,
        subject: &mut T,
        wanted: impl Fn(&Loaded) -> bool,
    ) -> Result<()> {
        for plugin in self.with(hook) {
            if !wanted(plugin) || !subject.concerns(&plugin.manifest, &plugin.grants) {
                continue;
            }
            let (guarded, explaining) = (T::is_guarded(hook), explaining());
            let before = (guarded || explaining || plugin.skip_errors).then(|| subject.snapshot(hook));
            let outcome = plugin.call(subject.lend(hook)).await;
            let outcome = outcome.and_then(|()| {
                before.as_ref().filter(|_| guarded).map_or(Ok(()), |before| subject.check(before, &plugin.grants))
            });
            match (outcome, before) {
                (Ok(()), Some(before)) if explaining => report(plugin, hook, &before, &subject.snapshot(hook)),
                (Ok(()), _) => {}
                (Err(error), Some(before)) if plugin.skip_errors => {
                    subject.restore(before, hook);
                    tracing::warn!("skipped {}", plugin.blame(hook, &error));
                }
                (Err(error), _) => return Err(plugin.blame(hook, &error)),
            }
        }
        Ok(())
    }

    /// The tools that plugins define. Of two with one name, the first loaded counts.
    pub fn tools(&self) -> impl Iterator<Item = &ToolDefinition> {
        self.with(Hook::Tool).flat_map(|plugin| &plugin.manifest.tools)
    }

    /// Runs one of [`Self::tools`].
    pub async fn run_tool(&self, run: &mut ToolRun) -> Result<()> {
        let plugin = self
            .with(Hook::Tool)
            .find(|plugin| plugin.manifest.tools.iter().any(|defined| defined.tool.name == run.name));
        let plugin =
            plugin.ok_or_else(|| plugbay_types::Error::plugin(format!("no plugin has the tool {}", run.name)))?;
        run.subagents.take_if(|_| !plugin.grants.subagent);
        let outcome = plugin.call(Call::Tool(run)).await;
        run.subagents = None;
        outcome.map_err(|error| plugin.blame(Hook::Tool, &error))
    }

    pub(crate) fn speaker(&self, protocol: &str) -> Option<&Arc<Loaded>> {
        self.with(Hook::Protocol).find(|plugin| plugin.manifest.protocols.iter().any(|name| name == protocol))
    }

    /// The plugins that may log in to a provider. The user's own come before the stock ones.
    pub(crate) fn authenticators(&self, provider: &str) -> impl Iterator<Item = &Arc<Loaded>> {
        self.plugins
            .iter()
            .rev()
            .filter(move |plugin| plugin.has(Hook::Auth) && serves(&plugin.manifest, &plugin.grants, provider))
    }

    pub(crate) fn has_loader(&self, provider: &str) -> bool {
        self.with(Hook::Loader).any(|plugin| serves(&plugin.manifest, &plugin.grants, provider))
    }

    /// Whether a loader must be asked before a provider can even be listed. The table speaks for the stock ones.
    pub(crate) fn loads_unasked(&self, provider: &str) -> bool {
        self.with(Hook::Loader).any(|plugin| !plugin.is_stock() && serves(&plugin.manifest, &plugin.grants, provider))
    }

    /// The providers that loaders were granted by name, which need no other definition.
    pub(crate) fn loader_providers(&self) -> Vec<String> {
        let granted = self.with(Hook::Loader).flat_map(|plugin| &plugin.grants.providers);
        granted.filter(|id| !id.contains(['*', '?'])).cloned().collect()
    }
}

/// Says what a hook changed. Old values are not shown: a redactor's are the very secrets that it removed.
pub(super) fn report(plugin: &Loaded, hook: Hook, before: &impl serde::Serialize, after: &impl serde::Serialize) {
    let (before, after) = (json::to_value(before), json::to_value(after));
    for (path, _, new) in json::diff(&before, &after) {
        let mut new = new.clone();
        secrets::mask(&mut new, secrets::is_secret_name(&path));
        let path = path.trim_start_matches("request.");
        explain!("plugin \"{}\" in {hook} set {path} to {}", plugin.manifest.name, text::clip(&new.to_string(), 200));
    }
}
