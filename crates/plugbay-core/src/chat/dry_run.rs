//! A request as it would be sent.

use indexmap::IndexMap;
use plugbay_config::secrets;
use plugbay_types::{Result, json};
use plugbay_wire::Protocol;
use serde::Serialize;
use serde_json::Value;

use super::outbound::{Outbound, Purpose};
use super::prepare::Prepared;
use crate::hooks::Hooks;
use crate::provider::Route;

/// A request as it would be sent, with secrets masked.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DryRun {
    /// `POST`, or `CALL` where a plugin answers.
    pub method: String,
    /// The URL, or `plugin:NAME`.
    pub url: String,
    /// The headers.
    pub headers: IndexMap<String, String>,
    /// The body.
    pub body: Value,
}

impl DryRun {
    pub(super) async fn of(call: &Prepared, hooks: &Hooks) -> Result<Self> {
        let plain = match Protocol::from_name(&call.route.protocol) {
            Some(protocol) => Self::over_http(
                call,
                Outbound::new(call, protocol, hooks, Purpose::DryRun).await?,
            ),
            None => Self::to_plugin(call),
        };
        Ok(plain.masked(&call.route))
    }

    fn over_http(call: &Prepared, Outbound { head, outgoing }: Outbound) -> Self {
        let mut headers = IndexMap::new();
        for (name, value) in head.headers() {
            headers.insert(
                name.to_string(),
                String::from_utf8_lossy(value.as_bytes()).into(),
            );
        }
        if call.signer().is_some() {
            headers.insert("authorization".into(), String::new());
        }
        Self {
            method: "POST".into(),
            url: secrets::mask_url(head.url().as_str()),
            headers,
            body: outgoing.body,
        }
    }

    fn to_plugin(call: &Prepared) -> Self {
        Self {
            method: "CALL".into(),
            url: format!("plugin:{}", call.route.protocol),
            headers: call.chat.request.headers.clone(),
            body: json::to_value(&call.chat.request),
        }
    }

    fn masked(mut self, route: &Route) -> Self {
        for (name, value) in &mut self.headers {
            let is_secret = secrets::is_secret_name(name)
                || route.secret_headers.contains_key(name)
                || route.quirks.key_header.as_ref() == Some(name);
            let scheme = if value.starts_with("Bearer ") {
                "Bearer "
            } else {
                ""
            };
            *value = if is_secret {
                format!("{scheme}{}", secrets::MASK)
            } else {
                secrets::scrub(value)
            };
        }
        self.url = secrets::scrub(&self.url);
        self.body =
            serde_json::from_str(&secrets::scrub(&self.body.to_string())).unwrap_or_default();
        self
    }
}
