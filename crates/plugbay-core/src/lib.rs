//! One client for every LLM provider, extended by sandboxed plugins.
//!
//! A [`Builder`] reads config and plugins into a [`Plugbay`], whose [`chat`](Plugbay::chat) turns a
//! [`Request`] into a [`ChatStream`] of [`Event`]s. A host that lives long keeps it in a [`Live`].
//!
//! ```
//! use plugbay_core::{Environment, Event, Plugbay, Request};
//!
//! # #[cfg(not(feature = "wasm"))] fn main() {}
//! # #[cfg(feature = "wasm")]
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> plugbay_core::Result<()> {
//! let plugbay = Plugbay::builder().environment(Environment::empty()).build().await?;
//! let mut stream = plugbay.chat(Request::new("Hello").model("echo/echo")).await?;
//! while let Some(event) = stream.next().await {
//!     if let Event::Text(text) = event? {
//!         print!("{text}");
//!     }
//! }
//! # Ok(()) }
//! ```
//!
//! This crate knows protocols and no vendor: a vendor's facts are rows of `data/providers.json`, and
//! its logic is a stock plugin. Warnings and progress go to `tracing`; the reasons for each choice go
//! to the target [`EXPLAIN`] at debug level.

mod auth;
mod builder;
mod catalog;
mod chat;
pub mod config;
mod environment;
mod files;
mod http;
mod live;
mod plugins;
mod provider;
mod refresh;
mod secrets;
mod sign;

use std::sync::{Arc, Mutex};
use std::time::Instant;

pub use auth::{PendingLogin, Prompter};
pub use builder::Builder;
pub use chat::{ChatStream, DryRun};
pub use environment::Environment;
pub use live::Live;
pub use plugbay_types::*;
pub use plugins::PluginInfo;
pub use provider::{ModelInfo, PassedOver, ProviderInfo, Resolution, ResolutionSource};

/// What Plugbay's own crates share. It is no part of the promised API.
#[doc(hidden)]
pub mod internal {
    pub use plugbay_types::internal::*;

    pub use crate::auth::WellKnown;
    pub use crate::catalog::compact as compact_catalog;
    #[cfg(feature = "wasm")]
    pub use crate::plugins::install::Candidate;
    pub use crate::plugins::{Hooks, Subject};
    pub use crate::secrets::scrub;

    pub mod files {
        pub use crate::files::{Access, Lock, MAX_TEXT, digest, make_private, read, read_text, write};
    }

    pub mod http {
        pub use crate::http::{Http, get, read_body, set_header, within};
    }
}

/// The `tracing` target that says why a model was chosen and which plugin changed which value.
pub const EXPLAIN: &str = "plugbay::explain";

macro_rules! explain {
    ($($words:tt)*) => { tracing::debug!(target: $crate::EXPLAIN, $($words)*) };
}
pub(crate) use explain;

fn explaining() -> bool {
    tracing::enabled!(target: EXPLAIN, tracing::Level::DEBUG)
}

/// Config, catalog, credentials and plugins, as they were loaded. Clones are cheap and share all of it.
#[derive(Clone)]
pub struct Plugbay(Arc<Inner>);

plugbay_types::opaque_debug!(Plugbay);

struct Inner {
    environment: Environment,
    layers: config::Layers,
    registry: Mutex<Arc<provider::Registry>>,
    credentials: auth::Store,
    hooks: plugins::Hooks,
    http: Arc<http::Http>,
    signers: sign::Signers,
    observers: Vec<builder::Observer>,
    refresher: Option<Arc<dyn Fn() + Send + Sync>>,
    /// Held while a token is refreshed.
    refreshing: tokio::sync::Mutex<()>,
    refreshed_for_unknown: Mutex<Option<Instant>>,
}

impl Plugbay {
    /// Loads the user's own config, credentials and plugins, as the `plugbay` command does.
    pub async fn load() -> Result<Self> {
        Self::builder().build().await
    }

    /// Starts to choose what is loaded.
    pub fn builder() -> Builder {
        Builder::default()
    }

    /// The merged config.
    pub fn config(&self) -> &config::Config {
        self.0.layers.config()
    }

    /// Where the config came from.
    pub fn layers(&self) -> &config::Layers {
        &self.0.layers
    }

    /// The environment that it was loaded in.
    pub fn environment(&self) -> &Environment {
        &self.0.environment
    }

    /// The plugins, in the order in which their hooks run.
    pub fn plugins(&self) -> Vec<PluginInfo> {
        self.hooks().plugins.iter().map(|plugin| plugin.info()).collect()
    }

    /// What was warned of while loading.
    pub fn warnings(&self) -> &[String] {
        &self.0.layers.warnings
    }

    /// Trusts this project, and each of [`config::Layers::untrusted`] as it is now. It applies from the next load.
    pub async fn trust(&self) -> Result<()> {
        let project = self.environment().project().map(|folder| folder.display().to_string());
        config::trust::accept(self.environment(), self.layers().untrusted(), project).await
    }

    /// Gives `event` hooks half a second to catch up, and lets a token refresh end. Call it before the process does.
    pub async fn flush(&self) {
        self.hooks().flush().await;
        drop(self.0.refreshing.lock().await);
    }

    #[doc(hidden)]
    pub fn hooks(&self) -> &plugins::Hooks {
        &self.0.hooks
    }

    #[doc(hidden)]
    pub fn http(&self) -> &http::Http {
        &self.0.http
    }

    fn credentials(&self) -> &auth::Store {
        &self.0.credentials
    }

    fn signers(&self) -> &sign::Signers {
        &self.0.signers
    }
}
