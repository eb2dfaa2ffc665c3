//! Asking for vectors, in each protocol that has a way to.

use plugbay_types::{EmbeddingRequest, Error, Finish, Result, Usage, json};
use serde::Deserialize;
use serde_json::Value;

use crate::body::object;
use crate::decode::{Output, Read, count};
use crate::failure;
use crate::protocol::Protocol;
use crate::target::Target;

pub(crate) fn request(
    protocol: Protocol,
    request: &EmbeddingRequest,
    target: &Target,
) -> Result<(String, Value)> {
    let inputs = request.inputs.clone();
    let (path, mut body) = match protocol {
        Protocol::OpenAiChat | Protocol::OpenAiResponses => {
            let body =
                object! {"model": target.id, "input": inputs, "dimensions": request.dimensions};
            ("/embeddings".into(), body)
        }
        Protocol::Gemini => {
            let model = format!("models/{}", target.id_in_path(protocol));
            let one = |text: String| {
                object! {
                    "model": model.as_str(),
                    "content": object! {"parts": vec![object! {"text": text}]},
                    "outputDimensionality": request.dimensions,
                }
            };
            let requests: Value = inputs.into_iter().map(one).collect();
            (
                format!("/{model}:batchEmbedContents"),
                object! {"requests": requests},
            )
        }
        Protocol::Cohere => {
            let body = object! {
                "model": target.id,
                "texts": inputs,
                "input_type": "search_document",
                "embedding_types": vec!["float"],
                "output_dimension": request.dimensions,
            };
            ("/embed".into(), body)
        }
        Protocol::Anthropic | Protocol::Bedrock => {
            return Err(Error::bad_request(format!(
                "the protocol {} has no embeddings",
                protocol.name()
            ))
            .hint("name an embedding model of another provider"));
        }
    };
    json::merge_fields(&mut body, &request.options);
    Ok((path, body))
}

#[derive(Deserialize)]
struct Listed<T> {
    #[serde(alias = "data")]
    embeddings: T,
}

#[derive(Deserialize)]
struct Vector {
    #[serde(default)]
    index: usize,
    #[serde(alias = "values")]
    embedding: Vec<f32>,
}

#[derive(Deserialize)]
struct ByType {
    float: Vec<Vec<f32>>,
}

impl Protocol {
    /// The vectors in the answer to [`Self::build_embedding`], in the order of their texts.
    pub fn vectors(self, answer: &[u8]) -> Result<Vec<Vec<f32>>> {
        let unreadable = |error| failure::unreadable(error, answer);
        if self == Self::Cohere {
            let listed: Listed<ByType> = serde_json::from_slice(answer).map_err(unreadable)?;
            return Ok(listed.embeddings.float);
        }
        let mut listed: Listed<Vec<Vector>> = serde_json::from_slice(answer).map_err(unreadable)?;
        listed.embeddings.sort_by_key(|vector| vector.index);
        Ok(listed
            .embeddings
            .into_iter()
            .map(|vector| vector.embedding)
            .collect())
    }
}

/// Reads the usage of an answer that is one document.
pub(crate) struct Reader;

impl Read for Reader {
    fn frame(&mut self, _: &str, data: &[u8], _: &mut Output) -> Result<()> {
        Err(failure::unreadable("it is a stream", data))
    }

    fn document(&mut self, document: &Value, out: &mut Output) -> Result<()> {
        let places = [
            "/usage/prompt_tokens",
            "/usage/total_tokens",
            "/usageMetadata/promptTokenCount",
            "/meta/billed_units/input_tokens",
        ];
        if let Some(tokens) = places.iter().find_map(|place| document.pointer(place)) {
            let mut usage = Usage::default();
            usage.input = count(tokens);
            out.usage = Some(usage);
        }
        out.finish = Some(Finish::Stop);
        Ok(())
    }
}
