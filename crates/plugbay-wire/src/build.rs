//! Hands a request to its protocol's builder, and an answer to its reader.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use plugbay_types::{Request, ToolChoice, json};
use serde_json::Value;

use crate::decode::Decoder;
use crate::protocol::Protocol;
use crate::quirks::Quirks;
use crate::repair::Prepared;
use crate::target::Target;
use crate::{anthropic, bedrock, cohere, gemini, openai_chat, openai_responses, options, repair};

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
    /// The JSON body.
    pub body: Value,
    /// What had to be left out, one line each, for the user.
    pub dropped: Vec<String>,
}

impl Protocol {
    /// Derives the request afresh from the history, and repairs whatever the service would refuse.
    pub fn build(self, request: &Request, target: &Target) -> Outgoing {
        let (mut prepared, dropped) = repair::prepare(self, request, target);
        let (path, mut body) = match self {
            Self::OpenAiChat => ("/chat/completions", openai_chat::body(&prepared, target)),
            Self::OpenAiResponses => ("/responses", openai_responses::body(&prepared, target)),
            Self::Anthropic => ("/messages", anthropic::body(&prepared, target)),
            Self::Gemini => (
                "/models/{model}:streamGenerateContent?alt=sse",
                gemini::body(&prepared, target),
            ),
            Self::Bedrock => (
                "/model/{model}/converse-stream",
                bedrock::body(&prepared, target),
            ),
            Self::Cohere => ("/chat", cohere::body(&prepared, target)),
        };
        adjust(&mut body, &prepared, target.quirks);
        options::apply(
            self,
            std::mem::take(&mut prepared.params.options),
            &mut body,
        );

        let path = target
            .quirks
            .path
            .as_deref()
            .unwrap_or(path)
            .replace("{model}", &self.id_in_path(target.id));
        let headers = self.headers();
        let features = match self {
            Self::Anthropic => anthropic::features(&body),
            _ => Vec::new(),
        };
        Outgoing {
            path,
            headers,
            features,
            body,
            dropped,
        }
    }

    /// Google's paths take `@` and `models/…` as they are; elsewhere the id is one opaque segment.
    fn id_in_path(self, id: &str) -> String {
        const SEGMENT: &AsciiSet = &NON_ALPHANUMERIC
            .remove(b'-')
            .remove(b'_')
            .remove(b'.')
            .remove(b'~');
        const WITH_VERSION: &AsciiSet = &SEGMENT.remove(b'@');
        match self {
            Self::Bedrock => utf8_percent_encode(id, SEGMENT).to_string(),
            _ => utf8_percent_encode(id.strip_prefix("models/").unwrap_or(id), WITH_VERSION)
                .to_string(),
        }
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

/// Applies the quirks that concern the finished body.
fn adjust(body: &mut Value, request: &Prepared, quirks: &Quirks) {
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
    if let Some(field) = &quirks.cache_key_field
        && let Some(session) = request.session
    {
        body[field] = session.into();
    }
    json::merge_fields(body, &quirks.body);
    if matches!(
        request.tool_choice,
        ToolChoice::Required | ToolChoice::Named(_)
    ) {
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
