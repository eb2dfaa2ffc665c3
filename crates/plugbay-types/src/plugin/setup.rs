//! What the `config`, `loader` and `auth` hooks are lent.

use std::sync::Arc;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::json::Object;

/// The config so far.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The merged config, with secrets removed.
    pub config: Arc<Value>,
    /// What the plugin wants merged into it.
    pub patch: Object,
}

/// A provider being set up.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Route {
    /// The provider.
    pub provider: String,
    /// The model about to be used, or `None` while models are being listed.
    pub model: Option<String>,
    /// The ids that the catalog and config list.
    pub models: Arc<Vec<String>>,
    /// The provider's options, with secrets removed.
    pub options: Object,
    /// What the host read from the signer's own files: `region` or `project`.
    pub ambient: IndexMap<String, String>,
    /// The protocol to speak.
    pub protocol: Option<String>,
    /// Whether the catalog or config chose the protocol for this very model.
    pub protocol_is_explicit: bool,
    /// Where requests go.
    pub base_url: Option<String>,
    /// The id to send in place of the model's.
    pub wire_model: Option<String>,
    /// Headers to add.
    pub headers: IndexMap<String, String>,
    /// Quirks to set.
    pub quirks: Object,
    /// Models to add, in the catalog's format.
    pub added_models: Object,
    /// The provider is usable without a credential.
    pub autoload: bool,
    /// A key, which config and the credential store outrank.
    #[serde(skip_serializing)]
    pub key: Option<String>,
}

crate::opaque_debug!(Route);

/// What the `auth` hook is asked to do.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum LoginStep {
    /// The user has answered the prompts: set a credential, a URL or a device code.
    #[default]
    Start,
    /// The code has come back, or it is time to poll: set the credential if there is one.
    Finish,
    /// Replace the credential.
    Refresh,
    /// Turn the credential into headers.
    Request,
}

/// One step of logging in or staying logged in.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Login {
    /// The provider.
    pub provider: String,
    /// What to do.
    pub step: LoginStep,
    /// The id of the chosen method.
    pub method: Option<String>,
    /// The user's answers, by key.
    pub answers: IndexMap<String, String>,
    /// The provider's options, with secrets removed.
    pub options: Object,
    /// `redirect-uri`, `state`, `challenge`, `verifier`, `code` and `device-code`, as they become known.
    pub flow: IndexMap<String, String>,
    /// Set by the plugin: where the user must go.
    pub url: Option<String>,
    /// Set by the plugin: what the user must type there.
    pub device: Option<DeviceCode>,
    /// Set by the plugin: poll less often.
    pub slow_down: bool,
    /// Set by the plugin, in a flow of its own: the user must paste a code.
    pub wants_code: bool,
    /// The credential, in the store's format.
    pub credential: Option<Value>,
    /// Facts about the request that is about to be sent.
    pub request: Value,
    /// Set by the plugin: headers for that request.
    pub headers: IndexMap<String, String>,
    /// Set by the plugin: where that request goes.
    pub base_url: Option<String>,
    /// Set by the plugin: fields to merge into its body.
    pub body: Object,
    /// Hosts that the user named for this login, which a stock plugin may reach during it.
    #[serde(skip)]
    pub named_hosts: Vec<String>,
}

crate::opaque_debug!(Login);

/// The user's half of a device login.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DeviceCode {
    /// What the user types.
    pub user_code: String,
    /// Seconds between polls.
    pub interval: u32,
    /// Seconds until the code is void.
    pub expires_in: u32,
}

impl DeviceCode {
    /// A code.
    pub fn new(user_code: impl Into<String>, interval: u32, expires_in: u32) -> Self {
        Self {
            user_code: user_code.into(),
            interval,
            expires_in,
        }
    }
}
