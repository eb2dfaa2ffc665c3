//! The Messages API.

mod incoming;
mod reply;
mod request;
mod stream;
mod thinking;

pub(crate) use incoming::Server;
pub(crate) use request::body;
pub(crate) use stream::Reader;
pub(crate) use thinking::{features, thinking};
