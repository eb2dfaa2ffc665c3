//! The names of the built-in protocols.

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

impl Protocol {
    /// Every protocol.
    pub const ALL: &[Self] = &[
        Self::OpenAiChat,
        Self::OpenAiResponses,
        Self::Anthropic,
        Self::Gemini,
        Self::Bedrock,
        Self::Cohere,
    ];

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
        Self::ALL
            .iter()
            .copied()
            .find(|protocol| protocol.name() == name)
    }

    /// The headers that every request needs, apart from the key.
    pub fn headers(self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Anthropic => &[("anthropic-version", "2023-06-01")],
            _ => &[],
        }
    }

    /// The header that lists optional features. Its values add up, where another header's would replace each other.
    pub fn feature_header(self) -> Option<&'static str> {
        (self == Self::Anthropic).then_some("anthropic-beta")
    }

    /// The header that carries an API key. `authorization` takes it as a bearer token.
    pub fn key_header(self) -> &'static str {
        match self {
            Self::Anthropic => "x-api-key",
            Self::Gemini => "x-goog-api-key",
            _ => "authorization",
        }
    }
}
