//! `streamGenerateContent`.

mod incoming;
mod reply;
mod request;
mod schema;
mod stream;

pub(crate) use incoming::Server;
pub(crate) use request::body;
pub(crate) use stream::Reader;
