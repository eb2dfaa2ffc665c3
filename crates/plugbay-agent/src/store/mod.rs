//! Sessions in SQLite or PostgreSQL. One set of statements serves both.

mod backend;
mod lease;
mod relay;

use backend::{Backend, failure};
use lease::Leases;
use plugbay_core::{Error, ErrorKind, Plugbay, Result};
use plugbay_types::json;
use sqlx::any::AnyRow;
use sqlx::{AnyExecutor, AnyPool, AssertSqlSafe, Row};

use crate::session::{Message, Part, Session, SessionTime, Todo, now};

pub(crate) use lease::Lease;
pub(crate) use relay::Relay;

/// Well below both databases' limit on a statement's parameters.
const ROWS_AT_ONCE: usize = 200;

/// Where sessions are kept.
#[derive(Clone)]
pub struct Store {
    pool: AnyPool,
    backend: Backend,
    leases: Leases,
}

plugbay_types::opaque_debug!(Store);

/// A message's info or one of its parts, as a row.
pub(crate) struct Entry {
    /// The message's number in its session.
    message: usize,
    /// Zero for the info, and from one for the parts.
    place: usize,
    data: String,
}

impl Entry {
    pub(crate) fn info(number: usize, message: &Message) -> Self {
        Self {
            message: number,
            place: 0,
            data: json::to_string(&message.info),
        }
    }

    pub(crate) fn part(number: usize, index: usize, part: &Part) -> Self {
        Self {
            message: number,
            place: index + 1,
            data: json::to_string(part),
        }
    }

    pub(crate) fn all(number: usize, message: &Message) -> impl Iterator<Item = Self> {
        let parts = message
            .parts
            .iter()
            .enumerate()
            .map(move |(index, part)| Self::part(number, index, part));
        std::iter::once(Self::info(number, message)).chain(parts)
    }
}

impl Store {
    /// Opens a `postgres://` URL, or a SQLite file by its path.
    pub async fn open(location: &str) -> Result<Self> {
        Self::on(Backend::at(location)).await
    }

    /// A store that lasts as long as the process.
    pub async fn in_memory() -> Result<Self> {
        Self::on(Backend::Memory).await
    }

    pub(crate) async fn for_config(core: &Plugbay) -> Result<Self> {
        Self::on(Backend::for_config(core)).await
    }

    async fn on(backend: Backend) -> Result<Self> {
        Ok(Self {
            pool: backend.open().await?,
            backend,
            leases: Leases::default(),
        })
    }

    pub(crate) async fn lease(&self, id: &str) -> Result<Lease> {
        self.leases.take(id, &self.backend).await
    }

    /// Starts to hand other servers' events to `receive`. A store that is not shared has no relay.
    pub(crate) async fn relay(
        &self,
        receive: impl Fn(&str) + Send + 'static,
    ) -> Result<Option<Relay>> {
        let Backend::Postgres(url) = &self.backend else {
            return Ok(None);
        };
        Relay::start(url, &self.pool, receive).await.map(Some)
    }

    /// One session.
    pub async fn session(&self, id: &str) -> Result<Session> {
        let found = sqlx::query("SELECT * FROM session WHERE id = $1")
            .bind(storable(id))
            .fetch_optional(&self.pool)
            .await;
        session(
            &found
                .map_err(failure)?
                .ok_or_else(|| not_found("session", id))?,
        )
    }

    /// A session's messages, oldest first.
    pub async fn messages(&self, id: &str) -> Result<Vec<Message>> {
        let query =
            sqlx::query("SELECT place, data FROM entry WHERE session = $1 ORDER BY message, place");
        let mut messages: Vec<Message> = Vec::new();
        for row in query
            .bind(storable(id))
            .fetch_all(&self.pool)
            .await
            .map_err(failure)?
        {
            let place: i64 = row.try_get(0).map_err(failure)?;
            let data: &str = row.try_get(1).map_err(failure)?;
            if place > 0
                && let Some(message) = messages.last_mut()
            {
                message
                    .parts
                    .push(serde_json::from_str(data).map_err(failure)?);
            } else {
                let info = serde_json::from_str(data).map_err(failure)?;
                messages.push(Message {
                    info,
                    parts: Vec::new(),
                });
            }
        }
        Ok(messages)
    }

    /// A session's to-do list.
    pub async fn todos(&self, id: &str) -> Result<Vec<Todo>> {
        let found = sqlx::query_scalar("SELECT todos FROM session WHERE id = $1")
            .bind(storable(id))
            .fetch_optional(&self.pool)
            .await;
        let todos: String = found
            .map_err(failure)?
            .ok_or_else(|| not_found("session", id))?;
        serde_json::from_str(&todos).map_err(failure)
    }

    pub(crate) async fn sessions(&self, project: &str) -> Result<Vec<Session>> {
        let query =
            sqlx::query("SELECT * FROM session WHERE project = $1 ORDER BY updated DESC, id DESC");
        let rows = query
            .bind(project)
            .fetch_all(&self.pool)
            .await
            .map_err(failure)?;
        rows.iter().map(session).collect()
    }

    /// The latest that is not a subagent's.
    pub(crate) async fn latest_session(&self, project: &str) -> Result<Option<Session>> {
        let query = sqlx::query(
            "SELECT * FROM session WHERE project = $1 AND parent = '' ORDER BY updated DESC, id DESC LIMIT 1",
        );
        let row = query
            .bind(project)
            .fetch_optional(&self.pool)
            .await
            .map_err(failure)?;
        row.as_ref().map(session).transpose()
    }

    pub(crate) async fn insert(&self, session: &Session) -> Result<()> {
        insert(&self.pool, session, &[]).await
    }

    /// Inserts a session with all of its messages, or nothing.
    pub(crate) async fn insert_with(
        &self,
        session: &Session,
        messages: &[Message],
        todos: &[Todo],
    ) -> Result<()> {
        let mut transaction = self.pool.begin().await.map_err(failure)?;
        insert(&mut *transaction, session, todos).await?;
        let entries: Vec<_> = messages
            .iter()
            .enumerate()
            .flat_map(|(number, message)| Entry::all(number, message))
            .collect();
        for some in entries.chunks(ROWS_AT_ONCE) {
            upsert(&mut *transaction, &session.id, some).await?;
        }
        transaction.commit().await.map_err(failure)
    }

    pub(crate) async fn save(&self, session: &str, entries: &[Entry]) -> Result<()> {
        for some in entries.chunks(ROWS_AT_ONCE) {
            upsert(&self.pool, session, some).await?;
        }
        Ok(())
    }

    /// Keeps a session's first `count` messages.
    pub(crate) async fn truncate(&self, id: &str, count: usize) -> Result<()> {
        let query = sqlx::query("DELETE FROM entry WHERE session = $1 AND message >= $2")
            .bind(id)
            .bind(count as i64);
        query.execute(&self.pool).await.map(drop).map_err(failure)
    }
    pub(crate) async fn touch(&self, id: &str) -> Result<()> {
        sqlx::query("UPDATE session SET updated = $1 WHERE id = $2")
            .bind(now())
            .bind(id)
            .execute(&self.pool)
            .await
            .map(drop)
            .map_err(failure)
    }

    pub(crate) async fn rename(&self, id: &str, title: &str) -> Result<()> {
        let query = sqlx::query("UPDATE session SET title = $1 WHERE id = $2")
            .bind(crate::session::title_of(title))
            .bind(storable(id));
        query.execute(&self.pool).await.map(drop).map_err(failure)
    }

    pub(crate) async fn set_todos(&self, id: &str, todos: &[Todo]) -> Result<()> {
        let query = sqlx::query("UPDATE session SET todos = $1 WHERE id = $2")
            .bind(json::to_string(&todos))
            .bind(id);
        query.execute(&self.pool).await.map(drop).map_err(failure)
    }

    pub(crate) async fn delete(&self, id: &str) -> Result<()> {
        let family = "WITH RECURSIVE family(id) AS (
                SELECT id FROM session WHERE id = $1 UNION SELECT session.id FROM session JOIN family ON parent = family.id
            ) DELETE FROM session WHERE id IN (SELECT id FROM family)";
        sqlx::query(family)
            .bind(id)
            .execute(&self.pool)
            .await
            .map(drop)
            .map_err(failure)
    }
}

async fn insert(executor: impl AnyExecutor<'_>, session: &Session, todos: &[Todo]) -> Result<()> {
    let statement = "INSERT INTO session (id, project, directory, parent, title, version, todos, created, updated) \
        VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)";
    sqlx::query(statement)
        .bind(&session.id)
        .bind(&session.project_id)
        .bind(storable(&session.directory))
        .bind(storable(session.parent_id.as_deref().unwrap_or_default()))
        .bind(storable(&session.title))
        .bind(&session.version)
        .bind(json::to_string(&todos))
        .bind(session.time.created)
        .bind(session.time.updated)
        .execute(executor)
        .await
        .map_err(failure)?;
    Ok(())
}

async fn upsert(executor: impl AnyExecutor<'_>, session: &str, entries: &[Entry]) -> Result<()> {
    let rows: Vec<_> = (0..entries.len())
        .map(|row| format!("($1, ${}, ${}, ${})", 3 * row + 2, 3 * row + 3, 3 * row + 4))
        .collect();
    let statement = format!(
        "INSERT INTO entry (session, message, place, data) VALUES {} ON CONFLICT (session, message, place) DO UPDATE SET data = excluded.data",
        rows.join(", ")
    );
    let mut query = sqlx::query(AssertSqlSafe(statement)).bind(session);
    for entry in entries {
        query = query
            .bind(entry.message as i64)
            .bind(entry.place as i64)
            .bind(&entry.data);
    }
    query.execute(executor).await.map(drop).map_err(failure)
}

fn session(row: &AnyRow) -> Result<Session> {
    let text = |name| row.try_get::<String, _>(name).map_err(failure);
    let time = |name| row.try_get::<i64, _>(name).map_err(failure);
    Ok(Session {
        id: text("id")?,
        project_id: text("project")?,
        directory: text("directory")?,
        parent_id: Some(text("parent")?).filter(|parent| !parent.is_empty()),
        title: text("title")?,
        version: text("version")?,
        time: SessionTime {
            created: time("created")?,
            updated: time("updated")?,
        },
    })
}

/// PostgreSQL refuses text that holds a NUL.
fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub(crate) fn not_found(what: &str, id: &str) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no {what} {id:?}"))
}
