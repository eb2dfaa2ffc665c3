//! The Messages API.

mod request;
mod stream;

pub(crate) use request::{body, thinking};
pub(crate) use stream::Reader;
