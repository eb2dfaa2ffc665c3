//! Who a gateway's request is from.

use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind, Result};
use crate::wildcard;

/// Someone whom a gateway has recognised.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Identity {
    /// Their name, for logs, metrics and events.
    pub name: String,
    /// Patterns of the `provider/model`s that they may use, or `None` for all.
    pub models: Option<Vec<String>>,
}

impl Identity {
    /// An identity.
    pub fn new(name: impl Into<String>, models: Option<Vec<String>>) -> Self {
        Self {
            name: name.into(),
            models,
        }
    }

    /// Refuses a `provider/model` that they may not use.
    pub fn check_model(&self, model: &str) -> Result<()> {
        match &self.models {
            Some(patterns) if !wildcard::any(patterns, model) => {
                let mut error = Error::new(
                    ErrorKind::Auth,
                    format!("{} may not use {model}", self.name),
                );
                error.status = Some(403);
                Err(error.hint("/v1/models lists the models that this caller may use"))
            }
            _ => Ok(()),
        }
    }
}
