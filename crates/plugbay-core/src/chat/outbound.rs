//! The HTTP request for a call: its URL, headers and body.

use plugbay_types::plugin::{Login, LoginStep};
use plugbay_types::{Part, Result, Role, json, wildcard};
use plugbay_wire::{Protocol, Target};
use serde_json::{Value, json};

use super::prepare::Prepared;
use crate::auth::blank_login;
use crate::credentials::Credential;
use crate::hooks::Hooks;
use crate::http;

/// A request that has no signature yet. Its body is apart, so that a dry run can show it.
pub(super) struct Outbound {
    pub(super) head: reqwest::Request,
    pub(super) body: Value,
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
        let login = authenticate(call, hooks, purpose).await?;
        let target = Target::new(
            &route.provider.id,
            &route.wire_model,
            &route.entry.model,
            &route.quirks,
        );
        let mut outgoing = protocol.build(&call.request, &target);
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
        if let Some(credential) = &call.credential
            && !login.headers.contains_key("authorization")
        {
            let usual = route
                .quirks
                .key_header
                .as_deref()
                .unwrap_or(protocol.key_header());
            set_credential(headers, usual, credential)?;
        }
        for (name, value) in [&call.request.headers, &route.secret_headers, &login.headers]
            .into_iter()
            .flatten()
        {
            http::set_header(headers, name, value)?;
        }
        Ok(Self {
            head,
            body: outgoing.body,
        })
    }
}

fn set_credential(
    headers: &mut ::http::HeaderMap,
    usual: &str,
    credential: &Credential,
) -> Result<()> {
    if credential.is_oauth() || usual == "authorization" {
        http::set_header(
            headers,
            "authorization",
            &format!("Bearer {}", credential.token()),
        )
    } else {
        http::set_header(headers, usual, credential.token())
    }
}

/// Lets the provider's `auth` hook turn the credential into headers.
async fn authenticate(call: &Prepared, hooks: &Hooks, purpose: Purpose) -> Result<Login> {
    let Prepared {
        route,
        request,
        credential,
    } = call;
    let Some(credential) = credential else {
        return Ok(Login::default());
    };
    let plugin = hooks.authenticators(&route.provider.id).find(|plugin| {
        let kinds = &plugin.manifest.only.credentials;
        kinds.is_empty() || wildcard::any(kinds, credential.kind())
    });
    let Some(plugin) = plugin else {
        return Ok(Login::default());
    };

    let by_user = !request.automated
        && request
            .messages
            .last()
            .is_some_and(|last| last.role == Role::User);
    let mut parts = request.messages.iter().flat_map(|message| &message.parts);
    let has_images =
        parts.any(|part| matches!(part, Part::File(file) if file.modality() == "image"));
    let mut login = blank_login(&route.provider, LoginStep::Request);
    login.credential = Some(credential.value.clone());
    login.request = json!({
        "model": route.wire_model,
        "initiator": if by_user { "user" } else { "agent" },
        "images": has_images,
        "system": request.system.iter().any(|block| !block.trim().is_empty()),
        "dryRun": purpose == Purpose::DryRun,
    });
    plugin.authenticate(&mut login).await?;
    Ok(login)
}
