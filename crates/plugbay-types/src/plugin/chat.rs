//! What the hooks of a model call are lent.

use futures::channel::mpsc::{Sender, channel};
use futures::{SinkExt, Stream};
use serde::{Deserialize, Serialize};

use crate::answer::{Event, Finish, Usage};
use crate::error::{Error, ErrorKind, Result};
use crate::json::Object;
use crate::message::Message;
use crate::request::Request;

/// How many events a plugin may be ahead of whoever reads them.
const EVENTS_AHEAD: usize = 16;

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
