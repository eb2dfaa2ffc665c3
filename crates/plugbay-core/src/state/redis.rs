//! The store on Redis or Valkey.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use plugbay_config::secrets;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, Result};
use redis::aio::MultiplexedConnection;
use redis::{AsyncConnectionConfig, Client, FromRedisValue, Pipeline, RedisResult, pipe};

use super::store::{self, Store};

/// For connecting and for each reply. Twice this stays inside a hook's deadline.
const PATIENCE: Duration = Duration::from_secs(1);

pub(crate) struct Server {
    client: Client,
    /// The URL without its password.
    place: String,
    connection: Mutex<Option<MultiplexedConnection>>,
}

impl Server {
    pub(super) fn new(url: &str) -> Result<Self> {
        let place = secrets::mask_url(url);
        let client = Client::open(url).map_err(|error| {
            Error::config(format!("\"state\" is no Redis URL: {error}"))
                .hint("write it as redis://[USER:PASSWORD@]HOST[:PORT][/DATABASE]")
        })?;
        Ok(Self {
            client,
            place,
            connection: Mutex::default(),
        })
    }

    async fn query<T: FromRedisValue>(&self, commands: &Pipeline) -> RedisResult<T> {
        let known = lock(&self.connection).clone();
        if let Some(mut connection) = known {
            match commands.query_async(&mut connection).await {
                // The server may have restarted. If it did add first, a count is too high and never too low.
                Err(error) if error.is_connection_dropped() => {}
                Err(error) if error.is_timeout() => {
                    *lock(&self.connection) = None;
                    return Err(error);
                }
                outcome => return outcome,
            }
        }

        let config = AsyncConnectionConfig::new()
            .set_connection_timeout(Some(PATIENCE))
            .set_response_timeout(Some(PATIENCE));
        let mut connection = self
            .client
            .get_multiplexed_async_connection_with_config(&config)
            .await?;
        *lock(&self.connection) = Some(connection.clone());
        commands.query_async(&mut connection).await
    }
}

/// One plugin's part of the server.
pub(super) struct Keys {
    server: Arc<Server>,
    prefix: String,
    plugin: String,
    is_failing: AtomicBool,
}

impl Keys {
    pub(super) fn new(server: Arc<Server>, name: &str, plugin: &str) -> Self {
        Self {
            server,
            prefix: format!("plugbay:1:{name}:"),
            plugin: secrets::mask_url(plugin),
            is_failing: AtomicBool::new(false),
        }
    }

    fn key(&self, key: &str) -> Result<String> {
        store::check_size(key.len())?;
        Ok(format!("{}{key}", self.prefix))
    }

    /// An outage is logged once, however many calls meet it.
    async fn query<T: FromRedisValue>(&self, commands: &Pipeline) -> Result<T> {
        let outcome = self.server.query(commands).await;
        let was_failing = self.is_failing.swap(outcome.is_err(), Ordering::Relaxed);
        outcome.map_err(|error| {
            let why = secrets::scrub(&format!(
                "cannot use the state server {}: {error}",
                self.server.place
            ));
            if !was_failing {
                tracing::warn!("plugin {} is without its store for now: {why}", self.plugin);
            }
            Error::new(ErrorKind::Storage, why)
        })
    }
}

/// Redis refuses an expiry of zero.
fn millis(life: Duration) -> u64 {
    (life.as_millis() as u64).max(1)
}

#[async_trait]
impl Store for Keys {
    async fn load(&self, key: &str) -> Result<Option<String>> {
        let (value,) = self.query(pipe().get(self.key(key)?)).await?;
        Ok(value)
    }

    async fn save(&self, key: &str, value: Option<String>) -> Result<()> {
        let Some(value) = value else {
            return self.query(pipe().del(self.key(key)?).ignore()).await;
        };
        store::check_size(key.len() + value.len())?;
        self.query(pipe().set(self.key(key)?, value).ignore()).await
    }

    async fn save_for(&self, key: &str, value: String, life: Duration) -> Result<()> {
        store::check_size(key.len() + value.len())?;
        self.query(pipe().pset_ex(self.key(key)?, value, millis(life)).ignore())
            .await
    }

    async fn add(&self, key: &str, amount: i64, life: Duration) -> Result<i64> {
        let key = self.key(key)?;
        let mut commands = pipe();
        commands.atomic();
        commands
            .cmd("SET")
            .arg(&key)
            .arg(0)
            .arg("NX")
            .arg("PX")
            .arg(millis(life))
            .ignore();
        commands.incr(&key, amount);
        let (sum,) = self.query(&commands).await?;
        Ok(sum)
    }
}
