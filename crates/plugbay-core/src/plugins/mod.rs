//! Plugins: which load and with what powers, and how their hooks chain.

mod events;
mod hooks;
#[cfg(feature = "wasm")]
pub(crate) mod install;
mod loaded;
#[cfg(feature = "wasm")]
mod lockfile;
#[cfg(feature = "wasm")]
mod services;
#[cfg(feature = "wasm")]
mod stock;
mod subject;
#[cfg(feature = "wasm")]
mod trial;
#[cfg(feature = "wasm")]
mod wasm;

use std::sync::{Arc, OnceLock, Weak};

pub use hooks::Hooks;
pub(crate) use loaded::Loaded;
pub use loaded::PluginInfo;
use plugbay_types::Result;
use plugbay_types::plugin::{Call, Hook, Plugin, Settings};
pub use subject::Subject;
pub(crate) use subject::{REDIRECTING_OPTIONS, check_options};

use crate::Environment;
use crate::config::Layers;
use crate::http::Http;

/// What plugins are loaded with.
#[cfg_attr(not(feature = "wasm"), expect(dead_code, reason = "only components need these"))]
pub(crate) struct Context<'a> {
    pub(crate) environment: &'a Environment,
    pub(crate) http: &'a Arc<Http>,
    /// Filled in once there is a core for their model calls to go to.
    pub(crate) core: &'a Arc<OnceLock<Weak<crate::Inner>>>,
}

/// Loads the stock and listed plugins, then the native ones, and runs their `config` hooks.
pub(crate) async fn load(context: &Context<'_>, layers: &mut Layers, native: &[Arc<dyn Plugin>]) -> Result<Hooks> {
    #[cfg(feature = "wasm")]
    let mut plugins = wasm::load(context, layers).await?;
    #[cfg(not(feature = "wasm"))]
    let mut plugins = {
        // Going on without a listed redactor would let its secrets through.
        if let Some(listed) = layers.plugins.iter().find(|listed| listed.entry.path.ends_with(".wasm")) {
            let _ = context;
            return Err(plugbay_types::Error::plugin(format!(
                "{} lists {}, and this build has no `wasm` feature",
                listed.place, listed.entry.path
            )));
        }
        Vec::new()
    };
    // The embedder compiled these in, so what they ask for is theirs.
    plugins.extend(native.iter().map(|plugin| {
        let manifest = plugin.manifest();
        Loaded::new(plugin.clone(), format!("native:{}", manifest.name), manifest.wants)
    }));
    layers.warnings.extend(plugins.iter().flat_map(idle_hooks));

    let hooks = Hooks::new(plugins.into_iter().map(Arc::new).collect());
    for plugin in hooks.with(Hook::Config) {
        match configure(plugin, layers).await.map_err(|error| plugin.blame(Hook::Config, &error)) {
            Err(error) if plugin.skip_errors => layers.warnings.push(format!("skipped {error}")),
            outcome => outcome?,
        }
    }
    Ok(hooks)
}

async fn configure(plugin: &Loaded, layers: &mut Layers) -> Result<()> {
    let mut settings = Settings::default();
    let mut config = (**layers.masked()).clone();
    // A plugin's options are for that plugin alone.
    config.as_object_mut().map(|config| config.shift_remove("plugin"));
    settings.config = Arc::new(config);
    plugin.call(Call::Config(&mut settings)).await?;
    if settings.patch.is_empty() {
        return Ok(());
    }
    for (section, value) in &settings.patch {
        let names: Vec<_> = plugbay_types::internal::json::entries(value).map(|(name, _)| name.as_str()).collect();
        crate::explain!("plugin \"{}\" in config set {section} {}", plugin.manifest.name, names.join(", "));
    }
    layers.patch(&plugin.manifest.name, settings.patch, &plugin.grants)
}

/// A line for each hook that can never fire.
fn idle_hooks(plugin: &Loaded) -> impl Iterator<Item = String> {
    let manifest = &plugin.manifest;
    let built_in = |name: &String| plugbay_wire::Protocol::from_name(name).is_some();
    manifest.hooks.iter().filter_map(move |hook| {
        let why = match hook {
            Hook::Loader | Hook::Auth if manifest.wants.providers.is_empty() => "asks for no \"providers\"",
            Hook::Protocol if manifest.protocols.iter().all(built_in) => "names no \"protocols\" of its own",
            Hook::Tool if manifest.tools.is_empty() => "defines no \"tools\"",
            _ => return None,
        };
        Some(format!("the {hook} hook of plugin \"{}\" can never fire: its manifest {why}", manifest.name))
    })
}
