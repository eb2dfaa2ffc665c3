//! What the hooks that see HTTP are lent.

use bytes::Bytes;
use futures::channel::mpsc::{Sender, channel};
use futures::{SinkExt, Stream};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::chat::{EVENTS_AHEAD, Refusal};
use crate::caller::Identity;
use crate::error::{Error, ErrorKind, Result};

/// A request that is about to be posted to a provider.
///
/// A plugin may change it and return. Or it sends a request of its own, and [passes on](Self::respond) the response.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Transfer {
    /// The provider.
    pub provider: String,
    /// The model.
    pub model: String,
    /// Where it goes.
    pub url: String,
    /// Its headers, the key among them, with names in lower case.
    pub headers: IndexMap<String, String>,
    /// Its JSON.
    pub body: String,
    /// The provider's own host and port, which the plugin may reach during this hook.
    #[serde(skip)]
    pub named_hosts: Vec<String>,
    #[serde(skip)]
    sink: Option<Sender<ResponsePiece>>,
}

crate::opaque_debug!(Transfer);

/// A piece of the response that a plugin gives in the provider's place.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum ResponsePiece {
    /// The status and the headers, which come first.
    Head(u16, Vec<(String, String)>),
    /// More of the body.
    Body(Bytes),
}

impl Transfer {
    /// For the host: the pieces that the plugin will give. They end at [`Self::close`].
    pub fn listen(&mut self) -> impl Stream<Item = ResponsePiece> + Send + Unpin + use<> {
        let (sink, pieces) = channel(EVENTS_AHEAD);
        self.sink = Some(sink);
        pieces
    }

    /// For the host: the hook has returned.
    pub fn close(&mut self) {
        self.sink = None;
    }

    /// Gives the next piece of the response, and waits while the caller is behind.
    pub async fn respond(&mut self, piece: ResponsePiece) -> Result<()> {
        let gone = || Error::new(ErrorKind::Aborted, "nobody waits for the response any more");
        let sink = self.sink.as_mut().ok_or_else(gone)?;
        sink.feed(piece).await.map_err(|_| gone())
    }
}

/// A request to a gateway that is not its owner's.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Visit {
    /// Such as `POST`.
    pub method: String,
    /// Such as `/v1/messages`.
    pub path: String,
    /// Its headers, keys included, with names in lower case.
    pub headers: IndexMap<String, String>,
    /// Whom config or an earlier plugin has recognised. If nobody is named in the end, it is refused.
    pub caller: Option<Identity>,
    /// Set by the plugin.
    pub refusal: Option<Refusal>,
}

crate::opaque_debug!(Visit);
