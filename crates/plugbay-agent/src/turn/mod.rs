//! One prompt, from the user's message to the model's last answer.

mod calls;
mod circles;
mod command;
mod compaction;
mod context;
mod for_plugins;
mod hidden;
mod history;
mod inbox;
mod instructions;
mod journal;
mod mentions;
mod recorder;
mod refusals;
mod run;
mod setup;
mod slips;
mod spent;
mod steps;
mod subagent;
mod tags;
mod template;

pub(crate) use context::Services;
pub use run::dry_run;
pub(crate) use run::{compact_now, responder, run, summarize};
