//! Loads components: the stock ones, and then those that config lists.

use std::time::Instant;

use plugbay_config::{Environment, Layers, ListedPlugin};
use plugbay_install::Located;
use plugbay_types::plugin::Manifest;
use plugbay_types::{Result, json};

use super::context::Context;
use super::sandbox;
use crate::hooks::Loaded;
use crate::state::State;

pub(super) async fn load(context: &Context, layers: &mut Layers) -> Result<Vec<Loaded>> {
    let environment = &context.environment;
    let state = State::new(layers.config().state.as_deref())?;
    let mut loaded = Vec::new();
    for located in Located::all(environment, layers)? {
        let start = Instant::now();
        let listed = located.listed();
        let mut plugin = match Box::pin(load_one(context, &state, layers, &located)).await {
            Ok(Some(plugin)) => plugin,
            Ok(None) => continue,
            Err(error) if located.may_be_skipped(&error) => {
                layers.warn(format!(
                    "{}: skipped the plugin {}: {error}",
                    listed.place, listed.entry.path
                ));
                continue;
            }
            Err(error) => return Err(located.blame(error)),
        };
        if !located.is_script() {
            replace_stock(&mut loaded, &plugin.manifest.name, listed, layers);
            warn_of_grants(&plugin, listed, layers);
        }
        plugin.load_time = start.elapsed();
        loaded.push(plugin);
    }
    Ok(loaded)
}

async fn load_one(
    context: &Context,
    state: &State,
    layers: &Layers,
    located: &Located,
) -> Result<Option<Loaded>> {
    let code = sandbox::open(context, layers, located).await?;
    if !is_turned_on(code.component.manifest(), &context.environment) {
        return Ok(None);
    }
    let options = located.listed().entry.options.clone();
    sandbox::confine(context, state, code, located, options)
        .await
        .map(Some)
}
/// A plugin that has a stock plugin's name takes its place, if the user trusts whoever listed it.
fn replace_stock(loaded: &mut Vec<Loaded>, name: &str, listed: &ListedPlugin, layers: &mut Layers) {
    let Some(at) = loaded
        .iter()
        .position(|other| other.is_stock() && other.manifest.name == name)
    else {
        return;
    };
    if listed.trusted {
        loaded.remove(at);
    } else {
        layers.warn(format!(
            "{}: plugin \"{name}\" replaces the stock one only after `plugbay trust`",
            listed.place
        ));
    }
}

fn is_turned_on(manifest: &Manifest, environment: &Environment) -> bool {
    let switches = &manifest.only.env;
    switches.is_empty()
        || switches
            .iter()
            .any(|name| environment.variable(name).is_some())
}

fn warn_of_grants(plugin: &Loaded, listed: &ListedPlugin, layers: &mut Layers) {
    let Manifest { name, wants, .. } = &plugin.manifest;
    let place = &listed.place;
    let allowed = &listed.entry.allow;

    let missing = wants.unmet_by(&plugin.grants);
    if !missing.is_empty() {
        layers.warn(format!(
            "plugin \"{name}\" asks for more than it was given; to give it, {}",
            listed.remedy(&missing)
        ));
    }
    let unused = allowed.unmet_by(wants);
    if !unused.is_empty() {
        let unused = json::to_string(&unused);
        layers.warn(format!(
            "{place}: plugin \"{name}\" does not ask for {unused}, so it does not get it"
        ));
    }
}
