//! What the neutral model has no word for.

use serde::{Deserialize, Serialize};

use crate::json::Object;

/// Fields of one protocol that belong to the part just before, such as the `phase` of a text.
///
/// The provider that sent them gets them back on that part, as they came. No other sees them.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Native {
    /// The provider, or empty when a client handed them in and only the protocol is known.
    #[serde(default)]
    pub provider: String,
    /// The protocol that can read them.
    pub protocol: String,
    /// The fields, under that protocol's names.
    pub fields: Object,
}

impl Native {
    /// Fields whose provider is not known yet.
    pub fn new(protocol: impl Into<String>, fields: Object) -> Self {
        Self {
            provider: String::new(),
            protocol: protocol.into(),
            fields,
        }
    }
}

/// A piece of an answer as its provider sent it. Only a relayed call between like protocols has these.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Frame {
    /// One server-sent event.
    Event {
        /// Its name, or nothing.
        name: String,
        /// Its data.
        data: Vec<u8>,
    },
    /// An answer that came whole.
    Document(Vec<u8>),
}
