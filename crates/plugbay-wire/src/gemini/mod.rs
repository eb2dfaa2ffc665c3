//! `streamGenerateContent`.

mod request;
mod schema;
mod stream;

pub(crate) use request::body;
pub(crate) use stream::Reader;
