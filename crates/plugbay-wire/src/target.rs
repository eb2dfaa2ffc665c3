//! Who a request is for.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use plugbay_types::Model;

use crate::protocol::Protocol;
use crate::quirks::Quirks;

/// Who a request is for.
#[derive(Debug, Clone, Copy)]
pub struct Target<'a> {
    pub(crate) provider: &'a str,
    pub(crate) id: &'a str,
    pub(crate) model: &'a Model,
    pub(crate) quirks: &'a Quirks,
}

impl<'a> Target<'a> {
    /// `id` is the model's id on the wire. `provider` decides which signatures are sent back.
    pub fn new(provider: &'a str, id: &'a str, model: &'a Model, quirks: &'a Quirks) -> Self {
        Self {
            provider,
            id,
            model,
            quirks,
        }
    }

    /// Google's paths take `@` and `models/…` as they are; elsewhere the id is one opaque segment.
    pub(crate) fn id_in_path(&self, protocol: Protocol) -> String {
        const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
            .remove(b'-')
            .remove(b'_')
            .remove(b'.')
            .remove(b'~');
        const WITH_VERSION: &AsciiSet = &SEGMENT.remove(b'@');
        match protocol {
            Protocol::Bedrock => utf8_percent_encode(self.id, SEGMENT).to_string(),
            _ => utf8_percent_encode(
                self.id.strip_prefix("models/").unwrap_or(self.id),
                WITH_VERSION,
            )
            .to_string(),
        }
    }
}
