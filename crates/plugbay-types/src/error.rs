use std::fmt::Display;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The result of anything in Plugbay that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What kind of thing went wrong, for a caller to branch on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The credential is missing, wrong or not enough.
    Auth,
    /// Too many requests, or no quota left.
    RateLimit,
    /// The request does not fit the model's context.
    ContextOverflow,
    /// No such model or provider.
    ModelNotFound,
    /// The request was refused as it stands.
    BadRequest,
    /// The provider failed, or sent something that cannot be read.
    Server,
    /// The connection could not be made, or broke.
    Network,
    /// A deadline passed.
    Timeout,
    /// A plugin could not be loaded, failed or overstepped.
    Plugin,
    /// Config, or a file that it names, is wrong.
    Config,
    /// Something on disk or in the database could not be read or written.
    Storage,
    /// No such session, request or file.
    NotFound,
    /// The session is already running a prompt.
    Busy,
    /// The user stopped it.
    Aborted,
}

/// A failure, in words for the user: what failed, where, and what to do. It never holds a secret.
#[derive(Debug, Clone, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
#[non_exhaustive]
pub struct Error {
    /// The kind.
    pub kind: ErrorKind,
    /// The cause on the first line, with the provider's own words. Hints follow, indented.
    pub message: String,
    /// The HTTP status, if a provider sent one.
    pub status: Option<u16>,
    /// How long the provider asked us to wait.
    #[serde(skip)]
    pub retry_after: Option<Duration>,
    /// What a gateway passes on of the provider's refusal.
    #[serde(skip)]
    pub upstream: Option<Box<Upstream>>,
}

/// A provider's refusal, as far as a gateway's client may see it.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Upstream {
    /// Its request id and rate limits.
    pub headers: Vec<(String, String)>,
    /// Its body, where the client speaks the same protocol.
    pub body: Option<String>,
}

impl Error {
    /// An error of the given kind.
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self {
            kind,
            message: message.to_string(),
            status: None,
            retry_after: None,
            upstream: None,
        }
    }

    /// An error of kind [`ErrorKind::Config`].
    pub fn config(message: impl Display) -> Self {
        Self::new(ErrorKind::Config, message)
    }

    /// An error of kind [`ErrorKind::Plugin`].
    pub fn plugin(message: impl Display) -> Self {
        Self::new(ErrorKind::Plugin, message)
    }

    /// An error of kind [`ErrorKind::BadRequest`].
    pub fn bad_request(message: impl Display) -> Self {
        Self::new(ErrorKind::BadRequest, message)
    }

    /// Adds a line that says where it happened or what to do.
    #[must_use]
    pub fn hint(mut self, line: impl Display) -> Self {
        self.message = format!("{}\n  {line}", self.message);
        self
    }

    /// Puts what was being done in front of the cause.
    #[must_use]
    pub fn context(mut self, what: impl Display) -> Self {
        self.message = format!("{what}: {}", self.message);
        self
    }

    /// Whether the same request may succeed later, or elsewhere.
    pub fn is_transient(&self) -> bool {
        matches!(
            self.kind,
            ErrorKind::RateLimit | ErrorKind::Server | ErrorKind::Network | ErrorKind::Timeout
        )
    }
}
