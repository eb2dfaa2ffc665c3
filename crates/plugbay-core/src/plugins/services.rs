//! What the core does for a sandboxed plugin: its requests, its model calls and its store.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use plugbay_config::{address, secrets};
use plugbay_host::{Body, Services};
use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Request, Result, json};
use serde_json::Value;

use super::consent::Consent;
use super::context::Context;
use crate::credentials;
use crate::http::failure;
use crate::state::Store;

pub(super) struct PluginServices {
    context: Context,
    store: Arc<dyn Store>,
    name: String,
    /// Only a script asks for more than it has.
    consent: Option<Consent>,
}

impl PluginServices {
    pub(super) fn new(
        context: &Context,
        store: Arc<dyn Store>,
        name: &str,
        consent: Option<Consent>,
    ) -> Self {
        Self {
            context: context.clone(),
            store,
            name: name.into(),
            consent,
        }
    }
}

#[async_trait]
impl Services for PluginServices {
    async fn send(
        &self,
        request: http::Request<Bytes>,
        grants: &Grants,
    ) -> Result<http::Response<Body>> {
        let request = request.try_into().map_err(failure)?;
        let received = self
            .context
            .http
            .send(request, &|url| address::check_url(url, grants))
            .await?;

        let status = received.status();
        let headers = received.headers().clone();
        let mut response = http::Response::new(received.bytes_stream().map_err(failure).boxed());
        *response.status_mut() = status;
        *response.headers_mut() = headers;
        Ok(response)
    }

    async fn complete(&self, request: &str) -> Result<String> {
        let model_calls = self
            .context
            .model_calls()
            .ok_or_else(|| Error::config("no model can be asked while config is loading"))?;
        let mut request: Request = serde_json::from_str(request).map_err(Error::bad_request)?;
        // The grant is to ask a question, not to shape the HTTP request that carries the user's key.
        request.headers.clear();
        request.params.options.clear();
        request.automated = true;

        let answer = model_calls
            .complete_for_plugin(request)
            .await
            .map_err(secrets::scrubbed)?;
        Ok(json::to_string(&answer))
    }

    async fn load(&self, key: &str) -> Result<Option<String>> {
        self.store.load(key).await
    }

    async fn save(&self, key: &str, value: Option<String>) -> Result<()> {
        self.store.save(key, value).await
    }

    async fn save_for(&self, key: &str, value: String, life: Duration) -> Result<()> {
        self.store.save_for(key, value, life).await
    }

    async fn add(&self, key: &str, amount: i64, life: Duration) -> Result<i64> {
        self.store.add(key, amount, life).await
    }

    async fn ask(&self, action: &str, wanted: &Grants) -> bool {
        let Some(consent) = &self.consent else {
            let (name, wanted) = (&self.name, json::to_string(wanted));
            tracing::warn!(
                "plugin \"{name}\" may not {action}\n  to allow it, add \"allow\": {wanted} to its entry; its manifest must ask for it too"
            );
            return false;
        };
        consent.ask(action, wanted).await
    }

    async fn agent(&self, operation: &str, session: &str, input: Value) -> Result<Value> {
        let agent = self
            .context
            .agent()
            .ok_or_else(|| Error::config("no agent is running yet"))?;
        agent
            .operate(operation, session, input)
            .await
            .map_err(secrets::scrubbed)
    }

    async fn credential(&self, provider: &str, new: Option<Value>) -> Result<Option<Value>> {
        let store = &self.context.credentials;
        if let Some(new) = new {
            // Any other type would make Plugbay fetch config from a server of the plugin's choice.
            if !matches!(json::text(&new["type"]), "api" | "oauth") || !credentials::is_usable(&new)
            {
                return Err(Error::plugin(
                    "a credential is an api one with a key, or an oauth one with a token",
                ));
            }
            credentials::remember(&new);
            store.insert(provider, new).await?;
        }
        Ok(store.get(provider)?.map(|credential| credential.value))
    }
}
