//! The HTTP request for a call: its URL, headers and body.

use plugbay_types::plugin::Login;
use plugbay_types::{Part, Result, Role, json};
use plugbay_wire::{Outgoing, Protocol};
use serde_json::{Value, json};

use super::prepare::Prepared;
use crate::hooks::Hooks;
use crate::http;
use crate::provider::with_features;

/// A request that has no signature yet. Its body is apart, so that a dry run can show it.
pub(super) struct Outbound {
    pub(super) head: reqwest::Request,
    pub(super) outgoing: Outgoing,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    Send,
    DryRun,
}

impl Outbound {
    pub(super) async fn new(
        call: &Prepared,
        protocol: Protocol,
        hooks: &Hooks,
        purpose: Purpose,
    ) -> Result<Self> {
        let route = &call.route;
        let login = match call.credential() {
            Some(credential) => {
                route
                    .provider
                    .authenticate(hooks, credential, || facts(call, purpose))
                    .await?
            }
            None => Login::default(),
        };
        let mut outgoing = call.build(protocol)?;
        for line in &outgoing.dropped {
            tracing::warn!("{line}");
        }
        json::merge_fields(&mut outgoing.body, &login.body);

        let base = route
            .provider
            .endpoint(login.base_url.as_deref().or(route.base_url.as_deref()))?;
        let mut head =
            reqwest::Request::new(::http::Method::POST, http::join(base, &outgoing.path));
        let headers = head.headers_mut();
        http::set_header(headers, "content-type", "application/json")?;
        http::set_header(headers, "user-agent", http::USER_AGENT)?;
        for (name, value) in outgoing.headers.iter() {
            http::set_header(headers, name, value)?;
        }
        if let Some(credential) = call.credential()
            && !login.headers.contains_key("authorization")
        {
            let usual = route
                .quirks
                .key_header
                .as_deref()
                .unwrap_or(protocol.key_header());
            let (name, value) = credential.header(usual);
            http::set_header(headers, name, &value)?;
        }
        for (name, value) in [
            &call.chat.request.headers,
            &route.secret_headers,
            &login.headers,
        ]
        .into_iter()
        .flatten()
        {
            http::set_header(headers, name, value)?;
        }
        if let Some(name) = protocol.feature_header()
            && !outgoing.features.is_empty()
        {
            let so_far = headers
                .get(name)
                .and_then(|value| value.to_str().ok())
                .unwrap_or_default();
            let features = with_features(so_far, outgoing.features.iter().copied());
            http::set_header(headers, name, &features)?;
        }
        Ok(Self { head, outgoing })
    }
}

/// What an `auth` hook is told of the request.
fn facts(Prepared { route, chat, .. }: &Prepared, purpose: Purpose) -> Value {
    let request = &chat.request;
    let by_user = !request.automated
        && request
            .messages
            .last()
            .is_some_and(|last| last.role == Role::User);
    let mut parts = request.messages.iter().flat_map(|message| &message.parts);
    let has_images =
        parts.any(|part| matches!(part, Part::File(file) if file.modality() == "image"));
    json!({
        "model": route.wire_model,
        "protocol": route.protocol,
        "session": request.session,
        "initiator": if by_user { "user" } else { "agent" },
        "images": has_images,
        "system": request.system.iter().any(|block| !block.trim().is_empty()),
        "dryRun": purpose == Purpose::DryRun,
    })
}
