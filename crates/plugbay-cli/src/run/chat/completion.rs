//! What Tab completes.

use plugbay_core::Plugbay;
use rustyline::completion::{FilenameCompleter, Pair};

use super::commands::COMMANDS;
use super::state::primary_agents;

/// The names that can be typed now.
#[derive(Default)]
pub(super) struct Words {
    commands: Vec<String>,
    models: Vec<String>,
    agents: Vec<String>,
}

impl Words {
    pub(super) async fn of(core: &Plugbay) -> Self {
        let built_in = COMMANDS.iter().map(|(_, name, ..)| name.to_string());
        let mut models = Vec::new();
        for provider in core.connected_providers().await.unwrap_or_default() {
            models.extend(
                provider
                    .models
                    .iter()
                    .map(|model| format!("{}/{model}", provider.id)),
            );
        }
        Self {
            commands: built_in
                .chain(plugbay_agent::commands(core).into_keys())
                .collect(),
            models,
            agents: primary_agents(core)
                .into_iter()
                .map(|agent| agent.name)
                .collect(),
        }
    }

    /// Where the word at the end of `typed` starts, and what it may become.
    pub(super) fn complete(&self, typed: &str) -> rustyline::Result<(usize, Vec<Pair>)> {
        let word = typed.rsplit(char::is_whitespace).next().unwrap_or_default();
        let start = typed.len() - word.len();
        let (offset, mut found) = match (&typed[..start], word.split_at_checked(1)) {
            ("", Some(("/", name))) => (1, matching(&self.commands, name)),
            ("/model ", _) => (0, matching(&self.models, word)),
            ("/agent ", _) => (0, matching(&self.agents, word)),
            (_, Some(("@", path))) => {
                let (offset, paths) = FilenameCompleter::new().complete_path(path, path.len())?;
                (1 + offset, paths)
            }
            (before, _) if before.starts_with('!') => {
                FilenameCompleter::new().complete_path(word, word.len())?
            }
            _ => (0, Vec::new()),
        };
        // The editor prints these as they are.
        found.retain(|pair| !pair.replacement.contains(char::is_control));
        Ok((start + offset, found))
    }
}

fn matching(names: &[String], start: &str) -> Vec<Pair> {
    let found = names.iter().filter(|name| name.starts_with(start));
    found
        .map(|name| Pair {
            display: name.clone(),
            replacement: name.clone(),
        })
        .collect()
}
