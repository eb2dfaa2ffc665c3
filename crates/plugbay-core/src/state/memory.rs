//! With no data folder, values last as long as the plugin.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use async_trait::async_trait;
use plugbay_types::Result;
use plugbay_types::sync::lock;
use tokio::time::Instant;

use super::store::{self, EXPIRING_QUOTA, Store, Values};

/// What an entry costs beyond its key and value.
const OVERHEAD: usize = 1024;

#[derive(Default)]
pub(super) struct Memory(Mutex<Inner>);

#[derive(Default)]
struct Inner {
    lasting: Values,
    expiring: HashMap<String, (String, Instant)>,
}

impl Inner {
    fn alive(&self, key: &str) -> Option<&(String, Instant)> {
        self.expiring
            .get(key)
            .filter(|(_, end)| *end > Instant::now())
    }

    fn load(&self, key: &str) -> Option<&String> {
        self.alive(key)
            .map(|(value, _)| value)
            .or(self.lasting.get(key))
    }

    fn keep(&mut self, key: &str, value: String, end: Instant) -> Result<()> {
        store::check_size(key.len() + value.len())?;
        let now = Instant::now();
        self.expiring.retain(|_, (_, end)| *end > now);
        let others = self.expiring.iter().filter(|(other, _)| *other != key);
        let used: usize = others
            .map(|(key, (value, _))| key.len() + value.len() + OVERHEAD)
            .sum();
        if (used + value.len()) as u64 > EXPIRING_QUOTA {
            return Err(store::full());
        }

        self.lasting.remove(key);
        self.expiring.insert(key.into(), (value, end));
        Ok(())
    }
}

#[async_trait]
impl Store for Memory {
    async fn load(&self, key: &str) -> Result<Option<String>> {
        Ok(lock(&self.0).load(key).cloned())
    }

    async fn save(&self, key: &str, value: Option<String>) -> Result<()> {
        let mut inner = lock(&self.0);
        store::put(&mut inner.lasting, key, value)?;
        inner.expiring.remove(key);
        Ok(())
    }

    async fn save_for(&self, key: &str, value: String, life: Duration) -> Result<()> {
        lock(&self.0).keep(key, value, Instant::now() + life)
    }

    async fn add(&self, key: &str, amount: i64, life: Duration) -> Result<i64> {
        let mut inner = lock(&self.0);
        let sum = store::sum(inner.load(key).map(String::as_str), amount)?;
        if inner.lasting.contains_key(key) {
            store::put(&mut inner.lasting, key, Some(sum.to_string()))?;
        } else {
            let end = inner
                .alive(key)
                .map_or(Instant::now() + life, |(_, end)| *end);
            inner.keep(key, sum.to_string(), end)?;
        }
        Ok(sum)
    }
}
