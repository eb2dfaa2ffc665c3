//! The facade. Each method forwards to the part that does the work.

use std::sync::Arc;

use plugbay_core::{Live, Result};
use tokio::sync::broadcast;

use crate::bus::Bus;
use crate::event::{Event, PermissionRequest, QuestionRequest, Reply};
use crate::mcp::McpStatus;
use crate::prompt::{Outcome, Prompt, Responder};
use crate::session::Session;
use crate::sessions::Sessions;
use crate::store::Store;
use crate::turn::{self, Services};
use crate::undo::Undone;

/// Runs prompts. Clones are cheap and share everything.
#[derive(Clone)]
pub struct Runtime(Arc<Services>);

plugbay_types::opaque_debug!(Runtime);

/// # Running prompts
impl Runtime {
    /// Opens the store that config names, or else SQLite in the data folder.
    pub async fn open(live: Arc<Live>) -> Result<Self> {
        let store = Store::for_config(&live.latest()).await?;
        Self::with_store(live, store).await
    }

    /// Uses a store of the caller's choice.
    pub async fn with_store(live: Arc<Live>, store: Store) -> Result<Self> {
        let bus = Bus::new(live.clone(), &store).await?;
        let sessions = Sessions::new(
            live.latest().environment().clone(),
            store.clone(),
            bus.clone(),
        );
        let services = Arc::new(Services {
            live,
            store,
            bus,
            sessions,
            mcp: Default::default(),
            language_servers: Default::default(),
            jobs: Default::default(),
            approvals: Default::default(),
            inboxes: Default::default(),
        });
        services
            .live
            .latest()
            .connect_agent(Arc::<Services>::downgrade(&services));
        Ok(Self(services))
    }

    /// Runs a prompt to its end. An error here means that nothing was saved; a later one is in the [`Outcome`].
    pub async fn prompt(&self, prompt: Prompt) -> Result<Outcome> {
        // Boxed, so that a host's compiler need not look through so deep a future.
        futures::FutureExt::boxed(turn::run(&self.0, prompt)).await
    }

    /// The agent and the `provider/model` that would answer a prompt. Nothing is run or saved.
    pub async fn responder(&self, prompt: &Prompt) -> Result<Responder> {
        turn::responder(&self.0, prompt).await
    }
    /// Stops a session's prompt, on whichever server runs it.
    pub fn abort(&self, session: &str) {
        self.0.bus.publish(Event::SessionAbort {
            session_id: session.into(),
        });
    }

    /// Stops every prompt of this process.
    pub fn abort_all(&self) {
        self.0.bus.abort_all();
    }

    /// Each MCP server of config, started if it is not running.
    pub async fn mcp_servers(&self) -> Vec<(String, McpStatus)> {
        self.0.mcp.statuses(&self.0.live.current().await).await
    }

    /// Ends the jobs and servers that were started, and lets events drain. Call it before the process ends.
    pub async fn shut_down(&self) {
        self.0.jobs.end_all();
        self.0.language_servers.stop().await;
        self.0.mcp.stop().await;
        self.0.bus.drain().await;
        self.0.live.latest().flush().await;
    }
}

/// # Sessions
impl Runtime {
    /// The sessions.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// The project's sessions, latest first.
    pub async fn sessions(&self) -> Result<Vec<Session>> {
        self.0.sessions.all().await
    }

    /// The project's latest session that is not a subagent's.
    pub async fn latest_session(&self) -> Result<Option<Session>> {
        self.0.sessions.latest().await
    }

    /// The sessions that are running.
    pub fn busy_sessions(&self) -> Vec<String> {
        self.0.bus.busy_sessions()
    }

    /// Starts an empty session.
    pub async fn create_session(
        &self,
        title: Option<String>,
        parent: Option<String>,
    ) -> Result<Session> {
        self.0.sessions.create(title, parent).await
    }

    /// Gives a session another title.
    pub async fn rename_session(&self, id: &str, title: &str) -> Result<Session> {
        self.0.sessions.rename(id, title).await
    }

    /// Copies a session: all of it, or what came before one message.
    pub async fn fork_session(&self, id: &str, before: Option<&str>) -> Result<Session> {
        self.0.sessions.fork(id, before).await
    }

    /// Deletes a session that is not running, with its subagents' sessions.
    pub async fn delete_session(&self, id: &str) -> Result<()> {
        self.0.sessions.delete(id).await?;
        self.0.jobs.end_those_of(id);
        Ok(())
    }

    /// Takes back a session's last prompt: its messages, and what `write`, `edit` and `patch` did for it.
    /// What a command did stays done.
    pub async fn undo(&self, session: &str) -> Result<Undone> {
        self.0.sessions.undo(session).await
    }
    /// Compacts a session now.
    pub async fn compact(&self, session: &str) -> Result<()> {
        turn::compact_now(&self.0, session).await
    }

    /// Says in a few sentences what happened in a session. The session is not changed.
    pub async fn summarize(&self, session: &str) -> Result<String> {
        turn::summarize(&self.0, session).await
    }
}

/// # Events, and answers to them
impl Runtime {
    /// Every event from now on, also those of other servers on the same PostgreSQL.
    pub fn subscribe(&self) -> broadcast::Receiver<Arc<Event>> {
        self.0.bus.subscribe()
    }

    /// The permissions that wait for an answer.
    pub fn permissions(&self) -> Vec<PermissionRequest> {
        self.0.bus.permissions()
    }

    /// Answers one. With a refusal, `message` tells the model what to do instead.
    pub fn reply_permission(&self, id: &str, reply: Reply, message: Option<String>) -> Result<()> {
        self.0.bus.reply_permission(id, reply, message)
    }

    /// The questions that wait for an answer.
    pub fn questions(&self) -> Vec<QuestionRequest> {
        self.0.bus.questions()
    }

    /// Gives the answers to each question of a request, or with `None` dismisses it.
    pub fn reply_question(&self, id: &str, answers: Option<Vec<Vec<String>>>) -> Result<()> {
        self.0.bus.reply_question(id, answers)
    }
}
