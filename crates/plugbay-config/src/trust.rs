//! Holds back what a project's or a server's config may do only once the user has seen it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use plugbay_types::{Error, Result};
use serde_json::Value;

use crate::environment::Environment;
use crate::files::{self, Access, Lock};
use crate::layer::{Kind, Layer};
use crate::merge::make_restriction;
use crate::risk::{self, Meanwhile};
use crate::substitute::has_template;
use crate::{pointer, secrets};

/// Stands among a folder's digests once the user has trusted the folder, and not just one plugin in it.
const WHOLE: &str = "folder";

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
    pub(crate) scope: String,
    pointer: String,
    meanwhile: Meanwhile,
    digest: String,
}

impl Untrusted {
    pub(crate) fn warning(&self) -> String {
        format!(
            "{}: {} {}, so it waits for `plugbay trust`",
            self.place, self.key, self.effect
        )
    }

    /// Whether a request that uses the section at this pointer must be refused.
    pub(crate) fn blocks(&self, section: &str) -> bool {
        self.meanwhile == Meanwhile::Refuse && pointer::is_within(&self.pointer, section)
    }

    pub(crate) fn refusal(&self) -> Error {
        Error::config(format!(
            "this request depends on {}, which is not trusted yet",
            self.key
        ))
        .hint(format!("at {} it {}", self.place, self.effect))
        .hint("to review and allow it, run `plugbay trust`")
    }

    /// Whether all that it does is give these grants to the plugin at `path`.
    pub(crate) fn only_grants(&self, path: &str, grants: &Value) -> bool {
        self.meanwhile == Meanwhile::GoWithout
            && self.value["path"] == path
            && self.value["allow"] == *grants
    }
}

/// The digests of the settings that were accepted, by project folder or server.
#[derive(Default)]
pub(crate) struct Accepted(BTreeMap<String, BTreeSet<String>>);

impl Accepted {
    pub(crate) fn load(environment: &Environment) -> Result<Self> {
        match path(environment) {
            Some(path) => files::read_versioned(&path, "accepted").map(Self),
            None => Ok(Self::default()),
        }
    }

    pub(crate) fn has_whole(&self, scope: &str) -> bool {
        self.has(scope, WHOLE)
    }

    fn has(&self, scope: &str, digest: &str) -> bool {
        self.0
            .get(scope)
            .is_some_and(|digests| digests.contains(digest))
    }

    fn add(&mut self, scope: &str, digest: &str) {
        self.0
            .entry(scope.into())
            .or_default()
            .insert(digest.into());
    }
}

pub(crate) fn path(environment: &Environment) -> Option<PathBuf> {
    Some(environment.data_folder()?.join("trust.json"))
}

/// Remembers settings as they are now. If one changes, it is withheld again.
pub(crate) async fn accept(
    environment: &Environment,
    settings: impl Iterator<Item = &Untrusted>,
    whole_scope: Option<String>,
) -> Result<()> {
    let path = path(environment).ok_or_else(files::no_home)?;
    let _lock = Lock::beside(&path).await?;
    let mut accepted = Accepted::load(environment)?;
    for setting in settings {
        accepted.add(&setting.scope, &setting.digest);
    }
    if let Some(scope) = whole_scope {
        accepted.add(&scope, WHOLE);
    }
    files::write_versioned(&path, "accepted", &accepted.0, Access::Private)
}

/// Takes out of the layers whatever needs trust and lacks it.
pub(crate) fn withhold(
    layers: &mut [Layer],
    accepted: &Accepted,
    has_key: &dyn Fn(&str) -> bool,
) -> Vec<Untrusted> {
    let mut withheld = Vec::new();
    for index in 0..layers.len() {
        for setting in unaccepted(layers, index, accepted, has_key) {
            remove(&mut layers[index].value, &setting.pointer);
            withheld.push(setting);
        }
    }
    withheld
}

fn unaccepted(
    layers: &[Layer],
    index: usize,
    accepted: &Accepted,
    has_key: &dyn Fn(&str) -> bool,
) -> Vec<Untrusted> {
    let layer = &layers[index];
    let Kind::Foreign(scope) = &layer.kind else {
        return Vec::new();
    };
    let others = layers[..index].iter().chain(&layers[index + 1..]);
    let others: Vec<_> = others.map(|other| &other.value).collect();

    let mut found = Vec::new();
    for risk in risk::find(layer, &others, has_key) {
        let mut value = layer
            .value
            .pointer(&risk.pointer)
            .cloned()
            .unwrap_or_default();
        let digest = digest(layer.folder.as_deref(), &risk.pointer, &value);
        if accepted.has(scope, &digest) {
            continue;
        }
        mask_keys(&mut value);
        found.push(Untrusted {
            place: layer.place(&risk.pointer),
            key: pointer::dotted(&risk.pointer),
            effect: risk.effect,
            value,
            scope: scope.clone(),
            pointer: risk.pointer,
            meanwhile: risk.meanwhile,
            digest,
        });
    }
    found
}

/// Part of the stored format: if it changes, every user is asked again.
fn digest(folder: Option<&Path>, pointer: &str, value: &Value) -> String {
    let folder = folder
        .unwrap_or(Path::new(""))
        .as_os_str()
        .as_encoded_bytes();
    // A plugin's place in the list is no part of what was accepted.
    let key = if pointer.starts_with("/plugin/") {
        "/plugin"
    } else {
        pointer
    };
    files::digest([folder, key.as_bytes(), value.to_string().as_bytes()].join(&0))
}

/// What is shown for approval must show a command whole, so only a provider's keys are masked.
fn mask_keys(value: &mut Value) {
    for pointer in ["/options", "/headers"] {
        if let Some(part) = value.pointer_mut(pointer) {
            secrets::mask(part);
        }
    }
}

fn remove(config: &mut Value, pointer: &str) {
    let Some((parent, key)) = pointer.rsplit_once('/') else {
        return;
    };
    if parent == "/plugin" {
        // The plugin still loads, with no powers and nothing read for it.
        if let Some(Value::Object(entry)) = config.pointer_mut(pointer) {
            entry.retain(|key, value| key != "allow" && !has_template(value));
        }
        return;
    }
    let Some(Value::Object(fields)) = config.pointer_mut(parent) else {
        return;
    };
    // A provider or a server may be named "permission" too.
    if key == "permission" && parent != "/provider" && parent != "/mcp" {
        make_restriction(fields);
    } else {
        fields.shift_remove(&pointer::unescape(key));
    }
}
