//! The start and the end of a prompt.

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::config::CommandConfig;
use plugbay_core::plugin::{Subagents, Task};
use plugbay_core::{Answer, DryRun, Error, Live, Part, Result};

use super::command::Invocation;
use super::context::{Services, Turn};
use super::inbox::Inbox;
use super::journal::{Journal, Origin, Scribe};
use super::setup::Setup;
use super::steps::Steps;
use super::subagent::{self, Parent};
use super::{compaction, hidden, history, mentions};
use crate::event::{Event, Status};
use crate::prompt::{Outcome, Prompt, Responder};
use crate::session::{Message, Session, UNTITLED, title_of};
use crate::store::{Lease, Store};
use crate::tools::Toolbox;

pub(crate) async fn run(services: &Arc<Services>, prompt: Prompt) -> Result<Outcome> {
    match prompt.session.clone() {
        Some(id) => resume(services, id, prompt).await,
        None => start(services, prompt).await,
    }
}

pub(crate) async fn responder(services: &Services, prompt: &Prompt) -> Result<Responder> {
    let history = match &prompt.session {
        Some(id) => services.store.messages(id).await?,
        None => Vec::new(),
    };
    let setup = Setup::new(services.live.current().await, prompt, &history).await?;
    Ok(Responder {
        agent: setup.agent.name.clone(),
        model: setup.resolution.model.clone(),
    })
}
async fn start(services: &Arc<Services>, mut prompt: Prompt) -> Result<Outcome> {
    let core = services.live.current().await;
    // It is saved only once the prompt has been admitted.
    let mut session = Session::new(core.environment(), None, None);
    prompt.session = Some(session.id.clone());
    let command = Invocation::find(&core, &mut prompt)?;
    let setup = Setup::new(core, &prompt, &[]).await?;
    let turn = Turn::new(services, setup, session.id.clone(), &prompt);
    let inbox = services.inboxes.open(&session, turn.gate());
    let admitted = admit(&turn, &mut prompt, command.as_ref()).await?;

    let text = admitted.text();
    session.title = title_of(&text);
    let session = services.sessions.add(session).await?;
    let lease = services.store.lease(&session.id).await?;
    let mut running = Running::begin(turn, lease, Vec::new());
    running.add_request(inbox, admitted.parts).await?;
    running.improve_title(&prompt, text);
    running.carry_out(&prompt, command).await
}

async fn resume(services: &Arc<Services>, session: String, mut prompt: Prompt) -> Result<Outcome> {
    let core = services.live.current().await;
    let saved = services.store.session(&session).await?;
    let lease = services.store.lease(&session).await?;
    let history = services.store.messages(&session).await?;
    let command = Invocation::find(&core, &mut prompt)?;
    let setup = Setup::new(core, &prompt, &history).await?;
    let turn = Turn::new(services, setup, session.clone(), &prompt);
    let inbox = services.inboxes.open(&saved, turn.gate());
    let admitted = admit(&turn, &mut prompt, command.as_ref()).await?;

    let text = admitted.text();
    services.store.touch(&session).await?;
    let mut running = Running::begin(turn, lease, history);
    running.add_request(inbox, admitted.parts).await?;
    if saved.title == UNTITLED {
        services.sessions.rename(&session, &text).await?;
        running.improve_title(&prompt, text);
    }
    running.carry_out(&prompt, command).await
}

/// The user's message as it is saved: with its command expanded, its files attached, and after the hooks.
async fn admit(
    turn: &Turn,
    prompt: &mut Prompt,
    command: Option<&Invocation>,
) -> Result<plugbay_core::Message> {
    if let Some(command) = command {
        command.expand(&turn.setup, Some(turn), prompt).await?;
    } else if let Some(text) = prompt
        .parts
        .first()
        .and_then(Part::as_text)
        .filter(|_| prompt.attach_mentions)
    {
        let files = mentions::attach(&turn.setup, Some(&turn.gate()), text).await;
        prompt.parts.extend(files);
    }
    turn.setup.admit(prompt).await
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
        .await?;
    let lease = services.store.lease(&session.id).await?;
    let mut turn = Turn::new(services, setup, session.id.clone(), &prompt);
    turn.nest_in(parent.turn);
    let inbox = services.inboxes.open(&session, turn.gate());
    let mut running = Running::begin(turn, lease, Vec::new());
    running.add_request(inbox, admitted.parts).await?;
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
    inbox: Option<Inbox>,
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
            inbox: None,
            lease,
            journal: Journal { messages, scribe },
            busy: Busy(turn),
        }
    }

    /// What plugins added while the user's message was admitted goes before it.
    async fn add_request(&mut self, inbox: Inbox, parts: Vec<Part>) -> Result<()> {
        self.inbox = Some(inbox);
        self.steps().take_notes().await?;
        let setup = &self.busy.0.setup;
        self.journal
            .append_request(
                &setup.agent.name,
                &setup.resolution.model,
                Origin::Prompt,
                parts,
            )
            .await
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

    async fn carry_out(self, prompt: &Prompt, command: Option<Invocation>) -> Result<Outcome> {
        let subtask = command
            .as_ref()
            .and_then(|command| command.subtask(&self.busy.0.setup.core));
        match subtask.filter(|_| !prompt.no_reply) {
            Some(config) => self.delegate(prompt, config).await,
            None => self.answer(prompt).await,
        }
    }

    /// Has a session of its own answer a command, so that this one keeps its agent and stays short.
    async fn delegate(mut self, prompt: &Prompt, config: &CommandConfig) -> Result<Outcome> {
        let turn = self.busy.0.clone();
        let agent = config.agent.as_ref().unwrap_or(&turn.setup.agent.name);
        let task = Prompt {
            parts: prompt.parts.clone(),
            agent: Some(agent.clone()),
            model: config.model.clone(),
            variant: config.variant.clone(),
            no_tools: prompt.no_tools,
            ..subagent::inherited(&turn)
        };
        let parent = Parent {
            turn: &turn,
            title: config.description.clone(),
            category: None,
        };
        let answer = match Box::pin(start_child(task, parent))
            .await
            .and_then(|outcome| outcome.answer)
        {
            Ok(answer) => self.steps().adopt(agent, answer).await,
            Err(error) => Err(error),
        };
        self.end(answer).await
    }

    fn steps(&mut self) -> Steps<'_> {
        Steps {
            turn: self.busy.0.clone(),
            journal: &mut self.journal,
            subagents: |turn| Arc::new(ChildSessions(turn)),
        }
    }
    async fn answer(mut self, prompt: &Prompt) -> Result<Outcome> {
        let steps = self.steps();
        let answer = if prompt.no_reply {
            Ok(Answer::default())
        } else if prompt.no_tools {
            steps.once().await
        } else {
            Box::pin(steps.until_done()).await
        };
        self.end(answer).await
    }

    async fn end(mut self, answer: Result<Answer>) -> Result<Outcome> {
        let message = self.journal.messages.last().cloned();
        self.steps().take_notes().await?;
        let Self {
            inbox, lease, busy, ..
        } = self;
        drop(inbox);
        if let Err(error) = &answer {
            busy.0.channel.publish(Event::SessionError {
                session_id: busy.0.session(),
                error: error.into(),
            });
        }
        // First, so that a client which prompts again on hearing "idle" is not refused.
        lease.release().await;
        drop(busy);
        let message = message.ok_or_else(no_messages)?;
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
        .end(outcome.map(|_| Answer::default()))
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
    let setup = Setup::new(services.live.current().await, &Prompt::default(), &history).await?;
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
    let core = live.current().await;
    let command = Invocation::find(&core, &mut prompt)?;
    let mut setup = Setup::new(core, &prompt, &history).await?;
    if let Some(command) = command {
        command.expand(&setup, None, &mut prompt).await?;
        if let Some(config) = command.subtask(&setup.core) {
            let task = Prompt {
                agent: config.agent.clone(),
                model: config.model.clone(),
                variant: config.variant.clone(),
                ..prompt.clone()
            };
            setup = setup.for_subagent(&task, None).await?;
            history.clear();
        }
    }
    let mut messages = history::for_model(&history);
    messages.push(setup.admit(&prompt).await?);

    let mut tools = Vec::new();
    if !prompt.no_tools {
        if !setup.core.config().mcp.is_empty() {
            tracing::warn!("a dry run starts no MCP server, so their tools are not shown");
        }
        tools = Toolbox::new(&setup.core, &setup.policy, Default::default())
            .await?
            .specs();
    }
    setup
        .core
        .dry_run(setup.request(messages, tools, prompt.session))
        .await
}
