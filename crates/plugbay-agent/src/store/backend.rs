//! The databases that can hold sessions, and how each is opened.

use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use plugbay_config::files::{self, Lock};
use plugbay_config::secrets::scrub;
use plugbay_core::{Error, ErrorKind, Plugbay, Result};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyPool, Executor};

/// A released migration never changes. The schema's version is how many have run.
const MIGRATIONS: &[&str] = &["
    CREATE TABLE session (
        id TEXT PRIMARY KEY, project TEXT NOT NULL, directory TEXT NOT NULL, parent TEXT NOT NULL,
        title TEXT NOT NULL, version TEXT NOT NULL, todos TEXT NOT NULL, created BIGINT NOT NULL, updated BIGINT NOT NULL
    );
    CREATE INDEX session_by_project ON session (project, updated);
    CREATE TABLE entry (
        session TEXT NOT NULL REFERENCES session ON DELETE CASCADE, message BIGINT NOT NULL, place BIGINT NOT NULL,
        data TEXT NOT NULL, PRIMARY KEY (session, message, place)
    );
    CREATE TABLE large_event (id TEXT PRIMARY KEY, created BIGINT NOT NULL, data TEXT NOT NULL);
"];

/// With a write-ahead log, a commit survives a killed process without waiting for the disk. The log
/// is kept short because each new process reads all of it.
const SQLITE_SETUP: &str =
    "PRAGMA busy_timeout = 30000; PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 128";

const POSTGRES_CONNECTIONS: u32 = 8;

const CONNECT_PATIENCE: Duration = Duration::from_secs(10);

const SQLITE_PATIENCE: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(super) enum Backend {
    Memory,
    Sqlite(PathBuf),
    Postgres(String),
}

impl Backend {
    pub(super) fn at(location: &str) -> Self {
        if location.starts_with("postgres://") || location.starts_with("postgresql://") {
            Self::Postgres(location.into())
        } else {
            Self::Sqlite(location.into())
        }
    }

    pub(super) fn for_config(core: &Plugbay) -> Self {
        let environment = core.environment();
        if let Some(location) = environment
            .variable("PLUGBAY_STORE")
            .or(core.config().store.as_deref())
        {
            return match Self::at(location) {
                Self::Sqlite(_) => Self::Sqlite(
                    environment.resolve(None, location.trim_start_matches("sqlite://")),
                ),
                other => other,
            };
        }
        let Some(folder) = environment.data_folder() else {
            return Self::Memory;
        };
        let path = folder.join("sessions.db");
        if let Err(error) = create(&path) {
            tracing::warn!(
                "sessions are not saved, since {} cannot be written: {error}",
                folder.display()
            );
            return Self::Memory;
        }
        Self::Sqlite(path)
    }

    /// Connects, and brings the schema up to date.
    pub(super) async fn open(&self) -> Result<AnyPool> {
        let open = async {
            let pool = self.connect().await?;
            if version(&pool).await.ok() != Some(MIGRATIONS.len() as i64) {
                migrate(&pool, self).await?;
            }
            Ok(pool)
        };
        open.await.map_err(|error: Error| match self {
            Self::Sqlite(path) => error.hint(format!(
                "it is {}; if it is damaged, move it away",
                path.display()
            )),
            _ => error,
        })
    }

    async fn connect(&self) -> Result<AnyPool> {
        sqlx::any::install_default_drivers();
        let pool = match self {
            Self::Memory => sqlite_options().connect("sqlite::memory:").await,
            Self::Sqlite(path) => {
                create(path).map_err(failure)?;
                let path = percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC);
                let url = format!("sqlite://{path}");
                sqlite_options().connect(&url).await
            }
            Self::Postgres(url) => {
                AnyPoolOptions::new()
                    .max_connections(POSTGRES_CONNECTIONS)
                    .acquire_timeout(CONNECT_PATIENCE)
                    .connect(url)
                    .await
            }
        };
        pool.map_err(failure)
    }
}

/// SQLite has one writer anyway, and a database in memory lasts only as long as its connection.
fn sqlite_options() -> AnyPoolOptions {
    AnyPoolOptions::new()
        .max_connections(1)
        .acquire_timeout(SQLITE_PATIENCE)
        .idle_timeout(None)
        .max_lifetime(None)
        .test_before_acquire(false)
        .after_connect(|connection, _| {
            Box::pin(async move { connection.execute(SQLITE_SETUP).await.map(drop) })
        })
}

/// Sessions hold the user's code and conversations, so the file is theirs alone. SQLite gives its side files the same mode.
fn create(path: &Path) -> std::io::Result<()> {
    // Closing any handle to the file would drop the locks that SQLite holds on it in this process.
    if path.exists() {
        return Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?);
    }
    if let Some(folder) = path.parent()
        && !folder.as_os_str().is_empty()
    {
        files::make_private(folder)?;
    }
    OpenOptions::new()
        .create(true)
        .append(true)
        .mode(0o600)
        .open(path)
        .map(drop)
}

async fn version(executor: impl sqlx::AnyExecutor<'_>) -> sqlx::Result<i64> {
    sqlx::query_scalar("SELECT COUNT(*) FROM migration")
        .fetch_one(executor)
        .await
}

async fn migrate(pool: &AnyPool, backend: &Backend) -> Result<()> {
    let mut _only_one = None;
    if let Backend::Sqlite(path) = backend {
        _only_one = Some(Lock::beside(path).await?);
        pool.execute("PRAGMA journal_mode = WAL")
            .await
            .map_err(failure)?;
    }
    let begin = if matches!(backend, Backend::Postgres(_)) {
        "BEGIN; SELECT pg_advisory_xact_lock(7058)"
    } else {
        "BEGIN IMMEDIATE"
    };
    let mut transaction = pool.begin_with(begin).await.map_err(failure)?;
    transaction
        .execute("CREATE TABLE IF NOT EXISTS migration (version BIGINT PRIMARY KEY)")
        .await
        .map_err(failure)?;
    let done = version(&mut *transaction).await.map_err(failure)? as usize;
    let pending = MIGRATIONS
        .get(done..)
        .ok_or_else(|| failure("a newer Plugbay has upgraded it").hint("upgrade Plugbay"))?;
    for (version, migration) in (done as i64 + 1..).zip(pending) {
        transaction.execute(*migration).await.map_err(failure)?;
        sqlx::query("INSERT INTO migration (version) VALUES ($1)")
            .bind(version)
            .execute(&mut *transaction)
            .await
            .map_err(failure)?;
    }
    transaction.commit().await.map_err(failure)
}

pub(super) fn failure(error: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Storage,
        format!("the session store failed: {}", scrub(&error.to_string())),
    )
}
