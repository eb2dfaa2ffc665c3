//! Config: found in layers, parsed, vetted, substituted and merged. Every value remembers its origin.

mod discover;
#[cfg(feature = "wasm")]
pub(crate) mod edit;
mod layer;
mod markdown;
mod merge;
mod patch;
pub(crate) mod remote;
mod schema;
mod substitute;
pub(crate) mod trust;

use std::path::PathBuf;
use std::sync::Arc;

use discover::Discovery;
pub(crate) use layer::{Kind, Layer, child, parse_options};
use plugbay_types::internal::json;
use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Object, Result};
#[cfg(feature = "wasm")]
pub(crate) use schema::OnError;
pub use schema::{
    AgentConfig, AgentMode, ChainEntry, CommandConfig, CompactionConfig, Config, McpConfig, Rule, Rules, ServerConfig,
};
pub(crate) use schema::{ModelEntry, PluginEntry, ProviderConfig, Signer, Timeout};
use serde::Deserialize;
use serde_json::Value;
pub use trust::Untrusted;

use crate::Environment;

/// The JSON Schema of a config file.
pub fn schema() -> Value {
    schemars::schema_for!(Config).to_value()
}

/// The merged config, and where it came from.
pub struct Layers {
    layers: Vec<Layer>,
    config: Config,
    shown: Arc<Value>,
    untrusted: Vec<Untrusted>,
    ignored: Vec<PathBuf>,
    substituted: substitute::Findings,
    pub(crate) plugins: Vec<Listed>,
    pub(crate) watched: Vec<PathBuf>,
    pub(crate) warnings: Vec<String>,
}

plugbay_types::opaque_debug!(Layers);

/// A plugin's entry, with what depends on the layer that lists it.
#[derive(Clone, Default)]
#[cfg_attr(not(feature = "wasm"), expect(dead_code, reason = "only components need these"))]
pub(crate) struct Listed {
    pub(crate) entry: PluginEntry,
    pub(crate) place: String,
    pub(crate) source: String,
    pub(crate) folder: Option<PathBuf>,
    pub(crate) trusted: bool,
    pub(crate) twin: bool,
}

impl Layers {
    /// `servers` are the URL, variable and token of each remote layer. `supplied` outranks all but managed config.
    pub(crate) fn load(
        environment: &Environment,
        servers: &[(&String, &str, &str)],
        supplied: Vec<Layer>,
        has_key: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        let Discovery { layers: found, ignored, mut watched, .. } = Discovery::run(environment)?;
        let remote = servers.iter().filter_map(|(url, ..)| remote::layer(environment, url).transpose());
        let mut layers = remote.chain(found.into_iter().chain(supplied).map(Ok)).collect::<Result<Vec<_>>>()?;
        layers.sort_by_key(|layer| layer.kind == Kind::Managed);
        layers.iter_mut().for_each(|layer| merge::drop_nulls(&mut layer.value, false));

        let foreign = layers.iter().any(|layer| matches!(layer.kind, Kind::Foreign(_)));
        let accepted = if foreign { trust::load(environment)? } else { trust::Accepted::new() };
        let granted: Vec<_> = layers
            .iter()
            .flat_map(|layer| json::items(&layer.value["plugin"]))
            .flat_map(|entry| json::items(&entry["allow"]["providers"]))
            .map(|id| json::text(id).to_owned())
            .collect();
        let has_key = |id: &str| has_key(id) || plugbay_types::internal::wildcard::any(&granted, id);
        let untrusted: Vec<_> =
            (0..layers.len()).flat_map(|index| trust::withhold(&mut layers, index, &accepted, &has_key)).collect();

        let mut loaded = Self {
            layers: Vec::new(),
            config: Config::default(),
            shown: Arc::default(),
            substituted: substitute::Findings::default(),
            plugins: Vec::new(),
            warnings: untrusted.iter().map(Untrusted::warning).collect(),
            watched: Vec::new(),
            untrusted,
            ignored,
        };
        // A server names its token's variable, so only `{env:}` sees it: as `PATH`, it would steer programs.
        let with_tokens =
            servers.iter().fold(environment.clone(), |so_far, (_, name, token)| so_far.with_variable(*name, *token));
        for layer in layers {
            let trusted = match &layer.kind {
                Kind::Foreign(scope) => {
                    accepted.get(scope).is_some_and(|digests| digests.contains(trust::WHOLE))
                        && loaded.untrusted.iter().all(|setting| setting.scope != *scope)
                }
                _ => true,
            };
            loaded.add(layer, &with_tokens, trusted)?;
        }
        for (_, place, name) in
            loaded.substituted.unset.iter().filter(|(pointer, ..)| !pointer.starts_with("/provider/"))
        {
            loaded.warnings.push(format!("{place}: the variable {name} is not set, so it reads as empty"));
        }
        watched.extend(loaded.substituted.files.iter().cloned().chain(trust::path(environment).filter(|_| foreign)));
        watched.extend(servers.iter().filter_map(|(url, ..)| remote::path(environment, url)));
        // A login makes a provider's endpoint matter, so a long-lived host must then vet it again.
        let vetted = |layer: &Layer| matches!(layer.kind, Kind::Foreign(_)) && !layer.value["provider"].is_null();
        watched.extend(crate::auth::store_path(environment).filter(|_| loaded.layers.iter().any(vetted)));
        loaded.watched = watched;
        loaded.remerge().map(|()| loaded)
    }

    fn add(&mut self, mut layer: Layer, environment: &Environment, trusted: bool) -> Result<()> {
        if layer.kind == Kind::Managed {
            // Rules keep their first place when they merge, so a user's later pattern could outrank these.
            layer::for_each_scope(&mut layer.value, |_, scope| {
                scope.get("permission").cloned().into_iter().for_each(|rules| merge::add_restriction(scope, rules));
            });
        }
        substitute::apply(&mut layer, environment, &mut self.substituted)?;
        layer.check(&mut self.warnings)?;
        for (index, entry) in json::items(&layer.value["plugin"]).iter().enumerate() {
            let (entry, place) =
                (PluginEntry::deserialize(entry).map_err(Error::config)?, layer.place(&format!("/plugin/{index}")));
            self.plugins.push(Listed {
                entry,
                place,
                source: layer.source.clone(),
                folder: layer.folder.clone(),
                trusted,
                twin: layer.twin,
            });
        }
        let before_managed =
            self.layers.iter().position(|layer| layer.kind == Kind::Managed).filter(|_| layer.kind == Kind::Plugin);
        self.layers.insert(before_managed.unwrap_or(self.layers.len()), layer);
        Ok(())
    }

    /// Adds what a `config` hook asked for, or fails and adds nothing.
    pub(crate) fn patch(&mut self, plugin: &str, patch: Object, grants: &Grants) -> Result<()> {
        let mut patch = Value::Object(patch);
        merge::drop_nulls(&mut patch, false);
        let Value::Object(patch) = patch else { return Ok(()) };
        let layer = patch::layer(plugin, patch, grants, &self.shown, &mut self.warnings)?;
        self.add(layer, &Environment::empty(), false)?;
        self.remerge()
    }

    fn remerge(&mut self) -> Result<()> {
        let (mut value, mut shown) = (Object::new(), Object::new());
        for (real, masked) in
            self.layers.iter().filter_map(|layer| layer.value.as_object().zip(layer.shown.as_object()))
        {
            merge::merge(&mut value, real);
            merge::merge(&mut shown, masked);
        }
        self.config = serde_json::from_value(value.into()).map_err(Error::config)?;
        self.shown = Arc::new(shown.into());
        Ok(())
    }

    pub(crate) fn config(&self) -> &Config {
        &self.config
    }

    /// The config with its secrets masked, and with `{env:}` and `{file:}` as they were written.
    pub fn masked(&self) -> &Arc<Value> {
        &self.shown
    }

    /// Each value of [`Self::masked`], as its dotted key, the value, and the file and line that set it.
    #[doc(hidden)]
    pub fn values(&self) -> Vec<(String, &Value, String)> {
        fn leaves<'a>(pointer: String, value: &'a Value, out: &mut Vec<(String, &'a Value)>) {
            match value {
                Value::Object(fields) if !fields.is_empty() => {
                    fields.iter().for_each(|(key, field)| leaves(child(&pointer, key), field, out))
                }
                leaf => out.push((pointer, leaf)),
            }
        }
        let mut found = Vec::new();
        json::entries(&self.shown).for_each(|(key, value)| leaves(child("", key), value, &mut found));
        let describe = |(pointer, value): (String, _)| {
            let setters = self.layers.iter().rev().filter(|layer| layer.value.pointer(&pointer).is_some());
            let joined = pointer.rsplit('/').next().is_some_and(merge::is_joined);
            let mut places: Vec<_> =
                setters.take(if joined { usize::MAX } else { 1 }).map(|layer| layer.place(&pointer)).collect();
            places.reverse();
            (layer::dotted(&pointer), value, places.join(", "))
        };
        found.into_iter().map(describe).collect()
    }

    /// The files, variables and plugins that were read, weakest first.
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.layers.iter().map(|layer| layer.source.as_str())
    }

    /// OpenCode's files that were not read, because their layer has a Plugbay file.
    pub fn ignored(&self) -> &[PathBuf] {
        &self.ignored
    }

    /// The settings that wait for the user's trust.
    pub fn untrusted(&self) -> &[Untrusted] {
        &self.untrusted
    }

    /// Refuses to go on if a setting under `section.name` waits for trust. An empty name is the whole section.
    #[doc(hidden)]
    pub fn require_trusted(&self, section: &str, name: &str) -> Result<()> {
        if self.untrusted.is_empty() {
            return Ok(());
        }
        let under = if name.is_empty() { child("", section) } else { child(&child("", section), name) };
        let blocks = |setting: &&Untrusted| {
            setting.blocks
                && setting.pointer.strip_prefix(&under).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        self.untrusted.iter().find(blocks).map_or(Ok(()), |setting| {
            Err(Error::config(format!("this request depends on {}, which is not trusted yet", setting.key))
                .hint(format!("at {} it {}", setting.place, setting.effect))
                .hint("to review and allow it, run `plugbay trust`"))
        })
    }

    /// The layer that has the last word on a value.
    pub(crate) fn setter(&self, pointer: &str) -> Option<&Layer> {
        self.layers.iter().rev().find(|layer| layer.value.pointer(pointer).is_some())
    }

    /// The place and name of a variable that a value under `pointer` names, and that is not set.
    pub(crate) fn unset_under(&self, pointer: &str) -> Option<(&str, &str)> {
        let mut unset = self.substituted.unset.iter().filter(|unset| unset.0.starts_with(pointer));
        unset.next().map(|(_, place, name)| (place.as_str(), name.as_str()))
    }
}

impl Untrusted {
    fn warning(&self) -> String {
        format!("{}: {} {}, so it waits for `plugbay trust`", self.place, self.key, self.effect)
    }
}
