//! Works out what one component may do, and shuts it in with that.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use plugbay_config::{Environment, Layers, OnError, files, secrets};
use plugbay_host::{Component, Sandbox, Script};
use plugbay_install::Located;
use plugbay_types::plugin::{Grants, Manifest, Plugin};
use plugbay_types::sync::lock;
use plugbay_types::{Result, json, wildcard};
use serde_json::Value;

use super::consent::{self, Consent};
use super::context::{Context, Running};
use super::services::PluginServices;
use crate::hooks::{Loaded, host_and_port, named_hosts};
use crate::state::State;

/// A plugin's code, before it has any power.
pub(super) struct Code {
    pub(super) component: Component,
    script: Option<Script>,
}

pub(super) async fn open(context: &Context, layers: &Layers, located: &Located) -> Result<Code> {
    let environment = &context.environment;
    let trusts_project = located.is_script() && layers.trusts_project(environment);
    let (component, script) = located
        .open(environment, &*context.http, trusts_project)
        .await?;
    Ok(Code { component, script })
}

pub(super) async fn confine(
    context: &Context,
    state: &State,
    code: Code,
    located: &Located,
    options: Value,
) -> Result<Loaded> {
    let listed = located.listed();
    let entry = &listed.entry;
    let digest =
        (!located.is_stock() && !located.is_script()).then(|| code.component.digest().to_owned());
    let sandbox = sandbox(context, state, &code, located, options)?;
    let grants = sandbox.grants.clone();

    let mut loaded = if code.component.manifest().resident {
        let (plugin, asked) = resident(context, code.component, sandbox, located).await?;
        let mut loaded = Loaded::new(plugin, entry.path.clone(), grants.union(&lock(&asked)));
        loaded.asked = Some(asked);
        loaded
    } else {
        Loaded::new(
            code.component.sandboxed(sandbox),
            entry.path.clone(),
            grants,
        )
    };
    loaded.digest = digest;
    if let Some(script) = code.script {
        // It has no manifest of its own, and asks as it goes.
        loaded.manifest.wants = loaded.grants.clone();
        loaded.own_folders = Some(
            script
                .packages
                .iter()
                .map(|folder| folder.display().to_string())
                .collect(),
        );
    }
    if !listed.place.is_empty() {
        loaded.place = Some(listed.place.clone());
    }
    // A plugin that only a variable turned on is an extra, and its failure must not stop every command.
    let is_extra = located.is_stock() && !loaded.manifest.only.env.is_empty();
    loaded.skip_errors = is_extra || entry.on_error == OnError::Skip;
    Ok(loaded)
}

fn sandbox(
    context: &Context,
    state: &State,
    code: &Code,
    located: &Located,
    options: Value,
) -> Result<Sandbox> {
    let environment = &context.environment;
    let listed = located.listed();
    let entry = &listed.entry;
    let manifest = code.component.manifest();
    let mut sandbox = Sandbox::default();

    let mut base = listed.folder.as_deref();
    let mut consent = None;
    if located.is_stock() {
        base = environment.project();
        sandbox.grants = stock_grants(manifest, environment);
        if listed.trusted {
            sandbox
                .grants
                .net
                .extend(options["url"].as_str().and_then(host_and_port));
        }
    } else if located.is_script() {
        sandbox.grants = entry.allow.clone();
        sandbox.grants.session = true;
        let consent = consent.insert(Consent {
            file: consent::file(environment),
            identity: located.identity().into(),
            name: manifest.name.clone(),
            version: manifest.version.clone(),
            listed: listed.clone(),
            prompter: context.prompter.clone(),
            refused: Mutex::default(),
        });
        sandbox.asked = Arc::new(consent.allowed()?.into());
    } else {
        sandbox.grants = manifest.wants.intersect(&entry.allow);
    }

    sandbox.paths = granted_paths(&sandbox.grants, base, environment);
    sandbox.options = options;
    sandbox.variables = environment.variables().clone();
    sandbox.directory = environment.directory().map(Into::into);
    sandbox.timeout = entry
        .timeout
        .map(|millis| Duration::from_millis(millis.into()));
    sandbox.memory = entry.memory.map(|mebibytes| (mebibytes as usize) << 20);
    if !located.is_stock() {
        sandbox.project = environment.project().map(Into::into);
        sandbox.hidden = environment
            .data_folder()
            .into_iter()
            .chain(environment.cache_folder())
            .collect();
        // Bytecode is of no use to another engine.
        let own = files::digest(format!(
            "{} {}",
            located.identity(),
            code.component.digest()
        ));
        sandbox.cache = environment
            .cache_folder()
            .map(|folder| folder.join("by-plugin").join(&own[..32]));
        sandbox.script.clone_from(&code.script);
    }
    let store = state.store(environment, located.identity());
    sandbox.services = Some(Arc::new(PluginServices::new(
        context,
        store,
        &manifest.name,
        consent,
    )));
    Ok(sandbox)
}

/// Starts it, unless the load before this one has, with all the same.
async fn resident(
    context: &Context,
    component: Component,
    sandbox: Sandbox,
    located: &Located,
) -> Result<(Arc<dyn Plugin>, Arc<Mutex<Grants>>)> {
    let remembered = lock(&sandbox.asked).clone();
    let code = (
        located.identity(),
        component.digest(),
        &component.manifest().version,
    );
    let limits = (sandbox.timeout, sandbox.memory);
    let key = json::to_string(&(
        code,
        &sandbox.grants,
        &sandbox.options,
        limits,
        format!("{:?}", sandbox.directory),
    ));
    if let Some(running) = lock(&context.lasting.residents).get(&key)
        && let Some(plugin) = running.plugin.upgrade()
    {
        // What the user has taken back since is gone.
        *lock(&running.asked) = remembered;
        return Ok((plugin, running.asked.clone()));
    }

    let asked = sandbox.asked.clone();
    let plugin = component.started(sandbox).await?;
    let mut residents = lock(&context.lasting.residents);
    residents.retain(|_, running| running.plugin.strong_count() > 0);
    residents.insert(
        key,
        Running {
            plugin: Arc::downgrade(&plugin),
            asked: asked.clone(),
        },
    );
    Ok((plugin, asked))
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
