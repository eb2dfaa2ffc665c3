//! Connecting, and bringing the schema up to date.

use std::fs::OpenOptions;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, percent_encode};
use plugbay_core::internal::files::{self, Lock};
use plugbay_core::{Plugbay, Result};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyPool, Executor};

use super::{Backend, Store, failure};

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
const SQLITE_SETUP: &str = "PRAGMA busy_timeout = 30000; PRAGMA synchronous = NORMAL; PRAGMA wal_autocheckpoint = 128";
const POSTGRES_CONNECTIONS: u32 = 8;
const PATIENCE: Duration = Duration::from_secs(30);
const CONNECT_PATIENCE: Duration = Duration::from_secs(10);

impl Store {
    /// Opens a `postgres://` URL, or a SQLite file by its path.
    pub async fn open(location: &str) -> Result<Self> {
        if location.starts_with("postgres://") || location.starts_with("postgresql://") {
            return Self::connect(location, Backend::Postgres(location.into())).await;
        }
        Self::sqlite(Path::new(location)).await
    }

    /// A store that lasts as long as the process.
    pub async fn in_memory() -> Result<Self> {
        Self::connect("sqlite::memory:", Backend::Memory).await
    }

    pub(crate) async fn for_config(core: &Plugbay) -> Result<Self> {
        let environment = core.environment();
        match (environment.variable("PLUGBAY_STORE").or(core.config().store.as_deref()), environment.data_folder()) {
            (Some(url), _) if url.starts_with("postgres") && url.contains("://") => Self::open(url).await,
            (Some(path), _) => Self::sqlite(&environment.resolve(None, path.trim_start_matches("sqlite://"))).await,
            (None, None) => Self::in_memory().await,
            (None, Some(folder)) => match create(&folder.join("sessions.db")) {
                Ok(()) => Self::sqlite(&folder.join("sessions.db")).await,
                Err(error) => {
                    tracing::warn!("sessions are not saved, since {} cannot be written: {error}", folder.display());
                    Self::in_memory().await
                }
            },
        }
    }

    async fn sqlite(path: &Path) -> Result<Self> {
        let open = async {
            create(path).map_err(failure)?;
            let url = format!("sqlite://{}", percent_encode(path.as_os_str().as_encoded_bytes(), NON_ALPHANUMERIC));
            Self::connect(&url, Backend::Sqlite(path.into())).await
        };
        open.await.map_err(|error| error.hint(format!("it is {}; if it is damaged, move it away", path.display())))
    }

    async fn connect(url: &str, backend: Backend) -> Result<Self> {
        sqlx::any::install_default_drivers();
        let options = match backend {
            Backend::Postgres(_) => {
                AnyPoolOptions::new().max_connections(POSTGRES_CONNECTIONS).acquire_timeout(CONNECT_PATIENCE)
            }
            // SQLite has one writer anyway, and a database in memory lasts only as long as its connection.
            _ => AnyPoolOptions::new()
                .max_connections(1)
                .acquire_timeout(PATIENCE * 2)
                .idle_timeout(None)
                .max_lifetime(None)
                .test_before_acquire(false)
                .after_connect(|connection, _| {
                    Box::pin(async move { connection.execute(SQLITE_SETUP).await.map(drop) })
                }),
        };
        let pool = options.connect(url).await.map_err(failure)?;
        if version(&pool).await.ok() != Some(MIGRATIONS.len() as i64) {
            migrate(&pool, &backend).await?;
        }
        Ok(Self { pool, backend, leased: Default::default() })
    }
}

/// Sessions hold the user's code and conversations, so the file is theirs alone. SQLite gives its side files the same mode.
fn create(path: &Path) -> std::io::Result<()> {
    // Closing any handle to the file would drop the locks that SQLite holds on it in this process.
    if path.exists() {
        return Ok(rustix::fs::access(path, rustix::fs::Access::WRITE_OK)?);
    }
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).map_or(Ok(()), files::make_private)?;
    OpenOptions::new().create(true).append(true).mode(0o600).open(path).map(drop)
}

async fn version(executor: impl sqlx::AnyExecutor<'_>) -> sqlx::Result<i64> {
    sqlx::query_scalar("SELECT COUNT(*) FROM migration").fetch_one(executor).await
}

async fn migrate(pool: &AnyPool, backend: &Backend) -> Result<()> {
    let mut _only_one = None;
    if let Backend::Sqlite(path) = backend {
        _only_one = Some(Lock::beside(path).await?);
        pool.execute("PRAGMA journal_mode = WAL").await.map_err(failure)?;
    }
    let begin = if matches!(backend, Backend::Postgres(_)) {
        "BEGIN; SELECT pg_advisory_xact_lock(7058)"
    } else {
        "BEGIN IMMEDIATE"
    };
    let mut transaction = pool.begin_with(begin).await.map_err(failure)?;
    transaction.execute("CREATE TABLE IF NOT EXISTS migration (version BIGINT PRIMARY KEY)").await.map_err(failure)?;
    let done = version(&mut *transaction).await.map_err(failure)? as usize;
    let pending =
        MIGRATIONS.get(done..).ok_or_else(|| failure("a newer Plugbay has upgraded it").hint("upgrade Plugbay"))?;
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
