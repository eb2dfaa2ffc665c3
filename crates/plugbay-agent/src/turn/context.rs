//! What the steps of one prompt share.

use std::sync::{Arc, Mutex};

use plugbay_core::{Error, ErrorKind, Live, Result};
use tokio_util::sync::CancellationToken;

use super::inbox::Inboxes;
use super::setup::Setup;
use super::spent::Spent;
use crate::bus::{Bus, Channel};
use crate::jobs::Jobs;
use crate::permission::{Approvals, Gate};
use crate::prompt::{Approval, Prompt};
use crate::sessions::Sessions;
use crate::store::Store;
use crate::tools::LocalInstructions;
use crate::{lsp, mcp};

/// The floors below the turn.
pub(crate) struct Services {
    pub(crate) live: Arc<Live>,
    pub(crate) store: Store,
    pub(crate) bus: Arc<Bus>,
    pub(crate) sessions: Sessions,
    pub(crate) mcp: mcp::Servers,
    pub(crate) language_servers: Arc<lsp::Servers>,
    pub(crate) jobs: Arc<Jobs>,
    pub(crate) approvals: Arc<Approvals>,
    pub(crate) inboxes: Inboxes,
}

#[derive(Clone)]
pub(super) struct Turn {
    pub(super) services: Arc<Services>,
    pub(super) setup: Arc<Setup>,
    pub(super) channel: Channel,
    pub(super) cancel: CancellationToken,
    pub(super) interactive: bool,
    pub(super) approval: Approval,
    /// The session at the top, which is this one unless this is a subagent's.
    pub(super) root: String,
    pub(super) depth: usize,
    pub(super) local_instructions: Arc<LocalInstructions>,
    /// Shared with subagents and summaries.
    pub(super) spent: Arc<Mutex<Spent>>,
}

impl Turn {
    pub(super) fn new(
        services: &Arc<Services>,
        setup: Setup,
        session: String,
        prompt: &Prompt,
    ) -> Self {
        Self {
            services: services.clone(),
            setup: Arc::new(setup),
            cancel: CancellationToken::new(),
            interactive: prompt.interactive,
            approval: prompt.approval,
            root: session.clone(),
            depth: 0,
            local_instructions: Arc::default(),
            spent: Arc::default(),
            channel: Channel {
                session,
                observer: prompt.observer.clone(),
                bus: services.bus.clone(),
            },
        }
    }

    pub(super) fn nest_in(&mut self, parent: &Self) {
        self.cancel = parent.cancel.child_token();
        self.root.clone_from(&parent.root);
        self.depth = parent.depth + 1;
        self.spent = parent.spent.clone();
    }

    pub(super) fn session(&self) -> String {
        self.channel.session.clone()
    }

    pub(super) fn gate(&self) -> Gate {
        Gate {
            core: self.setup.core.clone(),
            policy: self.setup.policy.clone(),
            channel: self.channel.clone(),
            approval: self.approval,
            approvals: self.services.approvals.clone(),
            root: self.root.clone(),
        }
    }
    /// `work`, unless the prompt is aborted first.
    pub(super) async fn unless_aborted<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let outcome = self.cancel.run_until_cancelled(work).await;
        outcome.ok_or_else(|| Error::new(ErrorKind::Aborted, "the prompt was aborted"))
    }
}
