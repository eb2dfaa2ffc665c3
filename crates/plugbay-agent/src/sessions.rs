//! Makes, copies and removes the sessions of one project, and tells the bus.

use std::sync::Arc;

use plugbay_core::{Environment, Error, ErrorKind, Result};

use crate::bus::Bus;
use crate::event::Event;
use crate::session::{self, Message, Session};
use crate::store::{Store, not_found};
use crate::undo::{Changes, Undone};

pub(crate) struct Sessions {
    environment: Environment,
    store: Store,
    bus: Arc<Bus>,
}

impl Sessions {
    pub(crate) fn new(environment: Environment, store: Store, bus: Arc<Bus>) -> Self {
        Self {
            environment,
            store,
            bus,
        }
    }

    pub(crate) async fn all(&self) -> Result<Vec<Session>> {
        self.store
            .sessions(&session::project_id(&self.environment))
            .await
    }

    pub(crate) async fn latest(&self) -> Result<Option<Session>> {
        self.store
            .latest_session(&session::project_id(&self.environment))
            .await
    }

    pub(crate) async fn create(
        &self,
        title: Option<String>,
        parent: Option<String>,
    ) -> Result<Session> {
        self.add(Session::new(&self.environment, title, parent))
            .await
    }

    pub(crate) async fn add(&self, session: Session) -> Result<Session> {
        self.store.insert(&session).await?;
        self.announce(&session);
        Ok(session)
    }

    pub(crate) async fn rename(&self, id: &str, title: &str) -> Result<Session> {
        self.store.rename(id, title).await?;
        let session = self.store.session(id).await?;
        self.bus.publish(Event::SessionUpdated {
            session_id: id.into(),
            info: session.clone(),
        });
        Ok(session)
    }

    pub(crate) async fn fork(&self, id: &str, before: Option<&str>) -> Result<Session> {
        let original = self.store.session(id).await?;
        let todos = self.store.todos(id).await?;
        let mut messages = self.store.messages(id).await?;
        if let Some(before) = before {
            let at = messages
                .iter()
                .position(|message| message.info.id == before);
            messages.truncate(at.ok_or_else(|| not_found("message", before))?);
        }

        let title = format!("{} (fork)", original.title);
        let fork = Session::new(&self.environment, Some(title), None);
        session::adopt(&mut messages, &fork.id);
        self.store.insert_with(&fork, &messages, &todos).await?;
        self.announce(&fork);
        Ok(fork)
    }

    pub(crate) async fn delete(&self, id: &str) -> Result<()> {
        let session = self.store.session(id).await?;
        let lease = self.store.lease(id).await?;
        self.store.delete(id).await?;
        Changes::of(&self.environment, id).forget();
        lease.release().await;
        self.bus.publish(Event::SessionDeleted {
            session_id: id.into(),
            info: session,
        });
        Ok(())
    }

    pub(crate) async fn undo(&self, id: &str) -> Result<Undone> {
        self.store.session(id).await?;
        let lease = self.store.lease(id).await?;
        let messages = self.store.messages(id).await?;
        let last = messages.iter().rposition(Message::is_prompt);
        let last =
            last.ok_or_else(|| Error::new(ErrorKind::NotFound, "there is no prompt to undo"))?;

        let mut undone =
            Changes::of(&self.environment, id).revert_since(&messages[last].info.id)?;
        undone.prompt = messages[last].text();
        self.store.truncate(id, last).await?;
        lease.release().await;
        Ok(undone)
    }
    fn announce(&self, new: &Session) {
        self.bus.publish(Event::SessionCreated {
            session_id: new.id.clone(),
            info: new.clone(),
        });
    }
}
