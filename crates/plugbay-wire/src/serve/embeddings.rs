//! OpenAI's embeddings endpoint, as a server reads and answers it.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_types::{EmbeddingRequest, Embeddings, Object, Result, json};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::dialect::{self, invalid};

#[derive(Deserialize)]
struct Body {
    model: String,
    input: Value,
    dimensions: Option<u32>,
    #[serde(flatten)]
    rest: Object,
}

/// Reads a request's body. Fields that have no neutral form become options.
pub fn read_embedding_request(body: &Value) -> Result<EmbeddingRequest> {
    let body: Body = dialect::read(body)?;
    let inputs = match &body.input {
        Value::String(_) => std::slice::from_ref(&body.input),
        list => json::items(list),
    };
    if inputs.is_empty() {
        return Err(invalid(
            "input must be a text, or a list of texts or tokens",
        ));
    }

    let mut request = EmbeddingRequest::new(body.model, inputs.iter().filter_map(Value::as_str));
    request.dimensions = body.dimensions;
    request.options = body.rest;
    request
        .options
        .retain(|name, value| name != "encoding_format" && !super::redirects(name, value));
    let is_token = |input: &Value| {
        input.is_u64()
            || input
                .as_array()
                .is_some_and(|tokens| tokens.iter().all(Value::is_u64))
    };
    if inputs.iter().all(is_token) {
        request.options.insert("input".into(), body.input);
    } else if request.inputs.len() < inputs.len() {
        return Err(invalid("input must hold only texts or only tokens"));
    }
    Ok(request)
}

/// The answer to a request with this body, in the encoding that it asks for.
pub fn write_embeddings(body: &Value, embeddings: &Embeddings) -> Vec<u8> {
    #[derive(Serialize)]
    #[serde(untagged)]
    enum Encoded<'a> {
        Floats(&'a [f32]),
        Base64(String),
    }
    #[derive(Serialize)]
    struct Entry<'a> {
        object: &'static str,
        index: usize,
        embedding: Encoded<'a>,
    }
    #[derive(Serialize)]
    struct List<'a> {
        object: &'static str,
        model: &'a str,
        data: Vec<Entry<'a>>,
        usage: Value,
    }

    let mut data = Vec::new();
    for (index, vector) in embeddings.vectors.iter().enumerate() {
        let embedding = if body["encoding_format"] == "base64" {
            Encoded::Base64(STANDARD.encode(Vec::from_iter(
                vector.iter().flat_map(|number| number.to_le_bytes()),
            )))
        } else {
            Encoded::Floats(vector)
        };
        data.push(Entry {
            object: "embedding",
            index,
            embedding,
        });
    }
    let tokens = embeddings.summary.usage.unwrap_or_default().prompt();
    let usage = json!({"prompt_tokens": tokens, "total_tokens": tokens});
    json::to_string(&List {
        object: "list",
        model: &embeddings.summary.model,
        data,
        usage,
    })
    .into()
}
