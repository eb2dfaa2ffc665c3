//! The values that one plugin keeps between runs.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

use plugbay_config::Environment;
use plugbay_config::files::{self, Access, Lock};
use plugbay_types::sync::lock;
use plugbay_types::{Error, Result, json};

const QUOTA: usize = 1 << 20;

type Values = BTreeMap<String, String>;

pub(crate) enum State {
    File(PathBuf),
    /// With no data folder, values last as long as the plugin.
    Memory(Mutex<Values>),
}

impl State {
    pub(crate) fn new(environment: &Environment, identity: &str) -> Self {
        let Some(folder) = environment.data_folder() else {
            return Self::Memory(Mutex::default());
        };
        let name = format!("{}.json", &files::digest(identity)[..32]);
        Self::File(folder.join("plugin-state").join(name))
    }

    pub(crate) fn load(&self, key: &str) -> Result<Option<String>> {
        match self {
            Self::File(path) => Ok(files::read_versioned::<Values>(path, "values")?.remove(key)),
            Self::Memory(values) => Ok(lock(values).get(key).cloned()),
        }
    }

    pub(crate) async fn save(&self, key: &str, value: Option<String>) -> Result<()> {
        match self {
            Self::File(path) => {
                let _lock = Lock::beside(path).await?;
                let mut values = files::read_versioned(path, "values")?;
                put(&mut values, key, value)?;
                files::write_versioned(path, "values", &values, Access::Private)
            }
            Self::Memory(values) => put(&mut lock(values), key, value),
        }
    }
}

fn put(values: &mut Values, key: &str, value: Option<String>) -> Result<()> {
    let Some(value) = value else {
        values.remove(key);
        return Ok(());
    };
    // Measured as it is written, since escapes make control characters six times as long.
    let size = |key: &str, value: &str| json::to_string(&(key, value)).len() + 8;
    let others: usize = values
        .iter()
        .filter(|(other, _)| *other != key)
        .map(|(key, value)| size(key, value))
        .sum();
    if others + size(key, &value) > QUOTA {
        return Err(Error::plugin("may not store more than 1 MiB"));
    }
    values.insert(key.into(), value);
    Ok(())
}
