//! The embedded store. One lock covers a plugin's lasting values, which are one file, and its expiring ones.

use std::path::{Path, PathBuf};
use std::time::Duration;

use async_trait::async_trait;
use plugbay_config::files::{self, Access, Lock};
use plugbay_types::Result;

use super::expiring::{Entry, Expiring};
use super::store::{self, Store, Values};

pub(super) struct Files {
    lasting: PathBuf,
    expiring: Expiring,
}

impl Files {
    pub(super) fn new(folder: &Path, name: &str) -> Self {
        Self {
            lasting: folder.join(format!("{name}.json")),
            expiring: Expiring::new(folder.join(name)),
        }
    }

    fn read_lasting(&self) -> Result<Values> {
        files::read_versioned(&self.lasting, "values")
    }

    fn change_lasting(&self, mut values: Values, key: &str, value: Option<String>) -> Result<()> {
        store::put(&mut values, key, value)?;
        files::write_versioned(&self.lasting, "values", &values, Access::Private)
    }
}

#[async_trait]
impl Store for Files {
    async fn load(&self, key: &str) -> Result<Option<String>> {
        // Reading what was never written takes no lock, and so needs no folder that can be written.
        if self.expiring.may_have(key) {
            let _lock = Lock::beside(&self.lasting).await?;
            if let Some(entry) = self.expiring.read(key)? {
                return Ok(Some(entry.value));
            }
        }
        Ok(self.read_lasting()?.remove(key))
    }

    async fn save(&self, key: &str, value: Option<String>) -> Result<()> {
        let _lock = Lock::beside(&self.lasting).await?;
        self.change_lasting(self.read_lasting()?, key, value)?;
        self.expiring.remove(key)
    }

    async fn save_for(&self, key: &str, value: String, life: Duration) -> Result<()> {
        store::check_size(key.len() + value.len())?;
        let _lock = Lock::beside(&self.lasting).await?;
        self.expiring.create(key, &Entry::new(value, life))?;
        let lasting = self.read_lasting()?;
        if lasting.contains_key(key) {
            self.change_lasting(lasting, key, None)?;
        }
        Ok(())
    }

    async fn add(&self, key: &str, amount: i64, life: Duration) -> Result<i64> {
        let _lock = Lock::beside(&self.lasting).await?;
        if let Some(mut entry) = self.expiring.read(key)? {
            let sum = store::sum(Some(&entry.value), amount)?;
            entry.value = sum.to_string();
            self.expiring.overwrite(key, &entry)?;
            return Ok(sum);
        }

        let lasting = self.read_lasting()?;
        let sum = store::sum(lasting.get(key).map(String::as_str), amount)?;
        if lasting.contains_key(key) {
            self.change_lasting(lasting, key, Some(sum.to_string()))?;
        } else {
            self.expiring
                .create(key, &Entry::new(sum.to_string(), life))?;
        }
        Ok(sum)
    }
}
