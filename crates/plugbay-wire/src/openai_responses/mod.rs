//! The Responses API, with nothing stored on the server.

mod request;
mod stream;

pub(crate) use request::body;
pub(crate) use stream::Reader;
