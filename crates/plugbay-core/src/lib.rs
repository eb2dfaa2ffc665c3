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
mod catalog;
mod chat;
pub mod config;
mod credentials;
mod explain;
mod facade;
mod hooks;
pub mod http;
mod plugins;
mod provider;
mod refresh;
mod sign;
#[cfg(feature = "wasm")]
mod state;

pub use auth::{Callback, PendingLogin, Prompter, WellKnown};
pub use catalog::{CatalogInfo, compact as compact_catalog};
pub use chat::{ChatStream, DryRun, TokenCount};
pub use explain::EXPLAIN;
pub use facade::{Builder, Live, Plugbay};
pub use hooks::{Hooks, PluginInfo};
pub use plugbay_config::Environment;
pub use plugbay_types::{
    Answer, Attachment, Choice, Cost, EmbeddingRequest, Embeddings, Error, ErrorKind, Event,
    Finish, Identity, Limit, Message, Modalities, Model, Native, Object, Params, Part, Prices,
    Reasoning, Request, Result, Role, Signature, Summary, Tool, ToolCall, ToolCallDelta,
    ToolChoice, ToolResult, Usage, plugin,
};
pub use plugins::{GrantAnswer, GrantPrompter};
pub use provider::{ModelInfo, PassedOver, ProviderInfo, Resolution, ResolutionSource};
