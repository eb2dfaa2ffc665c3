//! The agent loop. A [`Runtime`] takes a [`Prompt`], lets a model work through tools under the user's
//! permissions, saves each step in a [`Store`], and tells of it in [`Event`]s.
//!
//! ```
//! use plugbay_agent::{Prompt, Runtime};
//! use plugbay_core::{Environment, Live, Plugbay};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> plugbay_core::Result<()> {
//! let live = Live::new(Plugbay::builder().environment(Environment::empty())).await?;
//! let runtime = Runtime::open(live.into()).await?;
//! let mut prompt = Prompt::new("!call todoread");
//! prompt.model = Some("echo/echo".into());
//! let outcome = runtime.prompt(prompt).await?;
//! assert!(outcome.answer?.text().contains("tool result: []"));
//! # Ok(()) }
//! ```
//!
//! It reaches models only through `plugbay-core`, which knows nothing of it.

mod agents;
mod attachment;
mod bus;
mod commands;
mod encoding;
mod event;
mod jobs;
mod lsp;
mod mcp;
mod permission;
mod process;
mod programs;
mod prompt;
mod runtime;
pub mod session;
mod sessions;
mod skills;
mod store;
mod tools;
mod turn;
mod undo;

pub use agents::{Agent, agents};
pub use attachment::attachment;
pub use commands::commands;
pub use event::{
    CallPlace, Event, PermissionRequest, Question, QuestionOption, QuestionRequest, Reply, Status,
};
pub use mcp::{McpLogin, McpStatus};
pub use prompt::{Approval, Outcome, Prompt, Responder};
pub use runtime::Runtime;
pub use store::Store;
pub use turn::dry_run;

pub use undo::Undone;
