//! Chat Completions.

mod request;
mod stream;

pub(crate) use request::{body, function_call, function_tool};
pub(crate) use stream::Reader;
