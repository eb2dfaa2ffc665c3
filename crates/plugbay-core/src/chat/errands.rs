//! The calls whose answer is one document and no chat: vectors, and a count of tokens.

use plugbay_types::{Embeddings, Error, ErrorKind, Event, Frame, Result, Summary};
use plugbay_wire::Protocol;
use serde_json::Value;

use super::stream::ChatStream;

/// How many tokens a request's input has.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct TokenCount {
    /// The count.
    pub tokens: u64,
    /// The provider cannot be asked, so this is a guess from the input's length.
    pub is_estimate: bool,
}

impl TokenCount {
    pub(super) fn estimate(tokens: u64) -> Self {
        Self {
            tokens,
            is_estimate: true,
        }
    }

    pub(super) async fn read(stream: ChatStream) -> Result<Option<Self>> {
        let (document, _) = document(stream).await?;
        let answer: Value = serde_json::from_slice(&document).unwrap_or_default();
        Ok(answer["input_tokens"].as_u64().map(|tokens| Self {
            tokens,
            is_estimate: false,
        }))
    }
}

/// `wanted` is the number of texts, which is zero where tokens were sent in their place.
pub(super) async fn read_embeddings(
    stream: ChatStream,
    protocol: Protocol,
    wanted: usize,
) -> Result<Embeddings> {
    let (document, summary) = document(stream).await?;
    let mut embeddings = Embeddings::default();
    embeddings.vectors = protocol.vectors(&document)?;
    embeddings.summary = summary;
    if wanted > 0 && embeddings.vectors.len() != wanted {
        let model = &embeddings.summary.model;
        return Err(Error::new(
            ErrorKind::Server,
            format!(
                "{model} gave {} vectors for {wanted} texts",
                embeddings.vectors.len()
            ),
        ));
    }
    Ok(embeddings)
}

async fn document(mut stream: ChatStream) -> Result<(Vec<u8>, Summary)> {
    let mut document = Vec::new();
    let mut summary = Summary::default();
    while let Some(event) = stream.next().await {
        match event? {
            Event::Raw(Frame::Document(data)) => document = data,
            Event::Finish(last) => summary = last,
            _ => {}
        }
    }
    Ok((document, summary))
}
