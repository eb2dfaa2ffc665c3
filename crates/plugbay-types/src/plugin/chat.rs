//! What the hooks of a model call are lent.

use bytes::Bytes;
use futures::channel::mpsc::{Sender, channel};
use futures::{SinkExt, Stream};
use serde::{Deserialize, Serialize};

use crate::answer::{Event, Finish, Usage};
use crate::error::{Error, ErrorKind, Result};
use crate::json::Object;
use crate::message::{Message, Part};
use crate::model::Model;
use crate::request::Request;

/// How many events a plugin may be ahead of whoever reads them.
pub(super) const EVENTS_AHEAD: usize = 16;

/// A model call about to be made.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Chat {
    /// The provider that it goes to. Changing this moves nothing.
    pub provider: String,
    /// The model that it goes to. Changing this moves nothing.
    pub model: String,
    /// The request as the hooks before have left it.
    pub request: Request,
    /// What the call is for.
    pub kind: CallKind,
    /// The model's limits and prices.
    pub info: Model,
    /// The plugin's own value. It starts empty, and lasts through every hook of one call.
    pub scratch: String,
    /// In `chat.error`: what went wrong.
    pub error: Option<Error>,
    /// In `chat.error`: how many attempts at this model have failed.
    pub attempts: u32,
    /// Set in `chat.route`, `chat.intercept` or `chat.error`. Later plugins are then not asked.
    pub verdict: Option<Verdict>,
    /// What else shapes the answer, such as the endpoint and a gateway client's own body.
    #[serde(skip)]
    pub unread: Vec<Bytes>,
}

/// What a call is for.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CallKind {
    /// An answer of text, reasoning and tool calls.
    #[default]
    Chat,
    /// An answer that only its own protocol can carry, such as several choices or a provider's own tool.
    Native,
    /// Vectors for the messages.
    Embedding,
    /// A count of the request's tokens.
    Count,
}

/// What a plugin decides about a call.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// In `chat.route` or `chat.error`: ask this `provider/model` instead.
    Route(String),
    /// In `chat.intercept`: this is the answer, and no provider is asked.
    Answer(Vec<Part>),
    /// In `chat.intercept`: the call is not made.
    Refuse(Refusal),
    /// In `chat.error`: try again after this many milliseconds.
    Retry(u32),
    /// In `chat.error`: go on to the next fallback model.
    FallBack,
    /// In `chat.error`: give up.
    Fail,
}

/// A plugin's no, as a client is told it.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Refusal {
    /// An HTTP status from 400 to 599.
    pub status: u16,
    /// The reason.
    pub message: String,
    /// In how many seconds to try again.
    pub wait: Option<u32>,
}

impl Refusal {
    /// A refusal.
    pub fn new(status: u16, message: impl Into<String>, wait: Option<u32>) -> Self {
        Self {
            status,
            message: message.into(),
            wait,
        }
    }
}

impl Chat {
    /// The text of the newest user message.
    pub fn prompt(&self) -> String {
        self.request
            .prompt_index()
            .map(|index| self.request.messages[index].text())
            .unwrap_or_default()
    }

    /// Replaces that text, and keeps the attachments.
    pub fn set_prompt(&mut self, text: impl Into<String>) {
        match self.request.prompt_index() {
            Some(index) => self.request.messages[index].set_text(text),
            None => self.request.messages.push(Message::user(text)),
        }
    }
}

/// A model call that a plugin answers.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Exchange {
    /// The provider.
    pub provider: String,
    /// The model's id on the wire.
    pub model: String,
    /// The request after every hook.
    pub request: Request,
    /// The provider's base URL.
    pub base_url: Option<String>,
    /// The provider's options, with secrets removed.
    pub options: Object,
    /// The provider's key, for a plugin that was granted the provider.
    #[serde(skip_serializing)]
    pub key: Option<String>,
    /// Set by the plugin. An answer without it counts as cut short.
    pub finish: Option<Finish>,
    /// Set by the plugin, if known.
    pub usage: Option<Usage>,
    /// Set by the plugin to classify the error that it returns.
    pub status: Option<u16>,
    #[serde(skip)]
    sink: Option<Sender<Event>>,
}

crate::opaque_debug!(Exchange);

impl Exchange {
    /// For the host: the events that the plugin will [`emit`](Self::emit). They end when the
    /// exchange is dropped.
    pub fn listen(&mut self) -> impl Stream<Item = Event> + Send + Unpin + use<> {
        let (sink, events) = channel(EVENTS_AHEAD);
        self.sink = Some(sink);
        events
    }
    /// Hands a piece of the answer to the caller, and waits while the caller is behind.
    pub async fn emit(&mut self, event: Event) -> Result<()> {
        let gone = || Error::new(ErrorKind::Aborted, "nobody waits for the answer any more");
        self.sink
            .as_mut()
            .ok_or_else(gone)?
            .feed(event)
            .await
            .map_err(|_| gone())
    }
}
