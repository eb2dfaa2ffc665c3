//! Chat Completions.

mod incoming;
mod reply;
mod request;
mod stream;

pub(crate) use incoming::{Server, tool_choice};
pub(crate) use reply::error;
pub(crate) use request::{body, function_call, function_tool};
pub(crate) use stream::Reader;
