//! The event bus. Requests to the user, their replies and aborts are events too, so they work across servers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use indexmap::IndexMap;
use plugbay_core::internal::{json, lock};
use plugbay_core::{Live, Result};
use tokio::sync::{broadcast, oneshot};
use tokio_util::sync::CancellationToken;

use crate::Runtime;
use crate::event::{Event, PermissionRequest, QuestionRequest, Reply, Status};
use crate::store::{Relay, Store, not_found};

const BACKLOG: usize = 4096;

pub(crate) struct Bus {
    live: Arc<Live>,
    subscribers: OnceLock<broadcast::Sender<Arc<Event>>>,
    relay: OnceLock<Option<Relay>>,
    board: Mutex<Board>,
}

/// What the events so far add up to.
#[derive(Default)]
struct Board {
    busy: Vec<String>,
    permissions: IndexMap<String, PermissionRequest>,
    questions: IndexMap<String, QuestionRequest>,
    /// The tools of this process that wait for a reply, by request.
    waiting: HashMap<String, oneshot::Sender<Arc<Event>>>,
    /// The prompts of this process, by session.
    running: HashMap<String, CancellationToken>,
}

impl Bus {
    pub(crate) async fn new(live: Arc<Live>, store: &Store) -> Result<Arc<Self>> {
        let bus =
            Arc::new(Self { live, subscribers: OnceLock::new(), relay: OnceLock::new(), board: Mutex::default() });
        let weak = Arc::downgrade(&bus);
        let receive = move |event: &str| {
            weak.upgrade()
                .zip(serde_json::from_str(event).ok())
                .into_iter()
                .for_each(|(bus, event)| drop(bus.deliver(event)))
        };
        let relay = store.relay(receive).await?;
        bus.relay.get_or_init(|| relay);
        Ok(bus)
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Arc<Event>> {
        self.subscribers.get_or_init(|| broadcast::Sender::new(BACKLOG)).subscribe()
    }

    pub(crate) fn publish(&self, event: Event) -> Arc<Event> {
        self.live.latest().hooks().notify(event.kind(), || json::to_value(&event)["properties"].take());
        if let Some(Some(relay)) = self.relay.get() {
            relay.send(json::to_string(&event));
        }
        self.deliver(event)
    }

    fn deliver(&self, event: Event) -> Arc<Event> {
        let event = Arc::new(event);
        lock(&self.board).note(&event);
        if let Some(subscribers) = self.subscribers.get() {
            let _ = subscribers.send(event.clone());
        }
        event
    }

    /// The event that will answer a request which is about to be published.
    pub(crate) fn expect_reply(&self, request: &str) -> oneshot::Receiver<Arc<Event>> {
        let (sender, receiver) = oneshot::channel();
        lock(&self.board).waiting.insert(request.into(), sender);
        receiver
    }

    /// Lets an abort of `session` reach `cancel`, until the session is idle.
    pub(crate) fn abortable(&self, session: &str, cancel: CancellationToken) {
        lock(&self.board).running.insert(session.into(), cancel);
    }

    pub(crate) async fn drain(&self) {
        if let Some(Some(relay)) = self.relay.get() {
            relay.drain().await;
        }
    }
}

impl Board {
    fn note(&mut self, event: &Arc<Event>) {
        match &**event {
            Event::PermissionAsked(request) => drop(self.permissions.insert(request.id.clone(), request.clone())),
            Event::QuestionAsked(request) => drop(self.questions.insert(request.id.clone(), request.clone())),
            Event::PermissionReplied { request_id, .. }
            | Event::QuestionReplied { request_id, .. }
            | Event::QuestionRejected { request_id, .. } => {
                self.permissions.shift_remove(request_id);
                self.questions.shift_remove(request_id);
                self.waiting.remove(request_id).into_iter().for_each(|waiter| drop(waiter.send(event.clone())));
            }
            Event::SessionAbort { session_id } => {
                self.running.get(session_id).into_iter().for_each(CancellationToken::cancel)
            }
            Event::SessionStatus { session_id, status } => {
                // Whatever was still asked belongs to a prompt that is over, perhaps with its server.
                self.permissions.retain(|_, request| request.session_id != *session_id);
                self.questions.retain(|_, request| request.session_id != *session_id);
                self.waiting.retain(|_, waiter| !waiter.is_closed());
                self.running.retain(|id, cancel| id != session_id || !cancel.is_cancelled());
                self.busy.retain(|id| id != session_id);
                self.busy.extend((*status == Status::Busy).then(|| session_id.clone()));
            }
            _ => {}
        }
    }
}

impl Runtime {
    /// The sessions that are running.
    pub fn busy_sessions(&self) -> Vec<String> {
        lock(&self.0.bus.board).busy.clone()
    }

    /// Stops a session's prompt, on whichever server runs it.
    pub fn abort(&self, session: &str) {
        self.publish(Event::SessionAbort { session_id: session.into() });
    }

    /// Stops every prompt of this process.
    pub fn abort_all(&self) {
        lock(&self.0.bus.board).running.values().for_each(CancellationToken::cancel);
    }

    /// The permissions that wait for an answer.
    pub fn permissions(&self) -> Vec<PermissionRequest> {
        lock(&self.0.bus.board).permissions.values().cloned().collect()
    }

    /// Answers one. With a refusal, `message` tells the model what to do instead.
    pub fn reply_permission(&self, id: &str, reply: Reply, message: Option<String>) -> Result<()> {
        let request =
            lock(&self.0.bus.board).permissions.get(id).cloned().ok_or_else(|| not_found("permission request", id))?;
        self.publish(Event::PermissionReplied {
            session_id: request.session_id,
            request_id: request.id,
            reply,
            message,
        });
        Ok(())
    }

    /// The questions that wait for an answer.
    pub fn questions(&self) -> Vec<QuestionRequest> {
        lock(&self.0.bus.board).questions.values().cloned().collect()
    }

    /// Gives the answers to each question of a request, or with `None` dismisses it.
    pub fn reply_question(&self, id: &str, answers: Option<Vec<Vec<String>>>) -> Result<()> {
        let QuestionRequest { id: request_id, session_id, .. } =
            lock(&self.0.bus.board).questions.get(id).cloned().ok_or_else(|| not_found("question", id))?;
        self.publish(match answers {
            Some(answers) => Event::QuestionReplied { session_id, request_id, answers },
            None => Event::QuestionRejected { session_id, request_id },
        });
        Ok(())
    }
}
