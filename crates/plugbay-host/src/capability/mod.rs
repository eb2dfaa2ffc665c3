//! One file for each way out of the sandbox, with its grant check beside it.

pub(crate) mod env;
pub(crate) mod exec;
pub(crate) mod fs;
pub(crate) mod log;
pub(crate) mod model;
pub(crate) mod net;
