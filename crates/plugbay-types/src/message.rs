use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::json::Object;
use crate::native::Native;

/// Who a message is from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// The person, or the program that stands for them.
    User,
    /// The model.
    Assistant,
    /// The results of the model's tool calls.
    Tool,
}

/// One turn of a conversation, in no provider's format.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Message {
    /// Who it is from.
    pub role: Role,
    /// What it holds, in order.
    pub parts: Vec<Part>,
    /// Its place in the request of a gateway's client, which holds what the parts have no word for.
    /// A hook that replaces a message copies this, or that rest is lost.
    #[serde(skip)]
    pub origin: Option<usize>,
    /// Its id in the session that it was saved in, for hooks to read.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub id: Option<String>,
}

impl Message {
    /// A message of any parts.
    pub fn new(role: Role, parts: Vec<Part>) -> Self {
        Self {
            role,
            parts,
            origin: None,
            id: None,
        }
    }

    /// A user's text.
    pub fn user(text: impl Into<String>) -> Self {
        Self::new(Role::User, vec![Part::text(text)])
    }

    /// A model's text.
    pub fn assistant(text: impl Into<String>) -> Self {
        Self::new(Role::Assistant, vec![Part::text(text)])
    }

    /// The text parts, with a blank line between them.
    pub fn text(&self) -> String {
        self.parts
            .iter()
            .filter_map(Part::as_text)
            .collect::<Vec<_>>()
            .join("\n\n")
    }

    /// Replaces the text parts with one, and keeps the rest.
    pub fn set_text(&mut self, text: impl Into<String>) {
        let first = self
            .parts
            .iter()
            .position(|part| part.as_text().is_some())
            .unwrap_or(self.parts.len());
        self.parts.retain(|part| part.as_text().is_none());
        self.parts.insert(first, Part::text(text));
    }

    /// The tool calls among the parts.
    pub fn tool_calls(&self) -> impl Iterator<Item = &ToolCall> {
        self.parts.iter().filter_map(Part::as_tool_call)
    }
}

/// A piece of a message.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Part {
    /// Plain text.
    Text {
        /// The text.
        text: String,
    },
    /// What the model thought.
    Reasoning(Reasoning),
    /// An image, a document or a recording.
    File(Attachment),
    /// The model asks for a tool.
    ToolCall(ToolCall),
    /// What the tool gave.
    ToolResult(ToolResult),
    /// More about the part before, which its provider wants back.
    Native(Native),
}

impl Part {
    /// A text part.
    pub fn text(text: impl Into<String>) -> Self {
        Self::Text { text: text.into() }
    }

    /// The text, if this is a text part.
    pub fn as_text(&self) -> Option<&str> {
        if let Self::Text { text } = self {
            Some(text)
        } else {
            None
        }
    }

    /// The call, if this is one.
    pub fn as_tool_call(&self) -> Option<&ToolCall> {
        if let Self::ToolCall(call) = self {
            Some(call)
        } else {
            None
        }
    }
}

/// One block of a model's reasoning. Its text is empty when the provider shows none.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reasoning {
    /// The text or its summary.
    pub text: String,
    /// What the provider needs in order to accept the block back.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signature: Option<Signature>,
}

impl Reasoning {
    /// A block of reasoning.
    pub fn new(text: impl Into<String>, signature: Option<Signature>) -> Self {
        Self {
            text: text.into(),
            signature,
        }
    }
}

/// A provider's seal on its own reasoning. It is sent back only to the provider that made it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Signature {
    /// The provider, or empty when a client handed it in and only the protocol is known.
    pub provider: String,
    /// The protocol that can read `data`.
    pub protocol: String,
    /// Opaque to all but that protocol.
    pub data: Value,
}

impl Signature {
    /// A signature whose provider is not known yet.
    pub fn new(protocol: impl Into<String>, data: Value) -> Self {
        Self {
            provider: String::new(),
            protocol: protocol.into(),
            data,
        }
    }
}

/// A file in a message.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Attachment {
    /// Such as `image/png`.
    pub media_type: String,
    /// A base64 `data:` URL, or a web address for the provider to fetch.
    pub url: String,
    /// The file's name.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
}

impl Attachment {
    /// A file at a URL of either kind.
    pub fn new(
        media_type: impl Into<String>,
        url: impl Into<String>,
        name: Option<String>,
    ) -> Self {
        Self {
            media_type: media_type.into(),
            url: url.into(),
            name,
        }
    }

    /// A file whose bytes are given in base64.
    pub fn inline(media_type: &str, base64: &str, name: Option<String>) -> Self {
        Self::new(
            media_type,
            format!("data:{media_type};base64,{base64}"),
            name,
        )
    }

    /// A file at a base64 `data:` URL, which says its type.
    pub fn from_data_url(url: &str, name: Option<String>) -> Option<Self> {
        Some(Self::new(split_data_url(url)?.0, url, name))
    }

    /// The bytes in base64, unless the file is elsewhere.
    pub fn base64(&self) -> Option<&str> {
        Some(split_data_url(&self.url)?.1)
    }

    /// The catalog's word for this kind of file: `image`, `pdf`, `audio`, `video` or `text`.
    pub fn modality(&self) -> &str {
        match self.media_type.as_str() {
            "application/pdf" => "pdf",
            other => other.split('/').next().unwrap_or(other),
        }
    }
}

fn split_data_url(url: &str) -> Option<(&str, &str)> {
    url.strip_prefix("data:")?.split_once(";base64,")
}

/// A model's request to run a tool.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ToolCall {
    /// Pairs the call with its result.
    pub id: String,
    /// The tool.
    pub name: String,
    /// An object, or the raw text where the model wrote something that is not JSON.
    pub arguments: Value,
}

impl ToolCall {
    /// A call.
    pub fn new(id: impl Into<String>, name: impl Into<String>, arguments: Value) -> Self {
        Self {
            id: id.into(),
            name: name.into(),
            arguments,
        }
    }

    /// Its arguments, or none where the model wrote something other than an object.
    pub fn object(&self) -> Object {
        self.arguments.as_object().cloned().unwrap_or_default()
    }

    /// A call whose arguments are still text. Blank text means no arguments.
    pub fn parse(id: impl Into<String>, name: impl Into<String>, arguments: &str) -> Self {
        let arguments = match arguments.trim() {
            "" | "null" => Value::Object(Object::new()),
            text => serde_json::from_str(text).unwrap_or_else(|_| text.into()),
        };
        Self::new(id, name, arguments)
    }
}

/// The answer to a [`ToolCall`].
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ToolResult {
    /// The call's id.
    pub id: String,
    /// What the tool printed, or why it failed.
    pub output: String,
    /// Whether it failed.
    #[serde(default)]
    pub failed: bool,
}

impl ToolResult {
    /// A result.
    pub fn new(id: impl Into<String>, output: impl Into<String>, failed: bool) -> Self {
        Self {
            id: id.into(),
            output: output.into(),
            failed,
        }
    }
}
