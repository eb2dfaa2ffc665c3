//! The server side: a client's request in, and its answer out.

mod edits;
mod embeddings;
mod envelope;
mod incoming;
mod mirror;
mod outline;
mod passage;
mod patch;
mod refused;
mod reply;
mod revision;

pub use embeddings::{read_embedding_request, write_embeddings};
pub use incoming::Incoming;
pub use passage::Passage;
use plugbay_types::{Error, json};
pub use reply::Reply;
pub use revision::Revision;
use serde_json::Value;

use crate::dialect::Dialect;
use crate::protocol::Protocol;
use crate::{anthropic, gemini, openai_chat, openai_responses};

/// Fields by which a proxy behind us would let a request choose its own endpoint or key.
const REDIRECTING: &[&str] = &[
    "api_base",
    "api_key",
    "aws_bedrock_runtime_endpoint",
    "aws_sts_endpoint",
    "azure_endpoint",
    "base_url",
    "baseURL",
    "custom_llm_provider",
    "extra_headers",
    "headers",
    "litellm_params",
    "user_config",
];

fn dialect(protocol: Protocol) -> Option<&'static dyn Dialect> {
    match protocol {
        Protocol::OpenAiChat => Some(&openai_chat::Server),
        Protocol::OpenAiResponses => Some(&openai_responses::Server),
        Protocol::Anthropic => Some(&anthropic::Server),
        Protocol::Gemini => Some(&gemini::Server),
        Protocol::Bedrock | Protocol::Cohere => None,
    }
}

/// Whether a field could move a request elsewhere, itself or through what it holds.
fn redirects(name: &str, value: &Value) -> bool {
    let in_entry = |entry: &Value| REDIRECTING.iter().any(|name| entry.get(name).is_some());
    REDIRECTING.contains(&name)
        || (name == "extra_body" && in_entry(value))
        || json::items(value).iter().any(in_entry)
}

/// An error in the shape that a client of `protocol` reads.
///
/// A provider of the same protocol keeps its own words, and only what it left out is filled in.
pub fn error_body(protocol: Protocol, error: &Error, status: u16) -> Value {
    let mut body = dialect(protocol)
        .unwrap_or(&openai_chat::Server)
        .error(error, status);
    if let Some(Value::Object(theirs)) = upstream_body(error)
        && theirs
            .get("error")
            .is_some_and(|error| error["message"].is_string())
    {
        let ours = body.clone();
        json::merge_fields(&mut body, &theirs);
        for (name, value) in json::entries(&ours["error"]) {
            // Clients know an overflow by this one code, whatever the service calls it.
            if body["error"][name].is_null() || value == "context_length_exceeded" {
                body["error"][name] = value.clone();
            }
        }
    }
    body
}

/// What a provider of the client's own protocol said when it failed.
fn upstream_body(error: &Error) -> Option<Value> {
    serde_json::from_str(error.upstream.as_ref()?.body.as_ref()?).ok()
}
