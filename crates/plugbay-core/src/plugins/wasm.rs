//! Loads components: the stock ones, and then those that config lists.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use plugbay_host::{Component, Host, Sandbox};
use plugbay_types::internal::{json, wildcard};
use plugbay_types::plugin::{Grants, Manifest};
use plugbay_types::{Error, Result};

use super::loaded::named_hosts;
use super::lockfile::{self, Lockfile, Pin};
use super::services::PluginServices;
use super::stock::{STOCK, Stock};
use super::{Context, Loaded};
use crate::config::{Layers, Listed, OnError};
use crate::{Environment, files};

pub(super) const MAX_COMPONENT: u64 = 128 << 20;

/// Where a listed plugin's bytes are.
pub(super) enum Origin {
    Stock(&'static Stock),
    File(PathBuf),
    /// A URL or `NAME@RANGE`, which the lock file pins.
    Remote,
    JavaScript,
}

impl Origin {
    pub(super) fn of(listed: &Listed, environment: &Environment) -> Result<Self> {
        let path = listed.entry.path.as_str();
        let local = path.strip_prefix("file://").unwrap_or(path);
        let is_file = !local.contains("://") && (local.ends_with(".wasm") || local.starts_with(['.', '/', '~']));
        let scripted =
            [".js", ".mjs", ".cjs", ".ts"].iter().any(|ending| path.ends_with(ending)) || path.starts_with('@');
        Ok(match path.strip_prefix("stock:") {
            Some(name) => Self::Stock(STOCK.iter().find(|stock| stock.name == name).ok_or_else(|| {
                let names: Vec<_> = STOCK.iter().map(|stock| stock.name).collect();
                Error::plugin("there is no such stock plugin").hint(format!("stock plugins: {}", names.join(", ")))
            })?),
            None if path.is_empty() => return Err(Error::plugin("its entry has no \"path\"")),
            None if scripted || (listed.twin && !path.ends_with(".wasm")) => Self::JavaScript,
            None if is_file => Self::File(environment.resolve(listed.folder.as_deref(), local)),
            None => Self::Remote,
        })
    }

    /// What a plugin's store, and its being listed twice, go by: where it came from, not what it calls itself.
    pub(super) fn identity(&self, listed: &Listed) -> String {
        match self {
            Self::File(path) => path.canonicalize().as_ref().unwrap_or(path).display().to_string(),
            Self::Remote => {
                // A name keeps its store across ranges. The folder counts, since its lock file says what the name means.
                let (path, folder) = (&listed.entry.path, listed.folder.clone().unwrap_or_default());
                format!(
                    "{} {}",
                    folder.display(),
                    path.split_once('@').filter(|_| !path.contains("://")).map_or(&**path, |(name, _)| name)
                )
            }
            _ => listed.entry.path.clone(),
        }
    }
}

pub(super) fn host(environment: &Environment) -> Host {
    Host::new(environment.cache_folder().map(|folder| folder.join("plugins")))
}

pub(super) async fn load(context: &Context<'_>, layers: &mut Layers) -> Result<Vec<Loaded>> {
    let (environment, host) = (context.environment, host(context.environment));
    let mut loaded: Vec<Loaded> = Vec::new();
    for (listed, origin, identity) in wanted(environment, layers)? {
        let start = Instant::now();
        let failed = |error: Error| cannot_load(&listed, error);
        if let Origin::File(path) = &origin {
            layers.watched.push(path.clone());
        }
        layers.watched.extend(listed.folder.as_deref().map(Lockfile::path));
        let component = read(context, &host, &listed, &origin).await.map_err(failed)?;
        let name = &component.manifest().name;
        if let Some(at) = loaded.iter().position(|other| other.is_stock() && other.manifest.name == *name) {
            if listed.trusted {
                loaded.remove(at);
            } else {
                layers.warnings.push(format!(
                    "{}: plugin \"{name}\" replaces the stock one only after `plugbay trust`",
                    listed.place
                ));
            }
        }
        let needs = &component.manifest().only.env;
        if needs.is_empty() || needs.iter().any(|name| environment.variable(name).is_some()) {
            let mut plugin = sandbox(context, component, &listed, &identity, &mut layers.warnings);
            plugin.load_time = start.elapsed();
            loaded.push(plugin);
        }
    }
    Ok(loaded)
}

fn cannot_load(listed: &Listed, error: Error) -> Error {
    let error = Error::plugin(error.message)
        .context(format!("cannot load plugin {}", crate::secrets::mask_url(&listed.entry.path)));
    if listed.place.is_empty() { error } else { error.hint(format!("listed at {}", listed.place)) }
}

/// The entries to load, stock first, each once.
fn wanted(environment: &Environment, layers: &mut Layers) -> Result<Vec<(Listed, Origin, String)>> {
    let defaults =
        STOCK.iter().filter(|stock| stock.default && !environment.flag("DISABLE_DEFAULT_PLUGINS")).map(|stock| {
            let mut listed = Listed { trusted: true, ..Listed::default() };
            listed.entry.path = format!("stock:{}", stock.name);
            listed
        });
    let mut wanted: Vec<(Listed, Origin, String)> = Vec::new();
    for listed in defaults.chain(layers.plugins.iter().cloned()) {
        let origin = Origin::of(&listed, environment).map_err(|error| cannot_load(&listed, error))?;
        let identity = origin.identity(&listed);
        match wanted.iter_mut().find(|earlier| earlier.2 == identity) {
            _ if matches!(origin, Origin::JavaScript) => {
                layers.warnings.push(format!(
                    "{}: skipped the JavaScript plugin {}; Plugbay runs WebAssembly plugins",
                    listed.place, listed.entry.path
                ));
            }
            // It keeps its place. A later entry may set it up anew, but not a bare mention or an untrusted one.
            Some((earlier, ..)) if listed.entry.has_settings() && (listed.trusted || !earlier.trusted) => {
                *earlier = listed
            }
            Some(_) => {}
            None => wanted.push((listed, origin, identity)),
        }
    }
    wanted.sort_by_key(|(_, origin, _)| !matches!(origin, Origin::Stock(_)));
    Ok(wanted)
}

pub(super) async fn read(context: &Context<'_>, host: &Host, listed: &Listed, origin: &Origin) -> Result<Component> {
    let path = &listed.entry.path;
    let (bytes, pin) = match origin {
        Origin::Stock(stock) => {
            let manifest: Manifest = serde_json::from_str(stock.manifest).map_err(Error::plugin)?;
            return Ok(host.embedded(stock.bytes, manifest));
        }
        Origin::File(file) => (read_file(file)?, Pin::of(listed)?),
        Origin::Remote | Origin::JavaScript => {
            let pin = Pin::of(listed)?.or_else(|| Pin::of_url(path, listed.entry.sha256.as_deref()?));
            let unpinned = || {
                Error::plugin("it is no .wasm file, and plugbay.lock does not pin it")
                    .hint(format!("run `plugbay plugin add {path}`"))
            };
            let pin = pin.ok_or_else(unpinned)?;
            (pin.bytes(context).await?, Some(pin))
        }
    };
    // Checked before anything is compiled or run.
    let expected = [(listed.entry.sha256.as_ref(), "its entry"), (pin.as_ref().map(|pin| &pin.sha256), "plugbay.lock")];
    for (wanted, by) in expected.into_iter().filter_map(|(wanted, by)| Some((wanted?, by))) {
        lockfile::verify(&bytes, wanted, by).map_err(|error| {
            error.hint("if you expect the change, update that sha256 or run `plugbay plugin update`")
        })?;
    }
    host.read(path, bytes.into()).await
}

pub(super) fn read_file(path: &std::path::Path) -> Result<Vec<u8>> {
    files::read(path, MAX_COMPONENT)?.ok_or_else(|| {
        Error::plugin(format!("there is no file {}", path.display()))
            .hint("a path is relative to the file that lists it")
    })
}

pub(super) fn sandbox(
    context: &Context,
    component: Component,
    listed: &Listed,
    identity: &str,
    warnings: &mut Vec<String>,
) -> Loaded {
    let (environment, entry, manifest) = (context.environment, &listed.entry, component.manifest());
    let stock = entry.path.starts_with("stock:");
    let grants = if stock { stock_grants(manifest, environment) } else { manifest.wants.intersect(&entry.allow) };
    let (missing, unused) = (manifest.wants.unmet_by(&grants), entry.allow.unmet_by(&manifest.wants));
    if !missing.is_empty() {
        let line = json::to_string(&entry.allow.union(&missing));
        warnings.push(format!(
            "plugin \"{}\" asks for more than it was given; to give it, set \"allow\": {line} at {}",
            manifest.name, listed.place
        ));
    }
    if !unused.is_empty() {
        warnings.push(format!(
            "{}: plugin \"{}\" does not ask for {}, so it does not get it",
            listed.place,
            manifest.name,
            json::to_string(&unused)
        ));
    }

    let mut sandbox = Sandbox::default();
    let base = if stock { environment.project() } else { listed.folder.as_deref() };
    let paths = grants
        .read
        .iter()
        .chain(&grants.write)
        .filter(|path| *path != "*" && (base.is_some() || !path.starts_with('.')));
    sandbox.paths = paths.map(|path| (path.clone(), environment.resolve(base, path))).collect();
    (sandbox.grants, sandbox.options) = (grants.clone(), entry.options.clone());
    (sandbox.variables, sandbox.directory) = (environment.variables().clone(), environment.directory().map(Into::into));
    sandbox.timeout = entry.timeout.map(|millis| Duration::from_millis(millis.into()));
    sandbox.memory = entry.memory.map(|mebibytes| (mebibytes as usize) << 20);
    sandbox.services = Some(Arc::new(PluginServices::new(context, identity)));

    let digest = (!stock).then(|| component.digest().to_owned());
    let mut loaded = Loaded::new(component.sandboxed(sandbox), entry.path.clone(), grants);
    (loaded.place, loaded.digest) = (Some(listed.place.clone()).filter(|place| !place.is_empty()), digest);
    // A plugin that only a variable turned on is an extra, and its failure must not stop every command.
    loaded.skip_errors = entry.on_error == OnError::Skip || (stock && !loaded.manifest.only.env.is_empty());
    loaded
}

/// What its manifest asks for, and the hosts that its granted variables name.
fn stock_grants(manifest: &Manifest, environment: &Environment) -> Grants {
    let mut grants = manifest.wants.clone();
    let granted = environment.variables().iter().filter(|(name, _)| wildcard::any(&manifest.wants.env, name));
    let granted = granted.map(|(name, value)| (name, value.trim())).inspect(|(name, value)| {
        if crate::secrets::is_secret_name(name) {
            crate::secrets::remember(value);
        }
    });
    grants.net.extend(named_hosts(granted));
    grants
}
