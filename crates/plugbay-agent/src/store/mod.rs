//! Sessions in SQLite or PostgreSQL. One set of statements serves both.

mod lease;
mod open;
mod relay;

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

pub(crate) use lease::Lease;
use plugbay_core::internal::{json, scrub};
use plugbay_core::{Error, ErrorKind, Result};
pub(crate) use relay::Relay;
use sqlx::any::AnyRow;
use sqlx::{AnyExecutor, AnyPool, AssertSqlSafe, Row};

use crate::session::{Message, Part, Session, SessionTime, Todo, now};

/// Well below both databases' limit on a statement's parameters.
const ROWS_AT_ONCE: usize = 200;

/// Where sessions are kept.
#[derive(Clone)]
pub struct Store {
    pool: AnyPool,
    backend: Backend,
    /// The sessions that this process is running.
    leased: Arc<Mutex<HashSet<String>>>,
}

plugbay_core::opaque_debug!(Store);

#[derive(Clone)]
enum Backend {
    Memory,
    Sqlite(PathBuf),
    Postgres(String),
}

/// A message's info or one of its parts, with its place: the message's number, and zero or the part's from one.
pub(crate) type Entry = (usize, usize, String);

impl Store {
    /// One session.
    pub async fn session(&self, id: &str) -> Result<Session> {
        let found =
            sqlx::query("SELECT * FROM session WHERE id = $1").bind(storable(id)).fetch_optional(&self.pool).await;
        session(&found.map_err(failure)?.ok_or_else(|| not_found("session", id))?)
    }

    /// A session's messages, oldest first.
    pub async fn messages(&self, id: &str) -> Result<Vec<Message>> {
        let query = sqlx::query("SELECT place, data FROM entry WHERE session = $1 ORDER BY message, place");
        let mut messages: Vec<Message> = Vec::new();
        for row in query.bind(storable(id)).fetch_all(&self.pool).await.map_err(failure)? {
            let (place, data): (i64, &str) = (row.try_get(0).map_err(failure)?, row.try_get(1).map_err(failure)?);
            match messages.last_mut().filter(|_| place > 0) {
                Some(message) => message.parts.push(serde_json::from_str(data).map_err(failure)?),
                None => {
                    messages.push(Message { info: serde_json::from_str(data).map_err(failure)?, parts: Vec::new() })
                }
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
        let todos: String = found.map_err(failure)?.ok_or_else(|| not_found("session", id))?;
        serde_json::from_str(&todos).map_err(failure)
    }

    pub(crate) async fn sessions(&self, project: &str, limit: i64, children: bool) -> Result<Vec<Session>> {
        let query = sqlx::query(
            "SELECT * FROM session WHERE project = $1 AND (parent = '' OR $2 = 1) ORDER BY updated DESC, id DESC LIMIT $3",
        );
        query
            .bind(project)
            .bind(i64::from(children))
            .bind(limit)
            .fetch_all(&self.pool)
            .await
            .map_err(failure)?
            .iter()
            .map(session)
            .collect()
    }

    pub(crate) async fn insert(&self, session: &Session) -> Result<()> {
        insert(&self.pool, session, &[]).await
    }

    /// Inserts a session with all of its messages, or nothing.
    pub(crate) async fn insert_with(&self, session: &Session, messages: &[Message], todos: &[Todo]) -> Result<()> {
        let mut transaction = self.pool.begin().await.map_err(failure)?;
        insert(&mut *transaction, session, todos).await?;
        let entries: Vec<_> =
            messages.iter().enumerate().flat_map(|(number, message)| entries(number, message)).collect();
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
        let query = sqlx::query("UPDATE session SET todos = $1 WHERE id = $2").bind(json::to_string(&todos)).bind(id);
        query.execute(&self.pool).await.map(drop).map_err(failure)
    }

    pub(crate) async fn delete(&self, id: &str) -> Result<()> {
        let family = "WITH RECURSIVE family(id) AS (
                SELECT id FROM session WHERE id = $1 UNION SELECT session.id FROM session JOIN family ON parent = family.id
            ) DELETE FROM session WHERE id IN (SELECT id FROM family)";
        sqlx::query(family).bind(id).execute(&self.pool).await.map(drop).map_err(failure)
    }
}

pub(crate) fn entries(number: usize, message: &Message) -> impl Iterator<Item = Entry> {
    let parts = message.parts.iter().enumerate().map(move |(index, part)| part_entry(number, index, part));
    std::iter::once((number, 0, json::to_string(&message.info))).chain(parts)
}

pub(crate) fn part_entry(number: usize, index: usize, part: &Part) -> Entry {
    (number, index + 1, json::to_string(part))
}

async fn insert(executor: impl AnyExecutor<'_>, session: &Session, todos: &[Todo]) -> Result<()> {
    let query = sqlx::query(
        "INSERT INTO session (id, project, directory, parent, title, version, todos, created, updated) VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)",
    );
    let (parent, todos) = (session.parent_id.clone().unwrap_or_default(), json::to_string(&todos));
    let texts =
        [&session.id, &session.project_id, &session.directory, &parent, &session.title, &session.version, &todos];
    let query = texts.into_iter().fold(query, |query, text| query.bind(storable(text)));
    query.bind(session.time.created).bind(session.time.updated).execute(executor).await.map(drop).map_err(failure)
}

async fn upsert(executor: impl AnyExecutor<'_>, session: &str, entries: &[Entry]) -> Result<()> {
    let rows: Vec<_> =
        (0..entries.len()).map(|row| format!("($1, ${}, ${}, ${})", 3 * row + 2, 3 * row + 3, 3 * row + 4)).collect();
    let statement = format!(
        "INSERT INTO entry (session, message, place, data) VALUES {} ON CONFLICT (session, message, place) DO UPDATE SET data = excluded.data",
        rows.join(", ")
    );
    let query = sqlx::query(AssertSqlSafe(statement)).bind(session);
    let query = entries
        .iter()
        .fold(query, |query, (message, place, data)| query.bind(*message as i64).bind(*place as i64).bind(data));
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
        time: SessionTime { created: time("created")?, updated: time("updated")? },
    })
}

/// PostgreSQL refuses text that holds a NUL.
fn storable(text: &str) -> String {
    text.replace('\0', "\u{fffd}")
}

pub(crate) fn not_found(what: &str, id: &str) -> Error {
    Error::new(ErrorKind::NotFound, format!("there is no {what} {id:?}"))
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::Storage, format!("the session store failed: {}", scrub(&error.to_string())))
}
