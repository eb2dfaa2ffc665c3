//! The `fetch` tasks, under the `net` grant.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use futures::StreamExt;
use plugbay_types::sync::lock;
use plugbay_types::{Error, Result};
use serde::Deserialize;
use serde_json::json;

use super::powers::Powers;
use super::{outcome, unknown, with_bytes};
use crate::bindings::tasks::Outcome;
use crate::capability::log::Log;
use crate::capability::net::Net;
use crate::sandbox::Body;

/// Scripts leave bodies unread, so past this many the oldest is closed.
const MAX_OPEN: usize = 256;

#[derive(Default)]
pub(super) struct Responses {
    count: AtomicU32,
    bodies: Mutex<BTreeMap<u32, Body>>,
}

#[derive(Deserialize)]
pub(super) struct Request {
    method: String,
    url: String,
    #[serde(default)]
    headers: Vec<(String, String)>,
}

impl Responses {
    /// `named_hosts` are those of the providers whose calls it is carrying.
    pub(super) async fn send(
        &self,
        powers: &Powers,
        named_hosts: Vec<String>,
        log: &Log,
        request: Request,
        body: Vec<u8>,
    ) -> Result<Outcome> {
        let url = url::Url::parse(&request.url)
            .map_err(|error| Error::bad_request(format!("the URL is not valid: {error}")))?;
        let (host, port) = (
            url.host_str().unwrap_or_default(),
            url.port_or_known_default().unwrap_or(0),
        );
        let mut grants = powers.grants();
        grants.net.extend(named_hosts);
        if grants.check_net(host, port).is_err() {
            let entry = if matches!(port, 80 | 443) {
                host.to_owned()
            } else {
                format!("{host}:{port}")
            };
            powers.require("net", &entry).await?;
            grants.net.push(entry);
        }

        let net = Net::new(powers.sandbox.clone(), log.clone()).reaching(grants.net);
        let response = net
            .fetch(&request.method, url.as_str(), request.headers, body)
            .await;
        let (head, body) = response
            .inspect_err(|error| log.note(error))?
            .0
            .into_parts();

        let id = self.count.fetch_add(1, Ordering::Relaxed);
        let mut bodies = lock(&self.bodies);
        bodies.insert(id, body);
        if bodies.len() > MAX_OPEN {
            bodies.pop_first();
        }
        let headers: Vec<_> = head
            .headers
            .iter()
            .map(|(name, value)| (name.as_str(), String::from_utf8_lossy(value.as_bytes())))
            .collect();
        Ok(outcome(
            json!({"id": id, "status": head.status.as_u16(), "statusText": head.status.canonical_reason(), "headers": headers}),
        ))
    }

    pub(super) async fn perform(&self, verb: &str, id: u32) -> Result<Outcome> {
        let body = lock(&self.bodies).remove(&id);
        match (verb, body) {
            ("close", _) => Ok(outcome(())),
            ("read", None) => Err(Error::bad_request("the response is closed")),
            ("read", Some(mut body)) => {
                let Some(piece) = body.next().await.transpose()? else {
                    return Ok(outcome(false));
                };
                lock(&self.bodies).insert(id, body);
                Ok(with_bytes(true, piece.into()))
            }
            _ => Err(unknown(verb)),
        }
    }
}
