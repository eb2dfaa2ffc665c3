//! Texts as vectors.

use crate::answer::Summary;
use crate::caller::Identity;
use crate::json::Object;

/// A request for a vector for each of some texts.
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct EmbeddingRequest {
    /// `provider/model` or a bare name.
    pub model: String,
    /// The texts.
    pub inputs: Vec<String>,
    /// The length of each vector, for a model that can shorten them.
    pub dimensions: Option<u32>,
    /// Merged into the request body last.
    pub options: Object,
    /// Who asked a gateway for it.
    pub caller: Option<Identity>,
}

impl EmbeddingRequest {
    /// A request for these texts.
    pub fn new(
        model: impl Into<String>,
        inputs: impl IntoIterator<Item = impl Into<String>>,
    ) -> Self {
        Self {
            model: model.into(),
            inputs: inputs.into_iter().map(Into::into).collect(),
            ..Self::default()
        }
    }
}

/// The answer to an [`EmbeddingRequest`].
#[derive(Debug, Clone, Default, PartialEq)]
#[non_exhaustive]
pub struct Embeddings {
    /// One for each input, in order.
    pub vectors: Vec<Vec<f32>>,
    /// The model, its usage and the cost.
    pub summary: Summary,
}
