//! LLM wire protocols as pure functions. A [`Protocol`] turns a neutral request into an
//! [`Outgoing`] one for a [`Target`], and gives a [`Decoder`] that turns bytes into events.
//!
//! This crate does no I/O and names no vendor: where services differ, [`Quirks`] say how.
//!
//! ```
//! use plugbay_types::{Event, Model, Request};
//! use plugbay_wire::{Protocol, Quirks, Target};
//!
//! let (model, quirks) = (Model::default(), Quirks::default());
//! let target = Target::new("acme", "m", &model, &quirks);
//! assert_eq!(Protocol::OpenAiChat.build(&Request::new("Hi"), &target).path, "/chat/completions");
//!
//! let mut events = Vec::new();
//! let mut decoder = Protocol::OpenAiChat.decoder();
//! decoder.feed(b"data: {\"choices\":[{\"delta\":{\"content\":\"Hello\"}}]}\n\n", &mut events)?;
//! assert_eq!(events, [Event::Text("Hello".into())]);
//! # Ok::<(), plugbay_types::Error>(())
//! ```

mod anthropic;
mod bedrock;
mod cohere;
mod decode;
mod failure;
mod gemini;
mod openai_chat;
mod openai_responses;
mod options;
mod quirks;
mod repair;

pub use decode::Decoder;
pub use failure::http_error;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use plugbay_types::{Model, Request};
pub use quirks::{Quirks, ReasoningStyle, ToolIds};
use serde_json::Value;

/// The built-in protocols.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Protocol {
    /// Chat Completions, which most services speak.
    OpenAiChat,
    /// The Responses API, used statelessly.
    OpenAiResponses,
    /// The Messages API.
    Anthropic,
    /// `streamGenerateContent`.
    Gemini,
    /// `ConverseStream`.
    Bedrock,
    /// Chat, version 2.
    Cohere,
}

/// Who a request is for.
#[derive(Debug, Clone, Copy)]
pub struct Target<'a> {
    provider: &'a str,
    id: &'a str,
    model: &'a Model,
    quirks: &'a Quirks,
}

impl<'a> Target<'a> {
    /// `id` is the model's id on the wire. `provider` decides which signatures are sent back.
    pub fn new(provider: &'a str, id: &'a str, model: &'a Model, quirks: &'a Quirks) -> Self {
        Self { provider, id, model, quirks }
    }
}

/// A request to POST.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outgoing {
    /// What follows the base URL. It may hold a query.
    pub path: String,
    /// Headers that the protocol requires, apart from the key.
    pub headers: &'static [(&'static str, &'static str)],
    /// The JSON body.
    pub body: Value,
    /// What had to be left out, one line each, for the user.
    pub dropped: Vec<String>,
}

impl Protocol {
    /// Every protocol.
    pub const ALL: &[Self] =
        &[Self::OpenAiChat, Self::OpenAiResponses, Self::Anthropic, Self::Gemini, Self::Bedrock, Self::Cohere];

    /// Its name in config.
    pub fn name(self) -> &'static str {
        match self {
            Self::OpenAiChat => "openai-chat",
            Self::OpenAiResponses => "openai-responses",
            Self::Anthropic => "anthropic",
            Self::Gemini => "gemini",
            Self::Bedrock => "bedrock",
            Self::Cohere => "cohere",
        }
    }

    /// The protocol of that name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|protocol| protocol.name() == name)
    }

    /// The header that carries an API key. `authorization` takes it as a bearer token.
    pub fn key_header(self) -> &'static str {
        match self {
            Self::Anthropic => "x-api-key",
            Self::Gemini => "x-goog-api-key",
            _ => "authorization",
        }
    }

    /// Derives the request afresh from the history, and repairs whatever the service would refuse.
    pub fn build(self, request: &Request, target: &Target) -> Outgoing {
        let (mut prepared, dropped) = repair::prepare(self, request, target);
        let (path, mut body) = match self {
            Self::OpenAiChat => ("/chat/completions", openai_chat::body(&prepared, target)),
            Self::OpenAiResponses => ("/responses", openai_responses::body(&prepared, target)),
            Self::Anthropic => ("/messages", anthropic::body(&prepared, target)),
            Self::Gemini => ("/models/{model}:streamGenerateContent?alt=sse", gemini::body(&prepared, target)),
            Self::Bedrock => ("/model/{model}/converse-stream", bedrock::body(&prepared, target)),
            Self::Cohere => ("/chat", cohere::body(&prepared, target)),
        };
        target.quirks.adjust(&mut body, &prepared.tool_choice);
        options::apply(self, std::mem::take(&mut prepared.params.options), &mut body);

        // Google's paths take `@` and `models/…` as they are; elsewhere the id is one opaque segment.
        const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');
        const WITH_VERSION: &AsciiSet = &SEGMENT.remove(b'@');
        let id = match self {
            Self::Bedrock => utf8_percent_encode(target.id, SEGMENT),
            _ => utf8_percent_encode(target.id.strip_prefix("models/").unwrap_or(target.id), WITH_VERSION),
        };
        let path = target.quirks.path.as_deref().unwrap_or(path).replace("{model}", &id.to_string());
        let headers: &[_] = if self == Self::Anthropic { &[("anthropic-version", "2023-06-01")] } else { &[] };
        Outgoing { path, headers, body, dropped }
    }

    /// A decoder for one answer.
    pub fn decoder(self) -> Decoder {
        Decoder::new(match self {
            Self::OpenAiChat => Box::<openai_chat::Reader>::default(),
            Self::OpenAiResponses => Box::<openai_responses::Reader>::default(),
            Self::Anthropic => Box::<anthropic::Reader>::default(),
            Self::Gemini => Box::<gemini::Reader>::default(),
            Self::Bedrock => Box::<bedrock::Reader>::default(),
            Self::Cohere => Box::<cohere::Reader>::default(),
        })
    }
}

/// A JSON object like `json!`'s, except that it takes its values by move and leaves out each `null`.
/// `json!` would serialise a nested value again at every level.
macro_rules! object {
    ($($key:literal: $value:expr),* $(,)?) => {{
        let mut fields = plugbay_types::Object::new();
        $(match serde_json::Value::from($value) {
            serde_json::Value::Null => {}
            value => drop(fields.insert($key.into(), value)),
        })*
        serde_json::Value::Object(fields)
    }};
}
pub(crate) use object;

/// A list, or nothing if it is empty.
fn non_empty<T: Into<Value>>(items: impl IntoIterator<Item = T>) -> Option<Vec<Value>> {
    Some(items.into_iter().map(Into::into).collect::<Vec<_>>()).filter(|items| !items.is_empty())
}
