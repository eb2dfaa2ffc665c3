//! The tools. Built-in, plugin and MCP calls all pass the hooks and the permission check in the [`Toolbox`].

mod action;
mod aftercare;
mod bash;
mod conversation;
mod diff;
mod document;
mod edit;
mod foreign;
mod indent;
mod local_instructions;
mod lsp;
mod near_miss;
mod output;
mod patch;
mod read;
mod search;
mod skill;
mod toolbox;
mod webfetch;

pub(crate) use action::{Call, ToolContext};
pub(crate) use bash::shell;
pub(crate) use foreign::USUAL_SUBAGENT;
pub(crate) use local_instructions::{LocalInstructions, file_names as instruction_files};
pub(crate) use toolbox::Toolbox;
