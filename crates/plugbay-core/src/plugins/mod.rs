//! Loads the plugins: which, in what order and with what powers.

#[cfg(feature = "wasm")]
mod components;
#[cfg(feature = "wasm")]
mod consent;
mod context;
#[cfg(feature = "wasm")]
mod sandbox;
#[cfg(feature = "wasm")]
mod services;
#[cfg(feature = "wasm")]
pub(crate) mod trial;

use std::sync::Arc;

pub(crate) use context::{Context, Lasting, ModelCalls};
pub use context::{GrantAnswer, GrantPrompter};
use plugbay_config::Layers;
use plugbay_types::plugin::{Call, Hook, Plugin, Settings};
use plugbay_types::{Result, json};

use crate::explain::explain;
use crate::hooks::{Hooks, Loaded};

/// Loads the stock and listed plugins, then the native ones, and runs their `config` hooks.
pub(crate) async fn load(
    context: &Context,
    layers: &mut Layers,
    native: &[Arc<dyn Plugin>],
) -> Result<Hooks> {
    let mut plugins = components::load(context, layers).await?;
    for plugin in native {
        // The embedder compiled these in, so what they ask for is theirs.
        let manifest = plugin.manifest();
        plugins.push(Loaded::new(
            plugin.clone(),
            format!("native:{}", manifest.name),
            manifest.wants,
        ));
    }
    for warning in plugins.iter().flat_map(idle_hooks) {
        layers.warn(warning);
    }

    let hooks = Hooks::new(plugins.into_iter().map(Arc::new).collect());
    for plugin in hooks.with(Hook::Config) {
        let Err(error) = configure(plugin, layers).await else {
            continue;
        };
        let error = plugin.blame(Hook::Config, &error);
        if !plugin.skip_errors {
            return Err(error);
        }
        layers.warn(format!("skipped {error}"));
    }
    Ok(hooks)
}

#[cfg(not(feature = "wasm"))]
mod components {
    use plugbay_config::Layers;
    use plugbay_types::{Error, Result};

    use super::context::Context;
    use crate::hooks::Loaded;

    /// Going on without a listed redactor would let its secrets through, so a listed component is an error.
    pub(super) async fn load(_: &Context, layers: &mut Layers) -> Result<Vec<Loaded>> {
        match layers
            .plugins()
            .iter()
            .find(|listed| listed.entry.path.ends_with(".wasm"))
        {
            Some(listed) => Err(Error::plugin(format!(
                "{} lists {}, and this build has no `wasm` feature",
                listed.place, listed.entry.path
            ))),
            None => Ok(Vec::new()),
        }
    }
}

async fn configure(plugin: &Loaded, layers: &mut Layers) -> Result<()> {
    let mut config = (**layers.masked()).clone();
    if let Some(config) = config.as_object_mut() {
        // A plugin's options are for that plugin alone.
        config.shift_remove("plugin");
    }
    let mut settings = Settings::default();
    settings.config = Arc::new(config);

    plugin.call(Call::Config(&mut settings)).await?;
    if settings.patch.is_empty() {
        return Ok(());
    }
    for (section, value) in &settings.patch {
        let names: Vec<_> = json::keys(value).map(String::as_str).collect();
        explain!(
            "plugin \"{}\" in config set {section} {}",
            plugin.manifest.name,
            names.join(", ")
        );
    }
    let name = &plugin.manifest.name;
    let mut grants = plugin.grants_now().into_owned();
    let Some(own_folders) = &plugin.own_folders else {
        return layers.patch(name, settings.patch, &grants);
    };

    // A script was written for a host that refuses nothing, so a section that is refused costs only itself.
    grants.read.extend_from_slice(own_folders);
    for section in settings.patch {
        if let Err(error) = layers.patch(name, [section].into_iter().collect(), &grants) {
            layers.warn(format!(
                "plugin \"{name}\" {}",
                error.message.lines().next().unwrap_or_default()
            ));
        }
    }
    Ok(())
}

/// A line for each hook that can never fire.
fn idle_hooks(plugin: &Loaded) -> impl Iterator<Item = String> {
    let manifest = &plugin.manifest;
    let built_in = |name: &String| plugbay_wire::Protocol::from_name(name).is_some();
    manifest
        .hooks
        .iter()
        .filter(|_| plugin.own_folders.is_none())
        .filter_map(move |hook| {
            let why = match hook {
                Hook::Loader | Hook::Auth | Hook::HttpExchange
                    if manifest.wants.providers.is_empty() =>
                {
                    "asks for no \"providers\""
                }
                Hook::Protocol if manifest.protocols.iter().all(built_in) => {
                    "names no \"protocols\" of its own"
                }
                Hook::ServerCaller if !manifest.wants.callers => "does not ask for \"callers\"",
                Hook::Tool if manifest.tools.is_empty() => "defines no \"tools\"",
                _ => return None,
            };
            Some(format!(
                "the {hook} hook of plugin \"{}\" can never fire: its manifest {why}",
                manifest.name
            ))
        })
}
