//! A script starts with no grant. What it reaches for is put to the user, whose lasting answers are kept here.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use plugbay_config::files::{self, Access, Lock};
use plugbay_config::{Environment, ListedPlugin};
use plugbay_types::plugin::Grants;
use plugbay_types::sync::lock;
use plugbay_types::{Result, json, text};
use serde::{Deserialize, Serialize};

use super::context::{GrantAnswer, GrantPrompter};

/// After this many refusals, a script that tries one thing after another is no longer put to the user.
const MAX_REFUSALS: usize = 50;

/// By the plugin's identity.
type Answers = BTreeMap<String, Remembered>;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Remembered {
    /// The answers hold for this version alone.
    version: String,
    allowed: Grants,
    refused: Grants,
}

pub(super) struct Consent {
    pub(super) file: Option<PathBuf>,
    pub(super) identity: String,
    pub(super) name: String,
    pub(super) version: String,
    pub(super) listed: ListedPlugin,
    pub(super) prompter: Option<Arc<dyn GrantPrompter>>,
    /// What has been refused in this process. Each is said once.
    pub(super) refused: Mutex<HashSet<String>>,
}

pub(super) fn file(environment: &Environment) -> Option<PathBuf> {
    Some(environment.data_folder()?.join("grants.json"))
}

async fn change<T>(file: Option<&PathBuf>, edit: impl FnOnce(&mut Answers) -> T) -> Result<T> {
    let file = file.ok_or_else(files::no_home)?;
    let _lock = Lock::beside(file).await?;
    let mut answers = files::read_versioned(file, "plugins")?;
    let result = edit(&mut answers);
    files::write_versioned(file, "plugins", &answers, Access::Private)?;
    Ok(result)
}

/// Forgets the answers about a plugin: all, or those that name `entry`. Says whether there was any.
pub(super) async fn revoke(
    environment: &Environment,
    identity: &str,
    entry: Option<&str>,
) -> Result<bool> {
    change(file(environment).as_ref(), |answers| {
        let (Some(entry), Some(remembered)) = (entry, answers.get_mut(identity)) else {
            return answers.remove(identity).is_some();
        };
        let mut has_changed = false;
        for grants in [&mut remembered.allowed, &mut remembered.refused] {
            let rest = without(grants, entry);
            has_changed |= rest != *grants;
            *grants = rest;
        }
        has_changed
    })
    .await
}

/// `entry` is a grant's name, such as `net`, or one of its entries.
fn without(grants: &Grants, entry: &str) -> Grants {
    let mut fields = json::to_value(grants)
        .as_object()
        .cloned()
        .unwrap_or_default();
    fields.shift_remove(entry);
    for list in fields.values_mut().filter_map(|value| value.as_array_mut()) {
        list.retain(|item| item != entry);
    }
    serde_json::from_value(fields.into()).unwrap_or_default()
}

impl Consent {
    fn remembered(&self) -> Result<Remembered> {
        let Some(file) = &self.file else {
            return Ok(Remembered::default());
        };
        let remembered = files::read_versioned::<Answers>(file, "plugins")?.remove(&self.identity);
        Ok(remembered
            .filter(|remembered| remembered.version == self.version)
            .unwrap_or_default())
    }

    pub(super) fn allowed(&self) -> Result<Grants> {
        Ok(self.remembered()?.allowed)
    }

    pub(super) async fn ask(&self, action: &str, wanted: &Grants) -> bool {
        let is_settled =
            |refused: &HashSet<String>| refused.contains(action) || refused.len() >= MAX_REFUSALS;
        let was_never = self
            .remembered()
            .is_ok_and(|remembered| wanted.beyond(&remembered.refused).is_empty());
        if was_never || is_settled(&lock(&self.refused)) {
            return false;
        }

        let action_shown = text::printable(&text::clip(action, 300)).replace('\n', " ");
        let answer = match &self.prompter {
            Some(prompter) => prompter.ask(&self.name, &action_shown).await,
            None => {
                tracing::warn!(
                    "plugin \"{}\" may not {action_shown}\n  to allow it, {}",
                    self.name,
                    self.listed.remedy(wanted)
                );
                GrantAnswer::NotNow
            }
        };
        if matches!(answer, GrantAnswer::Always | GrantAnswer::Never)
            && let Err(error) = self.remember(answer, wanted).await
        {
            tracing::warn!("the answer is not remembered: {error}");
        }
        let is_given = matches!(answer, GrantAnswer::Once | GrantAnswer::Always);
        if !is_given {
            lock(&self.refused).insert(action.into());
        }
        is_given
    }

    async fn remember(&self, answer: GrantAnswer, wanted: &Grants) -> Result<()> {
        change(self.file.as_ref(), |answers| {
            let remembered = answers.entry(self.identity.clone()).or_default();
            if remembered.version != self.version {
                *remembered = Remembered {
                    version: self.version.clone(),
                    ..Remembered::default()
                };
            }
            let grants = if answer == GrantAnswer::Always {
                &mut remembered.allowed
            } else {
                &mut remembered.refused
            };
            *grants = grants.union(wanted);
        })
        .await
    }
}
