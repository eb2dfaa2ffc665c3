//! A client's request, as it was written.

use bytes::Bytes;
use plugbay_types::{Error, Identity, Message, Part, Request, Result, Role, Tool, json};
use serde_json::Value;

use super::envelope::Envelope;
use crate::dialect::{Dialect, Settings, invalid, texts_in};
use crate::protocol::Protocol;

/// About how many bytes of a request make one token.
const BYTES_PER_TOKEN: usize = 4;
const TOKENS_PER_FILE: usize = 1600;
/// Fields by which some services let a request name further models.
const OTHER_MODELS: [&str; 2] = ["fallbacks", "models"];

/// A request that a client sent to a gateway. Its messages and tools are parsed only when something reads them.
pub struct Incoming {
    pub(super) protocol: Protocol,
    pub(super) dialect: &'static dyn Dialect,
    pub(super) body: Bytes,
    pub(super) envelope: Envelope,
    pub(super) settings: Settings,
    pub(super) is_streamed: bool,
}

plugbay_types::opaque_debug!(Incoming);

/// The large fields of a request, in neutral form.
#[derive(Clone, Default)]
pub(super) struct Content {
    pub(super) system: Vec<String>,
    pub(super) messages: Vec<Message>,
    pub(super) tools: Vec<Tool>,
    /// What the messages hold that has no neutral form.
    pub(super) lost: Vec<String>,
    pub(super) lost_tools: Vec<String>,
    pub(super) essential: Option<String>,
    /// Some tool is no plain function, so the answer may hold what has no neutral form.
    pub(super) has_native_tools: bool,
}

/// Whether text that only hooks should see is read too.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Asides {
    Shown,
    LeftOut,
}

impl Incoming {
    /// Checks a body that names its own model.
    pub fn new(protocol: Protocol, body: Bytes) -> Result<Self> {
        let incoming = Self::open(protocol, body)?;
        let head = &incoming.envelope.head;
        let model = head["model"]
            .as_str()
            .ok_or_else(|| invalid("model must be a string"))?
            .to_owned();
        let is_streamed = match head["stream"] {
            Value::Null => false,
            Value::Bool(is_streamed) => is_streamed,
            _ => return Err(invalid("stream must be true or false")),
        };
        Self {
            is_streamed,
            ..incoming
        }
        .for_model(model)
    }

    /// Checks the body of Gemini's `generateContent`, whose path names the model.
    pub fn generate_content(model: &str, body: Bytes) -> Result<Self> {
        Self::open(Protocol::Gemini, body)?.for_model(model.into())
    }

    /// Says who sent it. Someone who may use only some models may not name more in the body.
    pub fn sent_by(mut self, caller: Option<Identity>) -> Result<Self> {
        let is_restricted = caller
            .as_ref()
            .is_some_and(|caller| caller.models.is_some());
        if is_restricted
            && let Some(field) = OTHER_MODELS
                .iter()
                .find(|field| !self.envelope.head[field].is_null())
        {
            return Err(Error::bad_request(format!(
                "this caller may use only some models, and so may not send {field}"
            ))
            .hint("name the model in the field model alone"));
        }
        self.settings.request.caller = caller;
        Ok(self)
    }

    /// Asks for the answer as a stream, where the body does not say.
    #[must_use]
    pub fn streamed(self) -> Self {
        Self {
            is_streamed: true,
            ..self
        }
    }

    fn open(protocol: Protocol, body: Bytes) -> Result<Self> {
        let dialect = super::dialect(protocol)
            .ok_or_else(|| Error::bad_request(format!("{} is not served", protocol.name())))?;
        let envelope = Envelope::open(&body, dialect)?;
        let settings = dialect.settings(&envelope.head)?;
        // A request may lean wholly on what the service has stored.
        let may_be_empty = protocol == Protocol::OpenAiResponses && settings.essential.is_some();
        if envelope.turns.is_empty() && !may_be_empty {
            return Err(Error::bad_request("the request has no messages"));
        }
        Ok(Self {
            protocol,
            dialect,
            body,
            envelope,
            settings,
            is_streamed: false,
        })
    }

    fn for_model(mut self, model: String) -> Result<Self> {
        // Some protocols put the id in a path, where these would climb out of it.
        if model.split('/').any(|step| step == "." || step == "..") {
            return Err(invalid(format!("{model:?} is no model's name")));
        }
        self.settings.request.model = Some(model);
        Ok(self)
    }

    /// The protocol that the client speaks.
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    /// The body as the client wrote it.
    pub fn body(&self) -> &Bytes {
        &self.body
    }
    /// Whether the client wants the answer as it arrives.
    pub fn is_streamed(&self) -> bool {
        self.is_streamed
    }

    /// The model and the settings, with no system prompt, messages or tools yet.
    pub fn settings(&self) -> Request {
        self.settings.request.clone()
    }

    /// Adds those to `request`, for a provider of another protocol, and names what has no equivalent.
    ///
    /// It fails if the answer would not be what was asked for.
    pub fn translate(&self, request: &mut Request) -> Result<Vec<String>> {
        let content = self.content(Asides::LeftOut)?;
        let field = self
            .settings
            .essential
            .map(|name| format!("the field {name}"));
        if let Some(essential) = field.or(content.essential.clone()) {
            return Err(self.cannot_carry(&essential));
        }
        let mut lost = [&self.settings.lost[..], &content.lost, &content.lost_tools].concat();
        lost.sort();
        lost.dedup();
        content.put_in(request);
        request.messages = join_answers(std::mem::take(&mut request.messages));
        Ok(lost)
    }

    pub(super) fn cannot_carry(&self, what: &str) -> Error {
        Error::bad_request(format!("{what} cannot be translated for this model")).hint(format!(
            "leave it out, or use a model whose provider speaks {}",
            self.protocol.name()
        ))
    }

    /// A rough count of the input's tokens, for a provider that cannot be asked.
    pub fn estimate_tokens(&self) -> Result<u64> {
        let content = self.content(Asides::Shown)?;
        let mut bytes = json::to_string(&content.tools).len() + content.system.concat().len();
        for part in content.messages.iter().flat_map(|message| &message.parts) {
            bytes += match part {
                Part::File(_) => TOKENS_PER_FILE * BYTES_PER_TOKEN,
                other => json::to_string(other).len(),
            };
        }
        Ok(bytes.div_ceil(BYTES_PER_TOKEN) as u64)
    }

    pub(super) fn tools(&self) -> Result<Vec<Value>> {
        self.envelope
            .tools
            .as_ref()
            .map_or(Ok(Vec::new()), |tools| {
                serde_json::from_slice(tools).map_err(invalid)
            })
    }

    pub(super) fn content(&self, asides: Asides) -> Result<Content> {
        let mut content = Content::default();
        if let Some((_, system)) = &self.envelope.system {
            content.system.extend(
                texts_in(&parse(system)?)
                    .into_iter()
                    .map(|place| json::text(place).to_owned()),
            );
        }
        for (at, item) in self.envelope.turns.iter().enumerate() {
            let item = parse(item)?;
            let turn = self.dialect.turn(&item);
            content.lost.extend(turn.lost);
            content.essential = content.essential.or(turn.essential);
            let wanted = turn
                .pieces
                .into_iter()
                .filter(|piece| asides == Asides::Shown || !piece.is_aside);
            let parts = wanted.map(|piece| piece.part);
            match turn.role {
                None => content
                    .system
                    .extend(parts.filter_map(|part| part.as_text().map(String::from))),
                Some(role) => {
                    let mut message = Message::new(role, parts.collect());
                    message.origin = Some(at);
                    content.messages.push(message);
                }
            }
        }
        let tools = self.tools()?;
        content.tools = self.dialect.tools(&tools, &mut content.lost_tools);
        let is_native = |tool: &Value| tool["type"].is_string() && tool["type"] != "function";
        content.has_native_tools = !content.lost_tools.is_empty() || tools.iter().any(is_native);
        Ok(content)
    }
}

impl Content {
    pub(super) fn put_in(self, request: &mut Request) {
        request.prefill = self
            .messages
            .last()
            .is_some_and(|last| last.role == Role::Assistant);
        request.system = self.system;
        request.messages = self.messages;
        request.tools = self.tools;
    }
}

pub(super) fn parse(json: &[u8]) -> Result<Value> {
    // Checked in one sweep, or the parser would check each string, and more slowly.
    let text = simdutf8::basic::from_utf8(json).map_err(|_| invalid("it is not UTF-8"))?;
    serde_json::from_str(text).map_err(invalid)
}

/// Some protocols send an answer's reasoning, text and calls as turns of their own.
pub(super) fn join_answers(messages: Vec<Message>) -> Vec<Message> {
    let mut joined: Vec<Message> = Vec::new();
    for message in messages {
        match joined.last_mut() {
            Some(last) if last.role == Role::Assistant && message.role == Role::Assistant => {
                last.parts.extend(message.parts)
            }
            _ => joined.push(message),
        }
    }
    joined
}
