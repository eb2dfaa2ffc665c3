//! The start and the end of a prompt.

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::plugin::{Subagents, Task};
use plugbay_core::{Answer, DryRun, Error, Live, Part, Result};

use super::context::{Services, Turn};
use super::journal::{Journal, Scribe};
use super::setup::Setup;
use super::steps::Steps;
use super::subagent::{self, Parent};
use super::{compaction, hidden, history};
use crate::event::{Event, Status};
use crate::prompt::{Outcome, Prompt};
use crate::session::{Author, Content, Message, ModelName, UNTITLED};
use crate::store::{Lease, Store};
use crate::tools::Toolbox;

pub(crate) async fn run(services: &Arc<Services>, prompt: Prompt) -> Result<Outcome> {
    match prompt.session.clone() {
        Some(id) => resume(services, id, prompt).await,
        None => start(services, prompt).await,
    }
}

async fn start(services: &Arc<Services>, mut prompt: Prompt) -> Result<Outcome> {
    let setup = Setup::new(services.live.current().await, &mut prompt, &[]).await?;
    let admitted = setup.admit(&prompt).await?;
    let text = admitted.text();
    let session = services.sessions.create(Some(text.clone()), None).await?.id;
    let lease = services.store.lease(&session).await?;

    let mut running = Running::begin(
        Turn::new(services, setup, session, &prompt),
        lease,
        Vec::new(),
    );
    running.add_request(admitted.parts).await?;
    running.improve_title(&prompt, text);
    running.answer(&prompt).await
}

async fn resume(services: &Arc<Services>, session: String, mut prompt: Prompt) -> Result<Outcome> {
    let core = services.live.current().await;
    let is_untitled = services.store.session(&session).await?.title == UNTITLED;
    let lease = services.store.lease(&session).await?;
    let history = services.store.messages(&session).await?;
    let setup = Setup::new(core, &mut prompt, &history).await?;
    let admitted = setup.admit(&prompt).await?;
    let text = admitted.text();
    services.store.touch(&session).await?;

    let mut running = Running::begin(
        Turn::new(services, setup, session.clone(), &prompt),
        lease,
        history,
    );
    running.add_request(admitted.parts).await?;
    if is_untitled {
        services.sessions.rename(&session, &text).await?;
        running.improve_title(&prompt, text);
    }
    running.answer(&prompt).await
}

async fn start_child(prompt: Prompt, parent: Parent<'_>) -> Result<Outcome> {
    let services = &parent.turn.services;
    let setup = parent
        .turn
        .setup
        .for_subagent(&prompt, parent.category)
        .await?;
    let admitted = setup.admit(&prompt).await?;
    let title = parent.title.unwrap_or_else(|| admitted.text());
    let session = services
        .sessions
        .create(Some(title), Some(parent.turn.session()))
        .await?
        .id;
    let lease = services.store.lease(&session).await?;

    let mut turn = Turn::new(services, setup, session, &prompt);
    turn.nest_in(parent.turn);
    let mut running = Running::begin(turn, lease, Vec::new());
    running.add_request(admitted.parts).await?;
    running.answer(&prompt).await
}

struct ChildSessions(Turn);

#[async_trait]
impl Subagents for ChildSessions {
    async fn run(&self, task: Task) -> Result<String> {
        let (prompt, parent) = subagent::plan(&self.0, task)?;
        let outcome = start_child(prompt, parent).await?;
        Ok(outcome.answer?.text())
    }
}

/// A session while it is busy. The fields drop in this order, so the lease is free before clients hear "idle".
struct Running {
    lease: Lease,
    journal: Journal,
    busy: Busy,
}

/// Says that the session is idle however its prompt ends, also if its future is dropped.
struct Busy(Turn);

impl Drop for Busy {
    fn drop(&mut self) {
        let Self(turn) = self;
        turn.cancel.cancel();
        turn.channel.publish(Event::SessionStatus {
            session_id: turn.session(),
            status: Status::Idle,
        });
        turn.channel.publish(Event::SessionIdle {
            session_id: turn.session(),
        });
    }
}

impl Running {
    fn begin(turn: Turn, lease: Lease, messages: Vec<Message>) -> Self {
        turn.services
            .bus
            .abortable(&turn.channel.session, turn.cancel.clone());
        turn.channel.publish(Event::SessionStatus {
            session_id: turn.session(),
            status: Status::Busy,
        });
        let scribe = Scribe {
            store: turn.services.store.clone(),
            channel: turn.channel.clone(),
        };
        Self {
            lease,
            journal: Journal { messages, scribe },
            busy: Busy(turn),
        }
    }

    async fn add_request(&mut self, parts: Vec<Part>) -> Result<()> {
        let Busy(turn) = &self.busy;
        let author = Author::User {
            model: ModelName::parse(&turn.setup.resolution.model),
        };
        let mut message = Message::new(&turn.channel.session, &turn.setup.agent.name, author);
        for part in parts {
            match part {
                Part::Text { text } => message.push(Content::Text { text }),
                Part::File(file) => message.push(Content::File(file.into())),
                _ => {}
            }
        }
        self.journal.close_interrupted().await?;
        self.journal.append(message).await
    }

    /// The session already has the prompt's first line as its title. A better one replaces it if it comes in time.
    fn improve_title(&self, prompt: &Prompt, text: String) {
        if prompt.no_tools || prompt.no_reply {
            return;
        }
        let turn = self.busy.0.clone();
        tokio::spawn(async move {
            if let Some(title) = hidden::title(&turn.setup, &text).await {
                let _ = turn
                    .services
                    .sessions
                    .rename(&turn.channel.session, &title)
                    .await;
            }
        });
    }

    async fn answer(mut self, prompt: &Prompt) -> Result<Outcome> {
        let steps = Steps {
            turn: self.busy.0.clone(),
            journal: &mut self.journal,
            subagents: |turn| Arc::new(ChildSessions(turn)),
        };
        let answer = if prompt.no_reply {
            Ok(Answer::default())
        } else if prompt.no_tools {
            steps.once().await
        } else {
            steps.until_done().await
        };
        self.end(answer).await
    }

    async fn end(self, answer: Result<Answer>) -> Result<Outcome> {
        let Self {
            lease,
            mut journal,
            busy,
        } = self;
        if let Err(error) = &answer {
            busy.0.channel.publish(Event::SessionError {
                session_id: busy.0.session(),
                error: error.into(),
            });
        }
        // First, so that a client which prompts again on hearing "idle" is not refused.
        lease.release().await;
        drop(busy);
        let message = journal.messages.pop().ok_or_else(no_messages)?;
        Ok(Outcome { message, answer })
    }
}

pub(crate) async fn compact_now(services: &Arc<Services>, session: &str) -> Result<()> {
    services.store.session(session).await?;
    let lease = services.store.lease(session).await?;
    let (setup, history) = recall(services, session).await?;

    let turn = Turn::new(services, setup, session.into(), &Prompt::default());
    let mut running = Running::begin(turn, lease, history);
    let outcome = compaction::compact(&running.busy.0, &mut running.journal).await;
    running
        .end(outcome.map(|()| Answer::default()))
        .await?
        .answer?;
    Ok(())
}

pub(crate) async fn summarize(services: &Services, session: &str) -> Result<String> {
    let (setup, history) = recall(services, session).await?;
    let answer = hidden::digest(
        &setup,
        "summary",
        &history,
        "Summarise the conversation above.",
    )
    .await?;
    Ok(answer.text())
}

async fn recall(services: &Services, session: &str) -> Result<(Setup, Vec<Message>)> {
    let history = services.store.messages(session).await?;
    if history.is_empty() {
        return Err(no_messages());
    }
    let setup = Setup::new(
        services.live.current().await,
        &mut Prompt::default(),
        &history,
    )
    .await?;
    Ok((setup, history))
}

fn no_messages() -> Error {
    Error::bad_request("the session has no messages")
}

/// The first request that a prompt would send. Nothing is saved, and no MCP server is started.
pub async fn dry_run(live: &Live, store: Option<&Store>, mut prompt: Prompt) -> Result<DryRun> {
    let mut history = Vec::new();
    if let Some(store) = store
        && let Some(id) = &prompt.session
    {
        store.session(id).await?;
        history = store.messages(id).await?;
    }
    let setup = Setup::new(live.current().await, &mut prompt, &history).await?;
    let mut messages = history::for_model(&history);
    messages.push(setup.admit(&prompt).await?);

    let mut tools = Vec::new();
    if !prompt.no_tools {
        if !setup.core.config().mcp.is_empty() {
            tracing::warn!("a dry run starts no MCP server, so their tools are not shown");
        }
        tools = Toolbox::new(&setup.core, &setup.policy, Vec::new())
            .await?
            .specs();
    }
    setup
        .core
        .dry_run(setup.request(messages, tools, prompt.session))
        .await
}
