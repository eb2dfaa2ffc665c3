//! What follows a change to a file: its formatter, and a look for new errors.

use std::time::Duration;

use plugbay_core::Result;
use plugbay_types::text;

use super::action::ToolContext;
use super::diff::Rewrite;
use super::document::text_at;
use super::lsp;
use crate::jobs::Job;
use crate::programs;

const FORMAT_PATIENCE: Duration = Duration::from_secs(30);
const MAX_ERRORS: usize = 20;

/// Gives what the model should know.
pub(super) async fn tend(context: &ToolContext, rewrite: &mut Rewrite) -> Vec<String> {
    if !rewrite.path.is_file() {
        return Vec::new();
    }
    let mut notes = Vec::from_iter(format(context, rewrite).await);
    notes.extend(new_errors(context, rewrite).await);
    notes
}

async fn format(context: &ToolContext, rewrite: &mut Rewrite) -> Option<String> {
    let formatter = programs::formatters(&context.core)
        .into_iter()
        .find(|found| found.handles(&rewrite.path))?;
    let name = &formatter.name;
    let mut job = Job::start(formatter.command(&context.core, &rewrite.path))
        .inspect_err(|error| tracing::warn!("cannot run the formatter {name}: {error}"))
        .ok()?;
    let status = job.wait(FORMAT_PATIENCE).await;
    let output = job.end().await;
    if !status.is_some_and(|status| status.success()) {
        return Some(format!(
            "[the formatter {name} failed: {}]",
            text::clip(output.trim(), 1000)
        ));
    }

    let formatted = text_at(&rewrite.path)
        .ok()
        .filter(|formatted| *formatted != rewrite.after)?;
    rewrite.after = formatted;
    let file = context.place.show(&rewrite.path);
    Some(format!(
        "[{name} reformatted {file}; read it again before you edit it]"
    ))
}

async fn new_errors(context: &ToolContext, rewrite: &Rewrite) -> Option<String> {
    let found = lsp::server_for(context, &rewrite.path)?;
    if !context.gate.allows(&lsp::needs_to_start(context, &found)) {
        return None;
    }
    let compare = async || -> Result<_> {
        let server = context.language_servers.get(&context.core, &found).await?;
        let before = server.errors(&rewrite.path, &rewrite.before).await?;
        Ok((
            before.unwrap_or_default(),
            server.errors(&rewrite.path, &rewrite.after).await?,
        ))
    };
    let (mut old, now) = compare()
        .await
        .inspect_err(|error| {
            if found.is_listed {
                tracing::warn!("{error}")
            } else {
                tracing::debug!("{error}")
            }
        })
        .ok()?;

    let file = context.place.show(&rewrite.path);
    let mut lines = Vec::new();
    for error in now? {
        // An old error may have moved, so only its words count.
        match old.iter().position(|known| known.message == error.message) {
            Some(at) => drop(old.swap_remove(at)),
            None => {
                let start = error.range.start;
                lines.push(format!(
                    "{file}:{}:{}: {}",
                    start.line + 1,
                    start.character + 1,
                    text::clip(&error.message, 500)
                ));
            }
        }
    }
    lines.truncate(MAX_ERRORS);
    (!lines.is_empty()).then(|| format!("New errors:\n{}", lines.join("\n")))
}
