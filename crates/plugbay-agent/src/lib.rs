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
mod event;
mod mcp;
mod permission;
mod process;
pub mod session;
mod store;
mod tools;
mod turn;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub use agents::{Agent, agents};
pub use attachment::attachment;
pub use event::{Event, PermissionRequest, Question, QuestionOption, QuestionRequest, Reply, Status};
pub use mcp::McpStatus;
#[doc(hidden)]
pub use permission::split_shell;
use plugbay_core::{Live, Result};
use session::Session;
pub use store::Store;
use tokio::sync::broadcast;
pub use turn::{Approval, Outcome, Prompt, dry_run};

/// Runs prompts. Clones are cheap and share everything.
#[derive(Clone)]
pub struct Runtime(Arc<Inner>);

plugbay_core::opaque_debug!(Runtime);

struct Inner {
    live: Arc<Live>,
    store: Store,
    bus: Arc<bus::Bus>,
    mcp: mcp::Servers,
    /// What the user has allowed "always", by the session at the top.
    approved: Mutex<HashMap<String, Vec<(String, String)>>>,
}

impl Runtime {
    /// Opens the store that config names, or else SQLite in the data folder.
    pub async fn open(live: Arc<Live>) -> Result<Self> {
        let store = Store::for_config(&live.latest()).await?;
        Self::with_store(live, store).await
    }

    /// Uses a store of the caller's choice.
    pub async fn with_store(live: Arc<Live>, store: Store) -> Result<Self> {
        let bus = bus::Bus::new(live.clone(), &store).await?;
        Ok(Self(Arc::new(Inner { live, store, bus, mcp: mcp::Servers::default(), approved: Mutex::default() })))
    }

    /// The sessions.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// Every event from now on, also those of other servers on the same PostgreSQL.
    pub fn subscribe(&self) -> broadcast::Receiver<Arc<Event>> {
        self.0.bus.subscribe()
    }

    /// The project's sessions, latest first.
    pub async fn sessions(&self) -> Result<Vec<Session>> {
        self.store().sessions(&session::project_id(self.0.live.latest().environment()), i64::MAX, true).await
    }

    /// The project's latest session that is not a subagent's.
    pub async fn latest_session(&self) -> Result<Option<Session>> {
        Ok(self.store().sessions(&session::project_id(self.0.live.latest().environment()), 1, false).await?.pop())
    }

    /// Starts an empty session.
    pub async fn create_session(&self, title: Option<String>, parent: Option<String>) -> Result<Session> {
        let session = Session::new(self.0.live.latest().environment(), title, parent);
        self.store().insert(&session).await?;
        self.publish(Event::SessionCreated { session_id: session.id.clone(), info: session.clone() });
        Ok(session)
    }

    /// Gives a session another title.
    pub async fn rename_session(&self, id: &str, title: &str) -> Result<Session> {
        self.store().rename(id, title).await?;
        let session = self.store().session(id).await?;
        self.publish(Event::SessionUpdated { session_id: id.into(), info: session.clone() });
        Ok(session)
    }

    /// Copies a session: all of it, or what came before one message.
    pub async fn fork_session(&self, id: &str, before: Option<&str>) -> Result<Session> {
        let (original, mut messages) = (self.store().session(id).await?, self.store().messages(id).await?);
        if let Some(before) = before {
            let at = messages.iter().position(|message| message.info.id == before);
            messages.truncate(at.ok_or_else(|| store::not_found("message", before))?);
        }
        let fork = Session::new(self.0.live.latest().environment(), Some(format!("{} (fork)", original.title)), None);
        session::adopt(&mut messages, &fork.id);
        self.store().insert_with(&fork, &messages, &self.store().todos(id).await?).await?;
        self.publish(Event::SessionCreated { session_id: fork.id.clone(), info: fork.clone() });
        Ok(fork)
    }

    /// Deletes a session that is not running, with its subagents' sessions.
    pub async fn delete_session(&self, id: &str) -> Result<()> {
        let session = self.store().session(id).await?;
        let lease = self.store().lease(id).await?;
        self.store().delete(id).await?;
        lease.release().await;
        self.publish(Event::SessionDeleted { session_id: id.into(), info: session });
        Ok(())
    }

    /// Ends the MCP servers that were started, and lets events drain. Call it before the process ends.
    pub async fn shut_down(&self) {
        self.0.mcp.stop().await;
        self.0.bus.drain().await;
        self.0.live.latest().flush().await;
    }

    fn publish(&self, event: Event) {
        self.0.bus.publish(event);
    }
}
