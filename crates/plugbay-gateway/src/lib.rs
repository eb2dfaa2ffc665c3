//! The model endpoints, and who may call them. Through a [`Gateway`], any OpenAI, Anthropic or Gemini
//! client reaches every provider and plugin.
//!
//! ```
//! use plugbay_core::{Environment, Plugbay};
//! use plugbay_gateway::{Gateway, Options};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> plugbay_core::Result<()> {
//! let mut options = Options::default();
//! options.port = Some(0);
//! let builder = Plugbay::builder().environment(Environment::empty());
//! let gateway = Gateway::bind(builder, options).await?;
//! assert!(gateway.address().ip().is_loopback());
//! gateway.run(std::future::ready(())).await
//! # }
//! ```
//!
//! This crate needs the core alone: it knows no session, tool or database. A host can add
//! [`Routes`] of its own, which pass the same access check and appear in the same OpenAPI document.

mod access;
mod callers;
mod connections;

mod endpoints;
mod gateway;
mod guard;
mod metrics;
mod models;
mod oidc;
mod record;
mod relay;
mod reply;
mod routes;
mod stream;

pub use connections::Connections;
pub use gateway::{Gateway, Options};
pub use reply::{Body, MAX_BODY, Refusal, Reply};
pub use routes::{Events, Routes};
