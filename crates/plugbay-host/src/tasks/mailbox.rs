//! The `hook.*` tasks, by which a resident plugin takes its hooks and answers them.

use std::collections::HashMap;
use std::sync::Mutex;

use plugbay_types::plugin::ResponsePiece;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Result, json, text};
use serde_json::{Value, json};
use tokio::sync::mpsc;

use super::{outcome, read, unknown};
use crate::bindings::tasks::Outcome;
use crate::capability::log::Log;
use crate::limits;

/// The plugin's start is answered like a hook, under this number.
pub(crate) const START: u32 = 0;

pub(crate) struct Mailbox {
    outgoing: mpsc::UnboundedSender<Value>,
    incoming: tokio::sync::Mutex<mpsc::UnboundedReceiver<Value>>,
    calls: Mutex<HashMap<u32, OpenCall>>,
}

struct OpenCall {
    replies: mpsc::Sender<Reply>,
    named_hosts: Vec<String>,
}

pub(crate) enum Reply {
    Piece(ResponsePiece),
    /// The fields that it changed, or its reason for failing.
    Finished(Result<Value>),
}

impl Default for Mailbox {
    fn default() -> Self {
        let (outgoing, incoming) = mpsc::unbounded_channel();
        Self {
            outgoing,
            incoming: incoming.into(),
            calls: Mutex::default(),
        }
    }
}

impl Mailbox {
    pub(crate) fn open(&self, call: u32, named_hosts: Vec<String>) -> mpsc::Receiver<Reply> {
        let (replies, receiver) = mpsc::channel(1);
        lock(&self.calls).insert(
            call,
            OpenCall {
                replies,
                named_hosts,
            },
        );
        receiver
    }

    pub(crate) fn send(&self, message: Value) {
        let _ = self.outgoing.send(message);
    }

    /// If the call is not finished, the plugin is told that nobody waits for it.
    pub(crate) fn close(&self, call: u32) {
        if lock(&self.calls).remove(&call).is_some() {
            self.send(json!({"call": call, "abandoned": true}));
        }
    }

    pub(super) fn named_hosts(&self) -> Vec<String> {
        lock(&self.calls)
            .values()
            .flat_map(|call| call.named_hosts.clone())
            .collect()
    }

    pub(super) async fn perform(
        &self,
        log: &Log,
        verb: &str,
        mut input: Value,
        bytes: Vec<u8>,
    ) -> Result<Outcome> {
        let call = input["call"].as_u64().map_or(START, |call| call as u32);
        let mut finished = |field: &str| {
            let failure = input["error"]
                .as_str()
                .map(|why| Error::plugin(text::printable(&text::clip(why, limits::MESSAGE))));
            Reply::Finished(failure.map_or_else(
                || Ok(input.get_mut(field).map(Value::take).unwrap_or_default()),
                Err,
            ))
        };
        let reply = match verb {
            "next" => {
                let next = self.incoming.lock().await.recv().await;
                log.begin();
                return Ok(outcome(json::to_value(&next)));
            }
            "declare" => finished("manifest"),
            "finish" => finished("changes"),
            "respond" => Reply::Piece(ResponsePiece::Head(
                read(input["status"].clone())?,
                read(input["headers"].clone())?,
            )),
            "write" => Reply::Piece(ResponsePiece::Body(bytes.into())),
            _ => return Err(unknown(verb)),
        };

        let gone = || Error::new(ErrorKind::Aborted, "nobody waits for this call any more");
        if let Reply::Finished(_) = reply {
            // The plugin may be waiting here, and must not be held up by a caller that is behind.
            if let Some(open) = lock(&self.calls).remove(&call) {
                tokio::spawn(async move { open.replies.send(reply).await.is_ok() });
            }
        } else {
            let replies = lock(&self.calls)
                .get(&call)
                .map(|open| open.replies.clone());
            replies
                .ok_or_else(gone)?
                .send(reply)
                .await
                .map_err(|_| gone())?;
        }
        Ok(outcome(()))
    }
}
