//! Config as a whole: found in layers, vetted, substituted and merged. Every value remembers its origin.

use std::path::PathBuf;
use std::sync::Arc;

use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Object, Result, json, wildcard};
use serde::Deserialize;
use serde_json::Value;

use crate::discover::Discovery;
use crate::environment::Environment;
use crate::layer::{Kind, Layer, Product};
use crate::pointer::{self, child};
use crate::remote::{self, ServerLogin};
use crate::schema::{Config, PluginEntry};
use crate::substitute::{Findings, UnsetVariable};
use crate::trust::{self, Accepted, Untrusted};
use crate::{brief, check, markdown, merge, patch, shorthand, substitute};

/// The merged config, and where it came from.
pub struct Layers {
    layers: Vec<Layer>,
    config: Config,
    shown: Arc<Value>,
    untrusted: Vec<Untrusted>,
    ignored: Vec<PathBuf>,
    substituted: Findings,
    plugins: Vec<ListedPlugin>,
    watched: Vec<PathBuf>,
    warnings: Vec<String>,
    left_out: Vec<String>,
}

plugbay_types::opaque_debug!(Layers);

/// The layers that cannot be found by looking at the environment.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Inputs {
    /// The servers whose config is the weakest layer.
    pub servers: Vec<ServerLogin>,
    /// Trusted layers above all but managed config, each with a name for its source.
    pub supplied: Vec<(String, Value)>,
}

plugbay_types::opaque_debug!(Inputs);

/// A plugin's entry, with what depends on the layer that lists it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ListedPlugin {
    /// The entry.
    pub entry: PluginEntry,
    /// The file and line that list it.
    pub place: String,
    /// That file, or the name of whatever else lists it.
    pub source: String,
    /// What its paths are relative to.
    pub folder: Option<PathBuf>,
    /// The user wrote the layer, or has trusted all of it.
    pub trusted: bool,
    /// The layer was written for OpenCode.
    pub for_opencode: bool,
    /// Config names a `plugin_index`, so a bare name means a plugin of that, and not of npm.
    pub has_index: bool,
}

impl ListedPlugin {
    /// What to do so that the plugin also has the `wanted` grants. It can be followed to the letter.
    pub fn remedy(&self, wanted: &Grants) -> String {
        let mut grants = self.entry.allow.union(wanted);
        // As a folder, `*` opens nothing.
        for folder in grants
            .read
            .iter_mut()
            .chain(&mut grants.write)
            .filter(|folder| *folder == "*")
        {
            *folder = ".".into();
        }
        let allow = json::to_string(&grants);
        if self.source == "--plugin" {
            return format!("pass --allow '{}'", allow.replace('\'', r"'\''"));
        }
        if self.entry.has_settings() {
            return format!("set \"allow\": {allow} in its entry at {}", self.place);
        }
        let entry = format!(
            "{{\"path\": {}, \"allow\": {allow}}}",
            json::to_string(&self.entry.path)
        );
        match self.place.rsplit_once(':') {
            Some((_, line)) if line.parse::<u32>().is_ok() => {
                format!("replace its entry at {} with {entry}", self.place)
            }
            _ => format!("add {entry} to \"plugin\" in config"),
        }
    }
}
/// One value of the merged config.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Setting<'a> {
    /// Its key, as a dotted path.
    pub key: String,
    /// The value, with secrets masked.
    pub value: &'a Value,
    /// The file and line that set it. A list that layers add to has several.
    pub origin: String,
}

impl Layers {
    /// Finds, vets and merges every layer.
    ///
    /// `has_key` says whether the user has a credential for a provider. A project may move such a
    /// provider only once it is trusted.
    pub fn load(
        environment: &Environment,
        inputs: &Inputs,
        has_key: &dyn Fn(&str) -> bool,
    ) -> Result<Self> {
        let found = Discovery::run(environment)?;
        let mut layers = weakest_first(environment, inputs, found.layers)?;

        let accepted = if layers.iter().any(Layer::is_foreign) {
            Accepted::load(environment)?
        } else {
            Accepted::default()
        };
        let granted = granted_providers(&layers);
        let has_key = |id: &str| has_key(id) || wildcard::any(&granted, id);
        let untrusted = trust::withhold(&mut layers, &accepted, &has_key);

        let mut loaded = Self {
            layers: Vec::new(),
            config: Config::default(),
            shown: Arc::default(),
            substituted: Findings::default(),
            plugins: Vec::new(),
            warnings: untrusted.iter().map(Untrusted::warning).collect(),
            left_out: Vec::new(),
            watched: found.watched,
            ignored: found.ignored,
            untrusted,
        };
        loaded.warnings.extend(found.warnings);
        // A server names its token's variable, so only `{env:}` sees it: as `PATH`, it would steer programs.
        let mut with_tokens = environment.clone();
        for server in &inputs.servers {
            with_tokens = with_tokens.with_variable(&server.variable, &server.token);
        }
        for mut layer in layers {
            match loaded.admit(&mut layer, &with_tokens) {
                Err(error) if layer.dispensable => {
                    loaded.warnings.push(markdown::skipped(&error));
                    continue;
                }
                outcome => outcome?,
            }
            loaded.list_plugins(&layer, &accepted)?;
            loaded.layers.push(layer);
        }

        loaded.warn_of_unset_variables();
        loaded.watch_indirect_sources(environment, inputs);
        loaded.merge()?;
        for listed in &mut loaded.plugins {
            listed.has_index = loaded.config.plugin_index.is_some();
        }
        Ok(loaded)
    }

    /// Adds what a plugin's `config` hook asked for, or fails and adds nothing.
    pub fn patch(&mut self, plugin: &str, patch: Object, grants: &Grants) -> Result<()> {
        let mut layer = patch::layer(plugin, patch, grants, &self.shown, &mut self.warnings)?;
        self.admit(&mut layer, &Environment::empty())?;
        let below_managed = self
            .layers
            .partition_point(|layer| layer.kind != Kind::Managed);
        self.layers.insert(below_managed, layer);
        self.merge()
    }

    /// The merged config.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The config with its secrets masked, and with `{env:}` and `{file:}` as they were written.
    pub fn masked(&self) -> &Arc<Value> {
        &self.shown
    }

    /// Each value of [`Self::masked`], with its origin.
    pub fn settings(&self) -> Vec<Setting<'_>> {
        let mut settings = Vec::new();
        for (key, value) in json::entries(&self.shown) {
            self.gather_settings(&child("", key), value, &mut settings);
        }
        settings
    }

    /// The files, variables and plugins that were read, weakest first.
    pub fn sources(&self) -> impl Iterator<Item = &str> {
        self.layers.iter().map(|layer| layer.source.as_str())
    }

    /// OpenCode's files that were not read, because their layer has a Plugbay file.
    pub fn ignored(&self) -> &[PathBuf] {
        &self.ignored
    }

    /// Every plugin entry, in the order of the layers.
    pub fn plugins(&self) -> &[ListedPlugin] {
        &self.plugins
    }

    /// The settings that wait for the user's trust.
    pub fn untrusted(&self) -> &[Untrusted] {
        &self.untrusted
    }

    /// Refuses to go on if a setting under these keys waits for trust, such as `["agent", "build"]`.
    pub fn require_trusted(&self, keys: &[&str]) -> Result<()> {
        if self.untrusted.is_empty() {
            return Ok(());
        }
        let section: String = keys.iter().map(|key| child("", key)).collect();
        match self
            .untrusted
            .iter()
            .find(|setting| setting.blocks(&section))
        {
            Some(setting) => Err(setting.refusal()),
            None => Ok(()),
        }
    }

    /// Trusts the project, and each of [`Self::untrusted`] as it is now. It applies from the next load.
    pub async fn trust_project(&self, environment: &Environment) -> Result<()> {
        let project = environment
            .project()
            .map(|folder| folder.display().to_string());
        trust::accept(environment, self.untrusted.iter(), project).await
    }

    /// Trusts the settings of one server's config as they are now, and no project's.
    pub async fn trust_server(&self, environment: &Environment, url: &str) -> Result<()> {
        let settings = self.untrusted.iter().filter(|setting| setting.scope == url);
        trust::accept(environment, settings, None).await
    }

    /// Trusts the entry of the plugin at `path`, if it gives exactly these grants and reads nothing.
    pub async fn trust_plugin(
        &self,
        environment: &Environment,
        path: &str,
        grants: &Grants,
    ) -> Result<()> {
        let grants = json::to_value(grants);
        let agreed: Vec<_> = self
            .untrusted
            .iter()
            .filter(|setting| setting.only_grants(path, &grants))
            .collect();
        if agreed.is_empty() {
            return Ok(());
        }
        trust::accept(environment, agreed.into_iter(), None).await
    }

    /// The file and line that have the last word on the value at a JSON pointer.
    pub fn place_of(&self, pointer: &str) -> Option<String> {
        Some(self.setter(pointer)?.place(pointer))
    }

    /// Whether a `config` hook has the last word on the value at a JSON pointer.
    pub fn is_set_by_plugin(&self, pointer: &str) -> bool {
        self.setter(pointer)
            .is_some_and(|layer| layer.kind == Kind::Plugin)
    }

    /// A variable that is not set, although a value at or under a JSON pointer names it.
    pub fn unset_variable(&self, pointer: &str) -> Option<&UnsetVariable> {
        self.substituted
            .unset
            .iter()
            .find(|unset| pointer::is_within(&unset.pointer, pointer))
    }

    /// What was warned of while loading.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The same, with many of one kind as one line.
    pub fn warnings_in_brief(&self) -> Vec<String> {
        brief::group(&self.warnings)
    }

    /// The place and key of each setting for a part of OpenCode that Plugbay lacks, such as `theme`.
    pub fn left_out(&self) -> &[String] {
        &self.left_out
    }

    /// Whether the user has run `plugbay trust` in this project.
    pub fn trusts_project(&self, environment: &Environment) -> bool {
        let project = environment
            .project()
            .map(|folder| folder.display().to_string());
        project.is_some_and(|project| {
            Accepted::load(environment).is_ok_and(|accepted| accepted.has_whole(&project))
        })
    }
    /// Adds a warning about something that config lists.
    pub fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    /// Every path whose change, or creation, would change the result.
    pub fn watched(&self) -> &[PathBuf] {
        &self.watched
    }

    /// Adds such a path, for something that config lists.
    pub fn watch(&mut self, path: PathBuf) {
        self.watched.push(path);
    }

    /// Expands a layer's templates, and checks it against the schema.
    fn admit(&mut self, layer: &mut Layer, environment: &Environment) -> Result<()> {
        if layer.kind == Kind::Managed {
            // Rules keep their first place when they merge, so a user's later pattern could outrank these.
            shorthand::for_each_scope(&mut layer.value, |_, scope| {
                merge::repeat_as_restriction(scope)
            });
        }
        substitute::apply(layer, environment, &mut self.substituted)?;
        let unread = check::check(layer)?;
        self.warnings.extend(unread.warnings);
        self.left_out.extend(unread.foreign);
        Ok(())
    }

    fn list_plugins(&mut self, layer: &Layer, accepted: &Accepted) -> Result<()> {
        let trusted = match &layer.kind {
            Kind::Foreign(scope) => {
                accepted.has_whole(scope)
                    && self.untrusted.iter().all(|setting| setting.scope != *scope)
            }
            _ => true,
        };
        for (index, entry) in json::items(&layer.value["plugin"]).iter().enumerate() {
            self.plugins.push(ListedPlugin {
                entry: PluginEntry::deserialize(entry).map_err(Error::config)?,
                place: layer.place(&format!("/plugin/{index}")),
                source: layer.source.clone(),
                folder: layer.folder.clone(),
                trusted,
                for_opencode: layer.written_for == Product::OpenCode,
                has_index: false,
            });
        }
        Ok(())
    }

    fn warn_of_unset_variables(&mut self) {
        for UnsetVariable {
            pointer,
            place,
            name,
        } in &self.substituted.unset
        {
            // A provider's is named only when that provider is used.
            if !pointer.starts_with("/provider/") {
                self.warnings.push(format!(
                    "{place}: the variable {name} is not set, so it reads as empty"
                ));
            }
        }
    }

    fn watch_indirect_sources(&mut self, environment: &Environment, inputs: &Inputs) {
        self.watched.extend_from_slice(&self.substituted.files);
        for server in &inputs.servers {
            self.watched.extend(remote::path(environment, &server.url));
        }
        if self.layers.iter().any(Layer::is_foreign) {
            self.watched.extend(trust::path(environment));
        }
    }

    fn merge(&mut self) -> Result<()> {
        let mut value = Object::new();
        let mut shown = Object::new();
        for layer in &self.layers {
            if let (Value::Object(real), Value::Object(masked)) = (&layer.value, &layer.shown) {
                merge::merge(&mut value, real);
                merge::merge(&mut shown, masked);
            }
        }
        self.config = serde_json::from_value(value.into()).map_err(Error::config)?;
        self.shown = Arc::new(shown.into());
        Ok(())
    }

    fn gather_settings<'a>(
        &self,
        pointer: &str,
        value: &'a Value,
        settings: &mut Vec<Setting<'a>>,
    ) {
        if let Value::Object(fields) = value
            && !fields.is_empty()
        {
            for (key, field) in fields {
                self.gather_settings(&child(pointer, key), field, settings);
            }
            return;
        }
        let origin = if merge::is_joined(pointer::last_step(pointer)) {
            let setters = self.layers.iter().filter(|layer| layer.sets(pointer));
            setters
                .map(|layer| layer.place(pointer))
                .collect::<Vec<_>>()
                .join(", ")
        } else {
            self.place_of(pointer).unwrap_or_default()
        };
        settings.push(Setting {
            key: pointer::dotted(pointer),
            value,
            origin,
        });
    }

    fn setter(&self, pointer: &str) -> Option<&Layer> {
        self.layers.iter().rfind(|layer| layer.sets(pointer))
    }
}

fn weakest_first(
    environment: &Environment,
    inputs: &Inputs,
    found: Vec<Layer>,
) -> Result<Vec<Layer>> {
    let mut layers = Vec::new();
    for server in &inputs.servers {
        layers.extend(remote::layer(environment, &server.url)?);
    }
    layers.extend(found);
    for (source, config) in &inputs.supplied {
        layers.push(Layer::of(source, environment.directory(), config.clone()));
    }
    layers.sort_by_key(|layer| layer.kind == Kind::Managed);
    for layer in &mut layers {
        merge::drop_nulls(&mut layer.value);
    }
    Ok(layers)
}

/// Patterns of the providers to which some plugin may supply a key.
fn granted_providers(layers: &[Layer]) -> Vec<String> {
    let entries = layers
        .iter()
        .flat_map(|layer| json::items(&layer.value["plugin"]));
    let patterns = entries.flat_map(|entry| json::items(&entry["allow"]["providers"]));
    patterns
        .map(|pattern| json::text(pattern).to_owned())
        .collect()
}
