//! Who a request is for.

use plugbay_types::Model;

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
}
