//! One prompt, from the user's message to the model's last answer.

mod calls;
mod command;
mod compaction;
mod context;
mod hidden;
mod history;
mod instructions;
mod journal;
mod recorder;
mod run;
mod setup;
mod spent;
mod steps;
mod subagent;

pub(crate) use context::Services;
pub use run::dry_run;
pub(crate) use run::{compact_now, run, summarize};
