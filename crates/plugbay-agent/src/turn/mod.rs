//! One prompt, from the user's message to the model's last answer.

mod compaction;
mod history;
mod permit;
mod recorder;
mod setup;
mod step;
mod subagent;

use std::sync::Arc;

use plugbay_core::{Answer, DryRun, Error, ErrorKind, Live, Part, Result, Role};
pub(crate) use setup::Setup;
use tokio_util::sync::CancellationToken;

use crate::session::{Author, Content, Message, ModelName, UNTITLED};
use crate::store::{self, Lease};
use crate::tools::Toolbox;
use crate::{Event, Runtime, Status, Store, mcp};

/// What to run, and how.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Prompt {
    /// The user's text and files. Text that starts with `/name` runs that command, if there is one.
    pub parts: Vec<Part>,
    /// The session to continue. Without it, a new one.
    pub session: Option<String>,
    /// The agent. Without it, the session's last, or the default.
    pub agent: Option<String>,
    /// The model. Without it, the agent's, the session's last, or the default.
    pub model: Option<String>,
    /// The model's variant.
    pub variant: Option<String>,
    /// More for the system prompt.
    pub system: Option<String>,
    /// Make one model call and offer no tools. Tool calls in the answer are reported and not run.
    pub no_tools: bool,
    /// Patterns of tools to deny for this prompt.
    pub denied_tools: Vec<String>,
    /// Save the message and call no model.
    pub no_reply: bool,
    /// What becomes of a permission that would ask.
    pub approval: Approval,
    /// Someone will answer [`Event::QuestionAsked`].
    pub interactive: bool,
    /// Sees each event of this prompt and its subagents, in order and without loss.
    pub observer: Option<Observer>,
}

plugbay_core::opaque_debug!(Prompt);

type Observer = Arc<dyn Fn(&Event) + Send + Sync>;

/// What becomes of a permission that would ask. One that is denied stays denied.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Approval {
    /// It is refused, with a message.
    #[default]
    Refuse,
    /// [`Event::PermissionAsked`] goes out, and the tool waits.
    Ask,
    /// It is given.
    Yes,
}

/// How a prompt ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// The session's last message.
    pub message: Message,
    /// The last answer, with the usage and cost of every step, or why there is none.
    pub answer: Result<Answer>,
}

impl Prompt {
    /// A prompt of plain text.
    pub fn new(text: impl Into<String>) -> Self {
        Self { parts: vec![Part::text(text)], ..Self::default() }
    }
}

/// What the steps and tools of one prompt share.
#[derive(Clone)]
pub(crate) struct Turn {
    pub(crate) runtime: Runtime,
    pub(crate) setup: Arc<Setup>,
    pub(crate) session: String,
    pub(crate) cancel: CancellationToken,
    pub(crate) interactive: bool,
    approval: Approval,
    observer: Option<Observer>,
    /// The session at the top, which is this one unless this is a subagent's.
    root: String,
    depth: usize,
    /// What this prompt's model calls have used, those of subagents and summaries included.
    spent: Arc<std::sync::Mutex<step::Spent>>,
}

/// Says that the session is idle however its prompt ends, also if its future is dropped.
struct Running(Turn);

impl Drop for Running {
    fn drop(&mut self) {
        let Self(turn) = self;
        turn.cancel.cancel();
        turn.publish(Event::SessionStatus { session_id: turn.session.clone(), status: Status::Idle });
        turn.publish(Event::SessionIdle { session_id: turn.session.clone() });
    }
}

impl Runtime {
    /// Runs a prompt to its end. An error here means that nothing was saved; a later one is in the [`Outcome`].
    pub async fn prompt(&self, prompt: Prompt) -> Result<Outcome> {
        self.run(prompt, None).await
    }

    async fn run(&self, mut prompt: Prompt, parent: Option<subagent::Parent<'_>>) -> Result<Outcome> {
        let core = match &parent {
            Some(parent) => parent.turn.setup.core.clone(),
            None => self.0.live.current().await,
        };
        let (mut lease, mut history, mut untitled) = (None, Vec::new(), parent.is_none());
        if let Some(id) = &prompt.session {
            untitled = self.store().session(id).await?.title == UNTITLED;
            lease = Some(self.store().lease(id).await?);
            history = self.store().messages(id).await?;
        }
        let setup = Setup::new(core, &mut prompt, &history, parent.as_ref()).await?;
        let admitted = setup.admit(&prompt).await?;
        let text = admitted.text();

        let session = match prompt.session.clone() {
            Some(id) => self.store().touch(&id).await.map(|()| id)?,
            None => {
                let title = parent.as_ref().and_then(|parent| parent.title.clone()).unwrap_or_else(|| text.clone());
                self.create_session(Some(title), parent.as_ref().map(|parent| parent.turn.session.clone())).await?.id
            }
        };
        let lease = match lease {
            Some(lease) => lease,
            None => self.store().lease(&session).await?,
        };
        let mut running = self.begin(setup, session, &prompt, parent.map(|parent| parent.turn));
        let turn = &mut running.0;
        turn.close_interrupted(&mut history).await?;
        turn.append(&mut history, user_message(turn, admitted.parts)).await?;
        if untitled && prompt.session.is_some() {
            self.rename_session(&turn.session, &text).await?;
        }
        if untitled && !prompt.no_tools && !prompt.no_reply {
            turn.name_in_background(text);
        }
        let answer = if prompt.no_reply { Ok(Answer::default()) } else { turn.steps(&mut history, &prompt).await };
        end(running, lease, history, answer).await
    }

    fn begin(&self, setup: Setup, session: String, prompt: &Prompt, parent: Option<&Turn>) -> Running {
        let turn = Turn {
            runtime: self.clone(),
            setup: Arc::new(setup),
            cancel: parent.map_or_else(CancellationToken::new, |parent| parent.cancel.child_token()),
            interactive: prompt.interactive,
            approval: prompt.approval,
            observer: prompt.observer.clone(),
            root: parent.map_or(&session, |parent| &parent.root).clone(),
            depth: parent.map_or(0, |parent| parent.depth + 1),
            spent: parent.map(|parent| parent.spent.clone()).unwrap_or_default(),
            session,
        };
        self.0.bus.abortable(&turn.session, turn.cancel.clone());
        turn.publish(Event::SessionStatus { session_id: turn.session.clone(), status: Status::Busy });
        Running(turn)
    }
}

async fn end(running: Running, lease: Lease, mut history: Vec<Message>, answer: Result<Answer>) -> Result<Outcome> {
    if let Err(error) = &answer {
        running.0.publish(Event::SessionError { session_id: running.0.session.clone(), error: error.into() });
    }
    // First, so that a client which prompts again on hearing "idle" is not refused.
    lease.release().await;
    drop(running);
    Ok(Outcome { message: history.pop().ok_or_else(|| Error::bad_request("the session has no messages"))?, answer })
}

/// The first request that a prompt would send. Nothing is saved, and no MCP server is started.
pub async fn dry_run(live: &Live, store: Option<&Store>, mut prompt: Prompt) -> Result<DryRun> {
    let history = match store.zip(prompt.session.as_ref()) {
        Some((store, id)) => store.session(id).await.and(store.messages(id).await)?,
        None => Vec::new(),
    };
    let setup = Setup::new(live.current().await, &mut prompt, &history, None).await?;
    let mut messages = history::for_model(&history);
    messages.push(setup.admit(&prompt).await?);
    if !prompt.no_tools && !setup.core.config().mcp.is_empty() {
        tracing::warn!("a dry run starts no MCP server, so their tools are not shown");
    }
    let toolbox = if prompt.no_tools { Toolbox::default() } else { Toolbox::new(&setup, Vec::new()).await? };
    setup.core.dry_run(setup.request(messages, toolbox.specs, prompt.session)).await
}

fn user_message(turn: &Turn, parts: Vec<Part>) -> Message {
    let author = Author::User { model: ModelName::parse(&turn.setup.resolution.model) };
    let mut message = Message::new(&turn.session, &turn.setup.agent.name, author);
    for part in parts {
        match part {
            Part::Text { text } => message.push(Content::Text { text }),
            Part::File(file) => message.push(Content::File(file.into())),
            _ => {}
        }
    }
    message
}

impl Turn {
    pub(crate) fn publish(&self, event: Event) {
        // The bus first, so that an observer can answer a request at once.
        let event = self.runtime.0.bus.publish(event);
        self.observer.iter().for_each(|observer| observer(&event));
    }

    /// Saves a whole message at the end of the history.
    async fn append(&self, history: &mut Vec<Message>, message: Message) -> Result<()> {
        self.runtime.store().save(&self.session, &store::entries(history.len(), &message).collect::<Vec<_>>()).await?;
        self.publish(Event::MessageUpdated { session_id: self.session.clone(), info: message.info.clone() });
        message
            .parts
            .iter()
            .for_each(|part| self.publish(Event::PartUpdated { session_id: self.session.clone(), part: part.clone() }));
        history.push(message);
        Ok(())
    }

    /// `work`, unless the prompt is aborted first.
    async fn unless_aborted<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        self.cancel
            .run_until_cancelled(work)
            .await
            .ok_or_else(|| Error::new(ErrorKind::Aborted, "the prompt was aborted"))
    }

    async fn toolbox(&self) -> Result<Toolbox> {
        let servers: &mcp::Servers = &self.runtime.0.mcp;
        let tools = servers.tools(&self.setup.core, |prefix| !self.setup.policy.forbids_all(prefix));
        Toolbox::new(&self.setup, self.unless_aborted(tools).await?).await
    }
}

fn from_user(parts: Vec<Part>) -> plugbay_core::Message {
    plugbay_core::Message::new(Role::User, parts)
}
