//! Chat, version 2.

mod request;
mod stream;

pub(crate) use request::body;
pub(crate) use stream::Reader;
