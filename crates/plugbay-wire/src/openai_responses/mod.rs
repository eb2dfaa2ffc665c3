//! The Responses API, with nothing stored on the server.

mod incoming;
mod reply;
mod request;
mod stream;
mod tools;

pub(crate) use incoming::Server;
pub(crate) use request::body;
pub(crate) use stream::Reader;
