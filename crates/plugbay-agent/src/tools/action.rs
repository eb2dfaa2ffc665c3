//! What a tool is, and what it may use.

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::plugin::{Subagents, ToolRun};
use plugbay_core::{Attachment, Error, Plugbay, Result};
use tokio_util::sync::CancellationToken;

use super::diff::Rewrite;
use super::local_instructions::LocalInstructions;
use crate::bus::Channel;
use crate::jobs::Jobs;
use crate::lsp;
use crate::permission::{Gate, Need, Place};
use crate::store::Store;

/// All that a tool sees of the prompt that calls it.
pub(crate) struct ToolContext {
    pub(crate) core: Plugbay,
    pub(crate) place: Place,
    pub(crate) gate: Gate,
    pub(crate) channel: Channel,
    pub(crate) store: Store,
    pub(crate) jobs: Arc<Jobs>,
    pub(crate) language_servers: Arc<lsp::Servers>,
    pub(crate) local_instructions: Arc<LocalInstructions>,
    /// Runs a task with no permission check of its own.
    pub(crate) subagents: Arc<dyn Subagents>,
    pub(crate) cancel: CancellationToken,
    /// Someone will answer questions.
    pub(crate) interactive: bool,
}

/// A call whose arguments have been read.
#[async_trait]
pub(super) trait Action: Send + Sync {
    /// What it must be allowed.
    fn needs(&self, place: &Place) -> Result<Vec<Need>>;

    /// The files that it would change, worked out without changing any.
    fn rewrites(&self, _place: &Place) -> Result<Vec<Rewrite>> {
        Ok(Vec::new())
    }

    /// Does it, and leaves the result in `call`.
    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()>;
}

/// One call on its way through the toolbox.
pub(crate) struct Call {
    pub(crate) run: ToolRun,

    /// Lines that follow the output.
    pub(super) notes: Vec<String>,
    /// Shows the user the output so far.
    pub(super) show_progress: Box<dyn Fn(&str) + Send + Sync>,
}

impl Call {
    pub(crate) fn new(run: ToolRun, show_progress: impl Fn(&str) + Send + Sync + 'static) -> Self {
        Self {
            run,
            notes: Vec::new(),
            show_progress: Box::new(show_progress),
        }
    }
    pub(super) fn attach(&mut self, file: Attachment) {
        self.run.output = format!("The {} is attached.", file.modality());
        self.run.attachments.push(file);
    }

    pub(super) fn fail(&mut self, error: Error) {
        self.run.output = error.message;
        self.run.failed = true;
        self.run.attachments.clear();
        self.run.metadata.clear();
    }
}

/// Runs file work off the async threads.
pub(super) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(work)
        .await
        .map_err(Error::bad_request)?
}
