//! The Messages API.

mod request;
mod stream;
mod thinking;

pub(crate) use request::body;
pub(crate) use stream::Reader;
pub(crate) use thinking::{features, thinking};
