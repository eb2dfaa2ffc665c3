//! The plugins' part in one call: which of them take part, and the scratch value of each.

use std::sync::Arc;

use plugbay_types::plugin::{Answering, Chat, Hook, Verdict};
use plugbay_types::{Error, Result};

use super::Origin;
use crate::hooks::{self, Hooks, Loaded, Subject};

/// For all of one plugin's scratch value, which lives as long as its call.
const LARGEST_SCRATCH: usize = 4 << 20;

pub(super) struct Chain {
    pub(super) hooks: Arc<Hooks>,
    pub(super) origin: Origin,
    scratches: Vec<(Arc<Loaded>, String)>,
}

/// A verdict, and who gave it.
pub(super) struct Ruling {
    pub(super) plugin: Arc<Loaded>,
    pub(super) verdict: Verdict,
}

impl Chain {
    pub(super) fn new(hooks: Arc<Hooks>, origin: Origin) -> Self {
        Self {
            hooks,
            origin,
            scratches: Vec::new(),
        }
    }

    /// Moves the scratch values into a chain that can outlive the call.
    pub(super) fn take(&mut self) -> Self {
        Self {
            hooks: self.hooks.clone(),
            origin: self.origin,
            scratches: std::mem::take(&mut self.scratches),
        }
    }

    pub(super) fn plugins(&self, hook: Hook, subject: &impl Subject) -> Vec<Arc<Loaded>> {
        let takes_part = |plugin: &&Arc<Loaded>| {
            self.origin.may_use(plugin) && subject.concerns(&plugin.manifest, &plugin.grants)
        };
        self.hooks.with(hook).filter(takes_part).cloned().collect()
    }

    /// Runs `hook` in each plugin, until one gives a verdict.
    pub(super) async fn run(&mut self, hook: Hook, chat: &mut Chat) -> Result<Option<Ruling>> {
        for plugin in self.plugins(hook, chat) {
            self.run_one(&plugin, hook, chat, |chat| &mut chat.scratch)
                .await?;
            if let Some(verdict) = chat.verdict.take() {
                return Ok(Some(Ruling { plugin, verdict }));
            }
        }
        Ok(None)
    }

    pub(super) async fn show_answer(
        &mut self,
        plugin: &Arc<Loaded>,
        answering: &mut Answering,
    ) -> Result<()> {
        self.run_one(plugin, Hook::ChatAnswer, answering, |answering| {
            &mut answering.scratch
        })
        .await?;
        if let Some(properties) = answering.deferred.take() {
            self.hooks.defer(plugin, properties);
        }
        Ok(())
    }

    async fn run_one<T: Subject>(
        &mut self,
        plugin: &Arc<Loaded>,
        hook: Hook,
        subject: &mut T,
        scratch: fn(&mut T) -> &mut String,
    ) -> Result<()> {
        // A copy, so that the plugin still has its value at the end if the call is dropped in this hook.
        let place = self
            .scratches
            .iter()
            .position(|(owner, _)| Arc::ptr_eq(owner, plugin));
        *scratch(subject) = place
            .map(|at| self.scratches[at].1.clone())
            .unwrap_or_default();

        let outcome = hooks::run_one(plugin, hook, subject).await;

        let value = std::mem::take(scratch(subject));
        if value.len() > LARGEST_SCRATCH {
            let error = Error::plugin(format!(
                "may not keep a scratch value of more than {} MiB",
                LARGEST_SCRATCH >> 20
            ));
            return Err(plugin.blame(hook, &error));
        }
        match place {
            Some(at) => self.scratches[at].1 = value,
            None if value.is_empty() => {}
            None => self.scratches.push((plugin.clone(), value)),
        }
        outcome
    }
}
