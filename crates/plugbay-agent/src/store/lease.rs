//! One running prompt for each session. A lease ends with its process, so a crash strands nothing.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use plugbay_config::files::Lock;
use plugbay_core::{Error, ErrorKind, Result};
use plugbay_types::sync::lock;
use sqlx::{AnyConnection, Connection};

use super::backend::{Backend, failure};

pub(crate) struct Lease {
    id: String,
    leases: Leases,
    file: Option<(PathBuf, Lock)>,
    /// Its advisory lock lasts as long as it does.
    connection: Option<AnyConnection>,
}

/// The sessions that this process is running.
#[derive(Clone, Default)]
pub(super) struct Leases(Arc<Mutex<HashSet<String>>>);

impl Leases {
    pub(super) async fn take(&self, id: &str, backend: &Backend) -> Result<Lease> {
        let busy = || {
            Error::new(
                ErrorKind::Busy,
                format!("session {id} is already running a prompt"),
            )
            .hint("wait for it, abort it, or fork the session")
        };
        if !lock(&self.0).insert(id.into()) {
            return Err(busy());
        }
        let mut lease = Lease {
            id: id.into(),
            leases: self.clone(),
            file: None,
            connection: None,
        };
        match backend {
            Backend::Memory => {}
            Backend::Sqlite(database) => {
                let path = database.with_file_name("locks").join(id);
                let held = Lock::try_take(&path)?.ok_or_else(busy)?;
                lease.file = Some((path, held));
            }
            Backend::Postgres(url) => {
                let connection = advisory_lock(url, id).await.map_err(failure)?;
                lease.connection = Some(connection.ok_or_else(busy)?);
            }
        }
        Ok(lease)
    }
}

/// A connection that holds the session's lock, unless another does.
async fn advisory_lock(url: &str, id: &str) -> sqlx::Result<Option<AnyConnection>> {
    let mut connection = AnyConnection::connect(url).await?;
    // Without these, a server whose machine lost power would hold its sessions for hours.
    let keepalive = "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3";
    sqlx::raw_sql(keepalive).execute(&mut connection).await?;
    let taken: bool = sqlx::query_scalar("SELECT pg_try_advisory_lock(hashtextextended($1, 0))")
        .bind(id)
        .fetch_one(&mut connection)
        .await?;
    Ok(taken.then_some(connection))
}

impl Lease {
    /// Dropping also ends it, but PostgreSQL may learn of that only after the next prompt has asked.
    pub(crate) async fn release(mut self) {
        if let Some(mut connection) = self.connection.take() {
            let _ = sqlx::raw_sql("SELECT pg_advisory_unlock_all()")
                .execute(&mut connection)
                .await;
            let _ = connection.close().await;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((path, _held)) = self.file.take() {
            let _ = std::fs::remove_file(path);
        }
        lock(&self.leases.0).remove(&self.id);
    }
}
