//! Plugbay over HTTP. A [`Server`], set up by [`Options`], serves sessions in OpenCode's shapes, and
//! a gateway through which any OpenAI or Anthropic client reaches every provider and plugin.
//!
//! ```
//! use plugbay_core::{Environment, Plugbay};
//! use plugbay_server::{Options, Server};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> plugbay_core::Result<()> {
//! let mut options = Options::default();
//! options.port = Some(0);
//! let server = Server::bind(Plugbay::builder().environment(Environment::empty()), options).await?;
//! assert!(server.address().ip().is_loopback());
//! server.run(std::future::ready(())).await
//! # }
//! ```

mod changes;
mod context;
mod events;
mod files;
mod providers;
mod server;
mod sessions;
mod setup;
mod shapes;

pub use server::{Options, Server};
