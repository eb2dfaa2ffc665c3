//! What a caller asks for, before a model is chosen for it.

use std::sync::Arc;

use ::http::HeaderMap;
use plugbay_types::{EmbeddingRequest, Message, Request, Result};
use plugbay_wire::Incoming;

use crate::provider::Route;

/// The only headers of a client's that go on, to a provider of the same protocol. They turn features on.
const PASSED_HEADERS: [&str; 2] = ["anthropic-beta", "openai-beta"];

#[derive(Clone)]
pub(super) struct Order {
    pub(super) request: Request,
    pub(super) errand: Errand,
}

#[derive(Clone)]
pub(super) enum Errand {
    Chat,
    /// The request holds only the settings of a gateway client's.
    Relay(Arc<Incoming>),
    /// The same, to be counted and not answered.
    Count(Arc<Incoming>),
    /// The request holds the texts, as messages.
    Embed(EmbeddingRequest),
}

impl Order {
    pub(super) fn chat(request: Request) -> Self {
        Self {
            request,
            errand: Errand::Chat,
        }
    }

    pub(super) fn relay(incoming: Arc<Incoming>, headers: &HeaderMap) -> Self {
        Self {
            request: settings(&incoming, headers),
            errand: Errand::Relay(incoming),
        }
    }

    pub(super) fn count(incoming: Arc<Incoming>, headers: &HeaderMap) -> Self {
        Self {
            request: settings(&incoming, headers),
            errand: Errand::Count(incoming),
        }
    }

    pub(super) fn embed(mut embedding: EmbeddingRequest) -> Self {
        let mut request = Request::default().model(&embedding.model);
        request.caller = embedding.caller.take();
        for (at, text) in embedding.inputs.drain(..).enumerate() {
            let mut message = Message::user(text);
            message.origin = Some(at);
            request.messages.push(message);
        }
        Self {
            request,
            errand: Errand::Embed(embedding),
        }
    }

    /// Refuses a model that whoever asked may not use.
    pub(super) fn check_model(&self, route: &Route) -> Result<()> {
        self.request
            .caller
            .as_ref()
            .map_or(Ok(()), |caller| caller.check_model(&route.name()))
    }
}

impl Errand {
    /// Another model's vectors or count would be wrong for this one.
    pub(super) fn may_fall_back(&self) -> bool {
        matches!(self, Self::Chat | Self::Relay(_))
    }
}

fn settings(incoming: &Incoming, headers: &HeaderMap) -> Request {
    let mut request = incoming.settings();
    request.trace_parent = headers
        .get("traceparent")
        .and_then(|value| value.to_str().ok())
        .map(Into::into);
    for name in PASSED_HEADERS {
        let values: Vec<_> = headers
            .get_all(name)
            .iter()
            .filter_map(|value| value.to_str().ok())
            .collect();
        if !values.is_empty() {
            request.headers.insert(name.into(), values.join(","));
        }
    }
    request
}
