//! Carries events between the servers that share a PostgreSQL, by LISTEN and NOTIFY.

use std::time::Duration;

use plugbay_core::Result;
use sqlx::AnyPool;
use sqlx::postgres::PgListener;
use tokio::sync::{mpsc, oneshot};
use tokio_util::task::AbortOnDropHandle;

use super::backend::failure;
use crate::session::{new_id, now};

const CHANNEL: &str = "plugbay";
/// A notification holds under 8000 bytes. A larger event waits in a table, and its id is sent.
const INLINE: usize = 7800;
const LARGE_EVENT_LIFE_MILLIS: i64 = 300_000;
const QUEUE: usize = 16_384;

pub(crate) struct Relay {
    outgoing: mpsc::Sender<Item>,
    _listener: AbortOnDropHandle<()>,
}

enum Item {
    Event(String),
    Flush(oneshot::Sender<()>),
}

impl Relay {
    pub(super) async fn start(
        url: &str,
        pool: &AnyPool,
        receive: impl Fn(&str) + Send + 'static,
    ) -> Result<Self> {
        let mut listener = PgListener::connect(url).await.map_err(failure)?;
        listener.listen(CHANNEL).await.map_err(failure)?;
        let us = new_id("srv");
        let (outgoing, queue) = mpsc::channel(QUEUE);
        tokio::spawn(send_all(queue, pool.clone(), us.clone()));
        let listening = tokio::spawn(receive_all(listener, pool.clone(), us, receive));
        Ok(Self {
            outgoing,
            _listener: AbortOnDropHandle::new(listening),
        })
    }
    pub(crate) fn send(&self, event: String) {
        if self.outgoing.try_send(Item::Event(event)).is_err() {
            tracing::debug!("the database is behind, so other servers miss an event");
        }
    }

    pub(crate) async fn drain(&self) {
        let (reached, wait) = oneshot::channel();
        let drained =
            async { self.outgoing.send(Item::Flush(reached)).await.is_ok() && wait.await.is_ok() };
        let _ = tokio::time::timeout(Duration::from_secs(2), drained).await;
    }
}

async fn send_all(mut queue: mpsc::Receiver<Item>, pool: AnyPool, us: String) {
    while let Some(item) = queue.recv().await {
        match item {
            Item::Flush(reached) => {
                let _ = reached.send(());
            }
            Item::Event(event) => {
                if let Err(error) = send(&pool, &us, &event).await {
                    tracing::warn!("{}", failure(error));
                }
            }
        }
    }
}

async fn receive_all(mut listener: PgListener, pool: AnyPool, us: String, receive: impl Fn(&str)) {
    loop {
        match next(&mut listener, &pool, &us).await {
            Ok(Some(event)) => receive(&event),
            Ok(None) => {}
            Err(error) => {
                tracing::warn!("{}", failure(error));
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }
}

async fn send(pool: &AnyPool, us: &str, event: &str) -> sqlx::Result<()> {
    let mut payload = format!("{us} {event}");
    if payload.len() > INLINE {
        let id = new_id("evt");
        sqlx::query("DELETE FROM large_event WHERE created < $1")
            .bind(now() - LARGE_EVENT_LIFE_MILLIS)
            .execute(pool)
            .await?;
        sqlx::query("INSERT INTO large_event VALUES ($1, $2, $3)")
            .bind(&id)
            .bind(now())
            .bind(event)
            .execute(pool)
            .await?;
        payload = format!("{us} {id}");
    }
    sqlx::query("SELECT 1 FROM pg_notify($1, $2)")
        .bind(CHANNEL)
        .bind(payload)
        .execute(pool)
        .await
        .map(drop)
}

async fn next(listener: &mut PgListener, pool: &AnyPool, us: &str) -> sqlx::Result<Option<String>> {
    match listener
        .recv()
        .await?
        .payload()
        .split_once(' ')
        .filter(|(sender, _)| *sender != us)
    {
        Some((_, id)) if id.starts_with("evt") => {
            sqlx::query_scalar("SELECT data FROM large_event WHERE id = $1")
                .bind(id)
                .fetch_optional(pool)
                .await
        }
        found => Ok(found.map(|(_, event)| event.into())),
    }
}
