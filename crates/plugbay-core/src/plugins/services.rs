//! What the core does for a sandboxed plugin: its requests, its model calls and its store.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use async_trait::async_trait;
use bytes::Bytes;
use futures::{StreamExt, TryStreamExt};
use plugbay_host::{Body, Services};
use plugbay_types::internal::{json, lock};
use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Request, Result};

use super::Context;
use crate::files::{self, Access, Lock};
use crate::http::Http;
use crate::{Inner, Plugbay, secrets};

const QUOTA: usize = 1 << 20;

type Values = BTreeMap<String, String>;

pub(super) struct PluginServices {
    http: Arc<Http>,
    core: Arc<OnceLock<Weak<Inner>>>,
    /// With no data folder, values last as long as the plugin.
    store: Result<PathBuf, Mutex<Values>>,
}

impl PluginServices {
    pub(super) fn new(context: &Context, identity: &str) -> Self {
        let file =
            |folder: PathBuf| folder.join("plugin-state").join(format!("{}.json", &files::digest(identity)[..32]));
        Self {
            http: context.http.clone(),
            core: context.core.clone(),
            store: context.environment.data_folder().map(file).ok_or_else(Mutex::default),
        }
    }
}

#[async_trait]
impl Services for PluginServices {
    async fn send(&self, request: http::Request<Bytes>, grants: &Grants) -> Result<http::Response<Body>> {
        let request = request.try_into().map_err(crate::http::failure)?;
        let response = self.http.send(request, &|url| crate::http::check_grant(url, grants)).await?;
        let (status, headers) = (response.status(), response.headers().clone());
        let mut response = http::Response::new(response.bytes_stream().map_err(crate::http::failure).boxed());
        (*response.status_mut(), *response.headers_mut()) = (status, headers);
        Ok(response)
    }

    async fn complete(&self, request: &str) -> Result<String> {
        let core = self
            .core
            .get()
            .and_then(Weak::upgrade)
            .ok_or_else(|| Error::config("no model can be asked while config is loading"))?;
        let mut request: Request = serde_json::from_str(request).map_err(Error::bad_request)?;
        // The grant is to ask a question, not to shape the HTTP request that carries the user's key.
        (request.headers, request.params.options, request.automated) = (Default::default(), Default::default(), true);
        let answer = async { Plugbay(core).start(request, true).await?.answer().await };
        Ok(json::to_string(&answer.await.map_err(secrets::scrubbed)?))
    }

    async fn load(&self, key: &str) -> Result<Option<String>> {
        match &self.store {
            Ok(path) => Ok(files::read_versioned::<Values>(path, "values")?.remove(key)),
            Err(values) => Ok(lock(values).get(key).cloned()),
        }
    }

    async fn save(&self, key: &str, value: Option<String>) -> Result<()> {
        match &self.store {
            Ok(path) => {
                let _lock = Lock::beside(path).await?;
                let mut values = files::read_versioned(path, "values")?;
                put(&mut values, key, value)?;
                files::write_versioned(path, "values", &values, Access::Private)
            }
            Err(values) => put(&mut lock(values), key, value),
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
    let others: usize = values.iter().filter(|(other, _)| *other != key).map(|(key, value)| size(key, value)).sum();
    if others + size(key, &value) > QUOTA {
        return Err(Error::plugin("may not store more than 1 MiB"));
    }
    values.insert(key.into(), value);
    Ok(())
}
