//! What every kind of store does, and the limits that they share.

use std::collections::BTreeMap;
use std::time::Duration;

use async_trait::async_trait;
use plugbay_types::{Error, Result, json};

/// For one value, and for all lasting values of a store that is not shared.
const QUOTA: usize = 1 << 20;
/// For all expiring values of such a store.
pub(super) const EXPIRING_QUOTA: u64 = 64 << 20;

pub(super) type Values = BTreeMap<String, String>;

#[async_trait]
pub(crate) trait Store: Send + Sync {
    async fn load(&self, key: &str) -> Result<Option<String>>;
    async fn save(&self, key: &str, value: Option<String>) -> Result<()>;
    async fn save_for(&self, key: &str, value: String, life: Duration) -> Result<()>;
    /// Only a new number gets `life`, so that a window does not move while it is counted in.
    async fn add(&self, key: &str, amount: i64, life: Duration) -> Result<i64>;
}

pub(super) fn check_size(bytes: usize) -> Result<()> {
    if bytes > QUOTA {
        return Err(Error::plugin("may not store more than 1 MiB"));
    }
    Ok(())
}

pub(super) fn full() -> Error {
    Error::plugin(format!(
        "may not store more than {} MiB that expires",
        EXPIRING_QUOTA >> 20
    ))
}

pub(super) fn sum(old: Option<&str>, amount: i64) -> Result<i64> {
    let old: Option<i64> = old.map_or(Some(0), |old| old.parse().ok());
    old.and_then(|old| old.checked_add(amount))
        .ok_or_else(|| Error::plugin("added to a value that is no number, or past the largest"))
}

/// Sets or removes a lasting value.
pub(super) fn put(values: &mut Values, key: &str, value: Option<String>) -> Result<()> {
    let Some(value) = value else {
        values.remove(key);
        return Ok(());
    };

    // Measured as it is written, since escapes make control characters six times as long.
    let size = |key: &str, value: &str| json::to_string(&(key, value)).len() + 8;
    let others = values.iter().filter(|(other, _)| *other != key);
    let used: usize = others.map(|(key, value)| size(key, value)).sum();
    check_size(used + size(key, &value))?;
    values.insert(key.into(), value);
    Ok(())
}
