//! The answer to an incoming request, in its client's protocol.

use std::sync::Arc;

use plugbay_types::{Answer, Error, Event, Frame};

use super::incoming::Incoming;
use super::mirror::Mirror;
use crate::body::write_json;
use crate::dialect::{Write, write_event};
use crate::protocol::Protocol;

/// Writes the body that answers an [`Incoming`] request: server-sent events, or one JSON document at the end.
pub struct Reply {
    protocol: Protocol,
    model: String,
    state: State,
}

plugbay_types::opaque_debug!(Reply);

enum State {
    /// The first event decides. The request is let go then, so that a long stream does not hold it.
    Unbegun(Arc<Incoming>),
    Mirrored(Mirror),
    Translated(Box<dyn Write>),
    MirroredWhole(Mirror, Vec<u8>),
    TranslatedWhole(Box<dyn Write>, Answer),
}

impl Reply {
    /// `model` is the name that the client is told.
    pub fn new(incoming: Arc<Incoming>, model: String) -> Self {
        Self {
            protocol: incoming.protocol,
            model,
            state: State::Unbegun(incoming),
        }
    }

    /// Adds to `out` whatever can be sent of the answer's next event.
    pub fn event(&mut self, event: Event, out: &mut Vec<u8>) {
        match (&mut self.state, event) {
            (State::Unbegun(incoming), event) => {
                let incoming = incoming.clone();
                self.state = self.begin(&incoming, &event, out);
                self.event(event, out);
            }
            (State::Mirrored(mirror), Event::Raw(Frame::Event { name, data })) => {
                mirror.frame(&name, &data, out)
            }
            (State::Mirrored(mirror), Event::Finish(summary)) => mirror.finish(&summary, out),
            (State::MirroredWhole(_, held), Event::Raw(Frame::Document(data))) => *held = data,
            (State::MirroredWhole(mirror, held), Event::Finish(summary)) => {
                write_json(&mirror.document(held, &summary), out)
            }
            (State::Mirrored(_) | State::MirroredWhole(..), _) | (_, Event::Raw(_)) => {}
            (State::Translated(writer), event) => writer.event(event, out),
            (State::TranslatedWhole(writer, answer), event) => {
                let is_last = matches!(event, Event::Finish(_));
                answer.push(event);
                if is_last {
                    write_json(&writer.whole(std::mem::take(answer)), out);
                }
            }
        }
    }

    /// Ends a stream that has begun with an error.
    pub fn fail(&mut self, error: &Error, out: &mut Vec<u8>) {
        let body = super::error_body(self.protocol, error, error.status.unwrap_or(502));
        match (&mut self.state, self.protocol) {
            (State::Translated(writer), _) => writer.fail(&body, out),
            (_, Protocol::OpenAiResponses) => {
                let theirs = super::upstream_body(error);
                let ours = || serde_json::json!({"type": "response.failed", "response": {"status": "failed", "error": body["error"]}});
                write_event(
                    &theirs
                        .filter(|event| event["type"].is_string())
                        .unwrap_or_else(ours),
                    out,
                );
            }
            _ => write_event(&body, out),
        }
    }

    /// A provider may answer whole what was asked for as a stream, or the other way round. Then its frames are of no use.
    fn begin(&self, incoming: &Incoming, first: &Event, out: &mut Vec<u8>) -> State {
        let head = &incoming.envelope.head;
        let mirror = || Mirror::new(self.protocol, &self.model, head);
        let writer = || {
            incoming
                .dialect
                .writer(head, &|| incoming.tools().unwrap_or_default())
        };
        match (first, incoming.is_streamed) {
            (Event::Raw(Frame::Event { .. }), true) => State::Mirrored(mirror()),
            (Event::Raw(Frame::Document(_)), false) => State::MirroredWhole(mirror(), Vec::new()),
            (_, false) => State::TranslatedWhole(writer(), Answer::default()),
            (_, true) => {
                let mut writer = writer();
                writer.begin(&self.model, out);
                State::Translated(writer)
            }
        }
    }
}
