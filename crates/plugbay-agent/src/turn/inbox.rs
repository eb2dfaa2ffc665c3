//! What plugins add to a session while it runs a prompt. It is saved between steps, where the history is whole.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use plugbay_core::Part;
use plugbay_types::sync::lock;

use crate::permission::Gate;
use crate::session::Session;

/// More than this between two steps is a flood.
const MAX_WAITING: usize = 100;

#[derive(Clone, Default)]
pub(crate) struct Inboxes(Arc<Mutex<HashMap<String, Tray>>>);

struct Tray {
    /// A new session is not in the store until its first prompt has been admitted.
    session: Session,
    gate: Gate,
    waiting: Vec<Note>,
}

pub(super) struct Note {
    pub(super) parts: Vec<Part>,
    pub(super) wants_answer: bool,
}

/// One prompt's inbox, which closes when this is dropped.
pub(super) struct Inbox {
    all: Inboxes,
    session: String,
}

impl Inboxes {
    pub(super) fn open(&self, session: &Session, gate: Gate) -> Inbox {
        lock(&self.0).insert(
            session.id.clone(),
            Tray {
                session: session.clone(),
                gate,
                waiting: Vec::new(),
            },
        );
        Inbox {
            all: self.clone(),
            session: session.id.clone(),
        }
    }

    pub(super) fn session(&self, id: &str) -> Option<Session> {
        lock(&self.0).get(id).map(|tray| tray.session.clone())
    }

    pub(super) fn gate(&self, id: &str) -> Option<Gate> {
        lock(&self.0).get(id).map(|tray| tray.gate.clone())
    }

    /// Gives the note back if the session is not running here.
    pub(super) fn post(&self, id: &str, note: Note) -> Option<Note> {
        match lock(&self.0)
            .get_mut(id)
            .filter(|tray| tray.waiting.len() < MAX_WAITING)
        {
            Some(tray) => {
                tray.waiting.push(note);
                None
            }
            None => Some(note),
        }
    }

    pub(super) fn take(&self, id: &str) -> Vec<Note> {
        lock(&self.0)
            .get_mut(id)
            .map(|tray| std::mem::take(&mut tray.waiting))
            .unwrap_or_default()
    }
}

impl Drop for Inbox {
    fn drop(&mut self) {
        lock(&self.all.0).remove(&self.session);
    }
}
