//! Hands a request to its protocol's builder, and an answer to its reader.

use plugbay_types::{EmbeddingRequest, Error, Request, Result, ToolChoice, json};
use serde_json::Value;

use crate::body::Bulk;
use crate::decode::Decoder;
use crate::names::Renames;
use crate::protocol::Protocol;
use crate::quirks::Quirks;
use crate::repair::Prepared;
use crate::target::Target;
use crate::{
    anthropic, bedrock, cohere, embedding, failure, gemini, openai_chat, openai_responses, options,
    repair,
};

/// A request to POST.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Outgoing {
    /// What follows the base URL. It may hold a query.
    pub path: String,
    /// Headers that the protocol requires, apart from the key.
    pub headers: &'static [(&'static str, &'static str)],
    /// Values that the body needs in the protocol's [feature header](Protocol::feature_header).
    pub features: Vec<&'static str>,
    /// The JSON body. That of a [`Passage`](crate::Passage) lacks its large fields, which [`Self::bytes`] adds.
    pub body: Value,
    /// What had to be left out, one line each, for the user.
    pub dropped: Vec<String>,
    pub(crate) protocol: Protocol,
    pub(crate) expects: Expects,
    pub(crate) bulk: Bulk,
    pub(crate) renames: Renames,
}

/// What the answer to a request is.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Expects {
    Events,
    /// Events, beside the frames for a client of the same protocol.
    Frames,
    /// One document that is no chat, such as vectors or a count.
    Document,
}

impl Outgoing {
    pub(crate) fn new(protocol: Protocol, path: String, body: Value, expects: Expects) -> Self {
        let features = match protocol {
            Protocol::Anthropic => anthropic::features(&body),
            _ => Vec::new(),
        };
        Self {
            path,
            headers: protocol.headers(),
            features,
            body,
            dropped: Vec::new(),
            protocol,
            expects,
            bulk: Bulk::default(),
            renames: Renames::default(),
        }
    }

    /// The body as it is sent.
    pub fn bytes(&self) -> Vec<u8> {
        let bytes = self.bulk.write_into(&self.body);
        match self.expects {
            // The builder has used the stand-ins already.
            Expects::Events => bytes,
            _ => self.renames.apply_in_json(bytes),
        }
    }

    /// A decoder for the answer, which gives tools their own names back.
    pub fn decoder(&self) -> Decoder {
        let decoder = match self.expects {
            Expects::Events => self.protocol.decoder(),
            Expects::Frames => self.protocol.decoder().with_raw_frames(),
            Expects::Document => Decoder::new(Box::new(embedding::Reader)).with_raw_frames(),
        };
        decoder.renaming(self.renames.reversed())
    }

    /// The error for a response whose status is not a success.
    pub fn error(&self, status: u16, body: &[u8]) -> Error {
        let error = failure::http_error(status, body);
        match self.expects {
            Expects::Frames => failure::with_body(error, body),
            _ => error,
        }
    }
}

impl Protocol {
    /// Derives the request afresh from the history, and repairs whatever the service would refuse.
    pub fn build(self, request: &Request, target: &Target) -> Outgoing {
        let (mut prepared, dropped) = repair::prepare(self, request, target);
        let mut body = self.body(&prepared, target);
        switch_reasoning(&mut body, &prepared, target.quirks);
        if let Some(field) = &target.quirks.cache_key_field
            && let Some(session) = prepared.session
        {
            body[field] = session.into();
        }
        adjust(&mut body, &prepared.tool_choice, target.quirks);
        options::apply(
            self,
            std::mem::take(&mut prepared.params.options),
            &mut body,
        );

        let mut outgoing = Outgoing::new(self, self.path(target), body, Expects::Events);
        outgoing.dropped = dropped;
        outgoing.renames = Renames::of(request.tools.iter().map(|tool| tool.name.as_str()));
        outgoing
    }

    /// A request for the vectors of `request`'s texts. [`Self::vectors`] reads the one frame of its answer.
    pub fn build_embedding(self, request: &EmbeddingRequest, target: &Target) -> Result<Outgoing> {
        let (path, body) = embedding::request(self, request, target)?;
        Ok(Outgoing::new(self, path, body, Expects::Document))
    }

    pub(crate) fn body(self, request: &Prepared, target: &Target) -> Value {
        match self {
            Self::OpenAiChat => openai_chat::body(request, target),
            Self::OpenAiResponses => openai_responses::body(request, target),
            Self::Anthropic => anthropic::body(request, target),
            Self::Gemini => gemini::body(request, target),
            Self::Bedrock => bedrock::body(request, target),
            Self::Cohere => cohere::body(request, target),
        }
    }

    pub(crate) fn path(self, target: &Target) -> String {
        let usual = match self {
            Self::OpenAiChat => "/chat/completions",
            Self::OpenAiResponses => "/responses",
            Self::Anthropic => "/messages",
            Self::Gemini => "/models/{model}:streamGenerateContent?alt=sse",
            Self::Bedrock => "/model/{model}/converse-stream",
            Self::Cohere => "/chat",
        };
        target
            .quirks
            .path
            .as_deref()
            .unwrap_or(usual)
            .replace("{model}", &target.id_in_path(self))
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

fn switch_reasoning(body: &mut Value, request: &Prepared, quirks: &Quirks) {
    if request.reasoning_is_off {
        json::merge_fields(body, &quirks.reasoning_off);
    } else if request
        .params
        .effort
        .as_deref()
        .is_some_and(|effort| effort != "none")
    {
        json::merge_fields(body, &quirks.reasoning_on);
    }
}

/// Applies the quirks that concern the finished body.
pub(crate) fn adjust(body: &mut Value, tool_choice: &ToolChoice, quirks: &Quirks) {
    json::merge_fields(body, &quirks.body);
    if matches!(tool_choice, ToolChoice::Required | ToolChoice::Named(_)) {
        json::merge_fields(body, &quirks.body_if_tool_forced);
    }
    for (usual, own) in &quirks.rename {
        if let Some(value) = body
            .as_object_mut()
            .and_then(|fields| fields.shift_remove(usual))
        {
            body[own] = value;
        }
    }
}
