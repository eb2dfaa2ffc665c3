//! The event bus. Requests to the user, their replies and aborts are events too, so they work across servers.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};

use indexmap::IndexMap;
use plugbay_core::{Error, ErrorKind, Live, Result};
use plugbay_types::json;
use plugbay_types::sync::lock;
use tokio::sync::{broadcast, oneshot};
use tokio_util::sync::CancellationToken;

use crate::event::{Event, PermissionRequest, QuestionRequest, Reply, Status};
use crate::prompt::Observer;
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
        let bus = Arc::new(Self {
            live,
            subscribers: OnceLock::new(),
            relay: OnceLock::new(),
            board: Mutex::default(),
        });
        let weak = Arc::downgrade(&bus);
        let receive = move |event: &str| {
            if let Some(bus) = weak.upgrade()
                && let Ok(event) = serde_json::from_str(event)
            {
                bus.deliver(event);
            }
        };
        let relay = store.relay(receive).await?;
        bus.relay.get_or_init(|| relay);
        Ok(bus)
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Arc<Event>> {
        self.subscribers
            .get_or_init(|| broadcast::Sender::new(BACKLOG))
            .subscribe()
    }

    pub(crate) fn publish(&self, event: Event) -> Arc<Event> {
        self.live
            .latest()
            .hooks()
            .notify(event.kind(), || json::to_value(&event)["properties"].take());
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

    /// Lets an abort of `session` reach `cancel`, until the session is idle.
    pub(crate) fn abortable(&self, session: &str, cancel: CancellationToken) {
        lock(&self.board).running.insert(session.into(), cancel);
    }

    pub(crate) fn abort_all(&self) {
        lock(&self.board)
            .running
            .values()
            .for_each(CancellationToken::cancel);
    }

    pub(crate) fn busy_sessions(&self) -> Vec<String> {
        lock(&self.board).busy.clone()
    }

    pub(crate) fn permissions(&self) -> Vec<PermissionRequest> {
        lock(&self.board).permissions.values().cloned().collect()
    }

    pub(crate) fn questions(&self) -> Vec<QuestionRequest> {
        lock(&self.board).questions.values().cloned().collect()
    }

    pub(crate) fn reply_permission(
        &self,
        id: &str,
        reply: Reply,
        message: Option<String>,
    ) -> Result<()> {
        let request = lock(&self.board).permissions.get(id).cloned();
        let request = request.ok_or_else(|| not_found("permission request", id))?;
        self.publish(Event::PermissionReplied {
            session_id: request.session_id,
            request_id: request.id,
            reply,
            message,
        });
        Ok(())
    }

    pub(crate) fn reply_question(&self, id: &str, answers: Option<Vec<Vec<String>>>) -> Result<()> {
        let request = lock(&self.board).questions.get(id).cloned();
        let QuestionRequest {
            id: request_id,
            session_id,
            ..
        } = request.ok_or_else(|| not_found("question", id))?;
        self.publish(match answers {
            Some(answers) => Event::QuestionReplied {
                session_id,
                request_id,
                answers,
            },
            None => Event::QuestionRejected {
                session_id,
                request_id,
            },
        });
        Ok(())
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
            Event::PermissionAsked(request) => {
                self.permissions.insert(request.id.clone(), request.clone());
            }
            Event::QuestionAsked(request) => {
                self.questions.insert(request.id.clone(), request.clone());
            }
            Event::PermissionReplied { request_id, .. }
            | Event::QuestionReplied { request_id, .. }
            | Event::QuestionRejected { request_id, .. } => self.settle(request_id, event),
            Event::SessionAbort { session_id } => {
                if let Some(cancel) = self.running.get(session_id) {
                    cancel.cancel();
                }
            }
            Event::SessionStatus { session_id, status } => self.set_status(session_id, *status),
            _ => {}
        }
    }

    fn settle(&mut self, request: &str, reply: &Arc<Event>) {
        self.permissions.shift_remove(request);
        self.questions.shift_remove(request);
        if let Some(waiter) = self.waiting.remove(request) {
            let _ = waiter.send(reply.clone());
        }
    }

    fn set_status(&mut self, session: &str, status: Status) {
        // Whatever was still asked belongs to a prompt that is over, perhaps with its server.
        self.permissions
            .retain(|_, request| request.session_id != session);
        self.questions
            .retain(|_, request| request.session_id != session);
        self.waiting.retain(|_, waiter| !waiter.is_closed());
        self.running
            .retain(|id, cancel| id != session || !cancel.is_cancelled());

        self.busy.retain(|id| id != session);
        if status == Status::Busy {
            self.busy.push(session.into());
        }
    }
}

/// One prompt's line to the bus, and to whoever observes that prompt.
#[derive(Clone)]
pub(crate) struct Channel {
    pub(crate) session: String,
    pub(crate) observer: Option<Observer>,
    pub(crate) bus: Arc<Bus>,
}

impl Channel {
    pub(crate) fn publish(&self, event: Event) {
        // The bus first, so that an observer can answer a request at once.
        let event = self.bus.publish(event);
        if let Some(observer) = &self.observer {
            observer(&event);
        }
    }

    /// Publishes a request and waits for the event that answers it.
    pub(crate) async fn ask(&self, id: &str, request: Event) -> Result<Arc<Event>> {
        let (waiter, reply) = oneshot::channel();
        lock(&self.bus.board).waiting.insert(id.into(), waiter);
        self.publish(request);
        reply
            .await
            .map_err(|_| Error::new(ErrorKind::Aborted, "nobody answered"))
    }
}
