use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::error::{Error, ErrorKind};
use crate::json::{self, Object};

/// An error, as OpenCode's clients know it.
#[derive(Debug, Clone, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Failure {
    /// Such as `APIError`.
    pub name: String,
    /// `message`, and Plugbay's `kind`.
    pub data: Object,
}

impl From<&Error> for Failure {
    fn from(error: &Error) -> Self {
        let name = match error.kind {
            ErrorKind::Auth => "ProviderAuthError",
            ErrorKind::Aborted => "MessageAbortedError",
            ErrorKind::ContextOverflow => "ContextOverflowError",
            ErrorKind::NotFound => "NotFoundError",
            ErrorKind::Busy => "SessionBusyError",
            _ if error.status.is_some() || error.is_transient() => "APIError",
            ErrorKind::BadRequest | ErrorKind::ModelNotFound => "BadRequest",
            _ => "UnknownError",
        };

        let mut data = Object::new();
        data.insert("message".into(), error.message.as_str().into());
        data.insert("kind".into(), json::to_value(&error.kind));
        data.insert("isRetryable".into(), error.is_transient().into());
        if let Some(status) = error.status {
            data.insert("statusCode".into(), status.into());
        }
        Self {
            name: name.into(),
            data,
        }
    }
}
