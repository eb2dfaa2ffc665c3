//! Works out what one component may do, and shuts it in with that.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use plugbay_config::{Environment, OnError, secrets};
use plugbay_host::{Component, Sandbox};
use plugbay_install::Located;
use plugbay_types::plugin::{Grants, Manifest};
use plugbay_types::wildcard;
use serde_json::Value;

use super::context::Context;
use super::services::PluginServices;
use crate::hooks::{Loaded, host_and_port, named_hosts};
use crate::state::State;

pub(super) fn confine(
    context: &Context,
    state: &State,
    component: Component,
    located: &Located,
    options: Value,
) -> Loaded {
    let environment = &context.environment;
    let listed = located.listed();
    let entry = &listed.entry;
    let is_stock = located.is_stock();
    let grants = if is_stock {
        let mut grants = stock_grants(component.manifest(), environment);
        if listed.trusted {
            grants
                .net
                .extend(options["url"].as_str().and_then(host_and_port));
        }
        grants
    } else {
        component.manifest().wants.intersect(&entry.allow)
    };
    let base = if is_stock {
        environment.project()
    } else {
        listed.folder.as_deref()
    };

    let mut sandbox = Sandbox::default();
    sandbox.paths = granted_paths(&grants, base, environment);
    sandbox.grants = grants.clone();
    sandbox.options = options;
    sandbox.variables = environment.variables().clone();
    sandbox.directory = environment.directory().map(Into::into);
    sandbox.timeout = entry
        .timeout
        .map(|millis| Duration::from_millis(millis.into()));
    sandbox.memory = entry.memory.map(|mebibytes| (mebibytes as usize) << 20);
    let store = state.store(environment, located.identity());
    sandbox.services = Some(Arc::new(PluginServices::new(context, store)));

    let digest = (!is_stock).then(|| component.digest().to_owned());
    let mut loaded = Loaded::new(component.sandboxed(sandbox), entry.path.clone(), grants);
    loaded.digest = digest;
    if !listed.place.is_empty() {
        loaded.place = Some(listed.place.clone());
    }
    // A plugin that only a variable turned on is an extra, and its failure must not stop every command.
    let is_extra = is_stock && !loaded.manifest.only.env.is_empty();
    loaded.skip_errors = is_extra || entry.on_error == OnError::Skip;
    loaded
}

fn granted_paths(
    grants: &Grants,
    base: Option<&Path>,
    environment: &Environment,
) -> Vec<(String, PathBuf)> {
    let can_resolve = |path: &&String| *path != "*" && (base.is_some() || !path.starts_with('.'));
    let paths = grants.read.iter().chain(&grants.write).filter(can_resolve);
    paths
        .map(|path| (path.clone(), environment.resolve(base, path)))
        .collect()
}

/// What its manifest asks for, and the hosts that its granted variables name.
fn stock_grants(manifest: &Manifest, environment: &Environment) -> Grants {
    let mut variables = Vec::new();
    for (name, value) in environment.variables().iter() {
        if !wildcard::any(&manifest.wants.env, name) {
            continue;
        }
        if secrets::is_secret_name(name) {
            secrets::remember(value.trim());
        }
        variables.push((name, value.trim()));
    }
    let mut grants = manifest.wants.clone();
    let endpoints = variables
        .iter()
        .filter(|(name, _)| name.ends_with("_ENDPOINT"));
    grants
        .net
        .extend(endpoints.filter_map(|(_, url)| host_and_port(url)));
    grants.net.extend(named_hosts(variables.into_iter()));
    grants
}
