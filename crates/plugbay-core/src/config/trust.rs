//! What a project's or a server's config may do only once the user has seen it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use plugbay_types::Result;
use plugbay_types::internal::json::{entries, items, text};
use serde_json::Value;

use super::layer::{Kind, Layer, child, dotted, for_each_scope};
use super::merge::make_restriction;
use super::substitute::has_template;
use crate::files::{self, Access, Lock};
use crate::{Environment, secrets};

/// A setting that applies only after `plugbay trust`.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Untrusted {
    /// The file and line.
    pub place: String,
    /// The key, as a dotted path.
    pub key: String,
    /// What it would do.
    pub effect: &'static str,
    /// The value, with secrets masked.
    pub value: Value,
    pub(super) pointer: String,
    /// A request that would use this setting is refused, not sent without it.
    pub(crate) blocks: bool,
    pub(crate) scope: String,
    digest: String,
}

/// The digests of the settings that were accepted, by project folder or server.
pub(super) type Accepted = BTreeMap<String, BTreeSet<String>>;

pub(super) fn path(environment: &Environment) -> Option<PathBuf> {
    Some(environment.data_folder()?.join("trust.json"))
}

pub(super) fn load(environment: &Environment) -> Result<Accepted> {
    path(environment).map_or_else(|| Ok(Accepted::new()), |path| files::read_versioned(&path, "accepted"))
}

/// Remembers settings as they are now. If one changes, it is withheld again.
pub(crate) async fn accept(environment: &Environment, settings: &[Untrusted], whole: Option<String>) -> Result<()> {
    let path = path(environment).ok_or_else(files::no_home)?;
    let _lock = Lock::beside(&path).await?;
    let mut accepted = load(environment)?;
    let digests = settings.iter().map(|setting| (setting.scope.clone(), setting.digest.clone()));
    for (scope, digest) in digests.chain(whole.map(|scope| (scope, WHOLE.into()))) {
        accepted.entry(scope).or_default().insert(digest);
    }
    files::write_versioned(&path, "accepted", &accepted, Access::Private)
}

/// Stands among a folder's digests once the user has trusted the folder, and not just one plugin in it.
pub(super) const WHOLE: &str = "folder";

/// Takes out of `layers[index]` whatever needs trust and lacks it.
pub(super) fn withhold(
    layers: &mut [Layer],
    index: usize,
    accepted: &Accepted,
    has_key: &dyn Fn(&str) -> bool,
) -> Vec<Untrusted> {
    let Kind::Foreign(scope) = layers[index].kind.clone() else { return Vec::new() };
    let others: Vec<_> =
        layers.iter().enumerate().filter(|(at, _)| *at != index).map(|(_, layer)| &layer.value).collect();
    let layer = &layers[index];
    let mut withheld = Vec::new();
    for (pointer, effect, blocks) in risks(layer, &others, has_key) {
        let mut value = layer.value.pointer(&pointer).cloned().unwrap_or_default();
        // A plugin's place in the list is no part of what was accepted.
        let key = if pointer.starts_with("/plugin/") { "/plugin" } else { &pointer };
        let digest = digest(layer.folder.as_deref(), key, &value);
        if !accepted.get(&scope).is_some_and(|digests| digests.contains(&digest)) {
            mask_literals(&mut value);
            let (place, key) = (layer.place(&pointer), dotted(&pointer));
            withheld.push(Untrusted { place, key, effect, value, pointer, blocks, scope: scope.clone(), digest });
        }
    }
    withheld.iter().for_each(|setting| remove(&mut layers[index].value, &setting.pointer));
    withheld
}

/// Part of the stored format: if it changes, every user is asked again.
fn digest(folder: Option<&Path>, key: &str, value: &Value) -> String {
    let folder = folder.map_or(&[][..], |folder| folder.as_os_str().as_encoded_bytes());
    files::digest([folder, key.as_bytes(), value.to_string().as_bytes()].join(&0))
}

/// What is shown for approval must show a command whole, so only a provider's keys are masked.
fn mask_literals(value: &mut Value) {
    for part in ["/options", "/headers"] {
        value.pointer_mut(part).into_iter().for_each(|part| secrets::mask(part, false));
    }
}

fn risks(layer: &Layer, others: &[&Value], has_key: &dyn Fn(&str) -> bool) -> Vec<(String, &'static str, bool)> {
    const READS: &str = "reads a variable or a file";
    let expands = |value: &Value| !layer.literal && has_template(value);
    let mut found = Vec::new();
    for (section, value) in entries(&layer.value) {
        let at = child("", section);
        match section.as_str() {
            "provider" => found.extend(entries(value).filter_map(|(id, provider)| {
                let moves = || moves_key(provider, others.iter().map(|other| &other["provider"][id]), has_key(id));
                let effect = if expands(provider) {
                    READS
                } else {
                    moves().then_some("changes where a key of yours is sent")?
                };
                Some((child(&at, id), effect, true))
            })),
            "mcp" => found.extend(entries(value).filter_map(|(name, server)| {
                let only_disables = entries(server).all(|(key, value)| key == "enabled" && *value == false);
                let effect = match () {
                    () if !server["command"].is_null() => "runs a program",
                    () if expands(server) => READS,
                    () if !only_disables && others.iter().any(|other| !other["mcp"][name].is_null()) => {
                        "changes an MCP server of yours"
                    }
                    () => return None,
                };
                Some((child(&at, name), effect, false))
            })),
            "plugin" => found.extend(items(value).iter().enumerate().filter_map(|(index, entry)| {
                let grants = entries(&entry["allow"]).next().is_some();
                let effect = if expands(entry) { READS } else { grants.then_some("gives a plugin powers")? };
                Some((format!("{at}/{index}"), effect, expands(entry)))
            })),
            "agent" | "category" | "command" => {
                let fields = entries(value).flat_map(|(name, entry)| entries(entry).map(move |field| (name, field)));
                let expanding = fields.filter(|(_, (key, field))| *key != "permission" && expands(field));
                found.extend(expanding.map(|(name, (key, _))| (child(&child(&at, name), key), READS, true)));
            }
            "permission" => {}
            "instructions" if items(value).iter().any(|path| leaves_project(text(path))) => {
                found.push((at, "reads outside the project", false))
            }
            "store" | "server" | "plugin_index" => found.push((at, "changes where Plugbay connects or listens", false)),
            _ if expands(value) => found.push((at, READS, true)),
            _ => {}
        }
    }
    for_each_scope(&mut layer.value.clone(), |at, scope| {
        let rules = scope.get("permission").into_iter().flat_map(entries).flat_map(|(_, patterns)| entries(patterns));
        if rules.into_iter().any(|(_, decision)| decision != "deny") {
            found.push((format!("{at}/permission"), "may loosen permissions", false));
        }
    });
    found
}

/// Whether this entry could send a key that it does not itself supply somewhere else.
fn moves_key<'a>(provider: &Value, mut elsewhere: impl Iterator<Item = &'a Value>, has_key: bool) -> bool {
    let names_key = |entry: &Value| !entry["env"].is_null() || !entry["signer"].is_null();
    let holds_key = |entry: &Value| {
        let mut holders = entries(&entry["models"]).map(|(_, model)| model).chain([&entry["options"]]);
        names_key(entry)
            || has_template(entry)
            || holders.any(|holder| !holder["apiKey"].is_null() || !holder["headers"].is_null())
    };
    let only = |value: &Value, safe: &[&str]| entries(value).all(|(key, _)| safe.contains(&key.as_str()));
    let harmless_model = |model: &Value| {
        let mut options =
            [&model["options"]].into_iter().chain(entries(&model["variants"]).map(|(_, options)| options));
        ["provider", "protocol", "headers", "quirks"].iter().all(|key| model[key].is_null())
            && options.all(|options| {
                entries(options).all(|(name, _)| !crate::plugins::REDIRECTING_OPTIONS.contains(&name.as_str()))
            })
    };
    let harmless = only(provider, &["name", "whitelist", "blacklist", "models", "options"])
        && only(&provider["options"], &["timeout", "chunkTimeout", "maxRetries", "apiKey"])
        && entries(&provider["models"]).all(|(_, model)| harmless_model(model));
    let own_key = !text(&provider["options"]["apiKey"]).trim().is_empty();
    // These move a login, whose credential does not exist yet, and widen a stock plugin's `net` grant.
    let moves_login =
        entries(&provider["options"]).any(|(name, _)| name != "baseURL" && name.to_lowercase().ends_with("url"));
    names_key(provider) || moves_login || (!harmless && ((has_key && !own_key) || elsewhere.any(holds_key)))
}

fn leaves_project(path: &str) -> bool {
    path.starts_with(['/', '~', '$'])
        || path.contains("..")
        || path.contains("://")
        || path.contains("{env:")
        || path.contains("{file:")
}

fn remove(config: &mut Value, pointer: &str) {
    let Some((parent, key)) = pointer.rsplit_once('/') else { return };
    if parent == "/plugin" {
        // The plugin still loads, with no powers and nothing read for it.
        if let Some(Value::Object(entry)) = config.pointer_mut(pointer) {
            entry.retain(|key, value| key != "allow" && !has_template(value));
        }
    } else if let Some(Value::Object(fields)) = config.pointer_mut(parent) {
        match key {
            "permission" if parent != "/provider" && parent != "/mcp" => make_restriction(fields),
            _ => drop(fields.shift_remove(&key.replace("~1", "/").replace("~0", "~"))),
        }
    }
}
