//! One running prompt for each session. A lease ends with its process, so a crash strands nothing.

use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use plugbay_core::internal::files::Lock;
use plugbay_core::internal::lock;
use plugbay_core::{Error, ErrorKind, Result};
use sqlx::{AnyConnection, Connection};

use super::{Backend, Store, failure};

pub(crate) struct Lease {
    id: String,
    leased: Arc<Mutex<HashSet<String>>>,
    file: Option<(PathBuf, Lock)>,
    /// Its advisory lock lasts as long as it does.
    connection: Option<AnyConnection>,
}

impl Store {
    pub(crate) async fn lease(&self, id: &str) -> Result<Lease> {
        let busy = || {
            Error::new(ErrorKind::Busy, format!("session {id} is already running a prompt"))
                .hint("wait for it, abort it, or fork the session")
        };
        if !lock(&self.leased).insert(id.into()) {
            return Err(busy());
        }
        let mut lease = Lease { id: id.into(), leased: self.leased.clone(), file: None, connection: None };
        match &self.backend {
            Backend::Memory => {}
            Backend::Sqlite(database) => {
                let path = database.with_file_name("locks").join(id);
                lease.file = Some((path.clone(), Lock::try_take(&path)?.ok_or_else(busy)?));
            }
            Backend::Postgres(url) => {
                let connection = lease.connection.insert(AnyConnection::connect(url).await.map_err(failure)?);
                // Without these, a server whose machine lost power would hold its sessions for hours.
                let keepalive =
                    "SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3";
                sqlx::raw_sql(keepalive).execute(&mut *connection).await.map_err(failure)?;
                let taken = sqlx::query_scalar("SELECT pg_try_advisory_lock(hashtextextended($1, 0))")
                    .bind(id)
                    .fetch_one(connection);
                if !taken.await.map_err(failure)? {
                    return Err(busy());
                }
            }
        }
        Ok(lease)
    }
}

impl Lease {
    /// Dropping also ends it, but PostgreSQL may learn of that only after the next prompt has asked.
    pub(crate) async fn release(mut self) {
        if let Some(mut connection) = self.connection.take() {
            let _ = sqlx::raw_sql("SELECT pg_advisory_unlock_all()").execute(&mut connection).await;
            let _ = connection.close().await;
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        if let Some((path, _held)) = self.file.take() {
            let _ = std::fs::remove_file(path);
        }
        lock(&self.leased).remove(&self.id);
    }
}
