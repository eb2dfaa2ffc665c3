//! The tools. Built-in, plugin and MCP calls all pass the hooks and the permission check in the [`Toolbox`].

mod action;
mod bash;
mod conversation;
mod diff;
mod document;
mod edit;
mod foreign;
mod output;
mod patch;
mod read;
mod search;
mod toolbox;
mod webfetch;

pub(crate) use action::ToolContext;
pub(crate) use foreign::USUAL_SUBAGENT;
pub(crate) use toolbox::Toolbox;
