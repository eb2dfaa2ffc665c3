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
        let component = located
            .read(environment, &*context.http)
            .await
            .map_err(|error| located.blame(error))?;

        replace_stock(&mut loaded, &component.manifest().name, listed, layers);
        if !is_turned_on(component.manifest(), environment) {
            continue;
        }
        let mut plugin = sandbox::confine(
            context,
            &state,
            component,
            &located,
            listed.entry.options.clone(),
        );
        warn_of_grants(&plugin, listed, layers);
        plugin.load_time = start.elapsed();
        loaded.push(plugin);
    }
    Ok(loaded)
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
        let line = json::to_string(&allowed.union(&missing));
        layers.warn(format!("plugin \"{name}\" asks for more than it was given; to give it, set \"allow\": {line} at {place}"));
    }
    let unused = allowed.unmet_by(wants);
    if !unused.is_empty() {
        let unused = json::to_string(&unused);
        layers.warn(format!(
            "{place}: plugin \"{name}\" does not ask for {unused}, so it does not get it"
        ));
    }
}
