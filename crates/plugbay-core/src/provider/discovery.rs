//! Asks the user's own servers which models they have.

use std::time::Duration;

use plugbay_config::files::{self, Access};
use plugbay_config::{ModelEntry, secrets};
use plugbay_types::{Error, Result, json};
use serde_json::Value;

use super::definition::Provider;
use super::registry::Providers;
use crate::credentials::Store;
use crate::http::{self, Http};

const PATIENCE: Duration = Duration::from_secs(5);
const MAX_LIST: usize = 16 << 20;

/// A local server that is not in config is asked only if it is `named`.
pub(crate) async fn discover_models(
    providers: &Providers,
    http: &Http,
    named: Option<&str>,
) -> Result<()> {
    let wanted = |id: &str| match named {
        Some(named) => named == id,
        None => providers.layers.config().provider.contains_key(id),
    };
    let found = providers.matching(wanted).await?;
    let asked = found
        .iter()
        .filter(|provider| can_be_asked(provider))
        .map(async |provider| {
            if let Err(error) = keep_list(provider, &providers.credentials, http).await {
                tracing::warn!(
                    "cannot list the models of {}: {}",
                    provider.id,
                    secrets::scrub(&error.message)
                );
            }
        });
    futures::future::join_all(asked).await;
    providers.reset(providers.catalog());
    Ok(())
}

fn can_be_asked(provider: &Provider) -> bool {
    let protocol = provider.protocol(&ModelEntry::default());
    provider.lists_own_models() && protocol.is_ok_and(|choice| choice.name.starts_with("openai-"))
}

async fn keep_list(provider: &Provider, credentials: &Store, http: &Http) -> Result<()> {
    let mut request = http::get(http::join(provider.usual_endpoint()?, "/models").as_str())?;
    if let Some(credential) = provider.credential(credentials, None)? {
        let bearer = format!("Bearer {}", credential.token());
        http::set_header(request.headers_mut(), "authorization", &bearer)?;
    }
    for (name, value) in &provider.config.options.headers {
        http::set_header(request.headers_mut(), name, value)?;
    }

    let body = http.download(request, MAX_LIST, PATIENCE).await?;
    let list: Value = serde_json::from_slice(&body).unwrap_or_default();
    let models = list["data"]
        .as_array()
        .or(list.as_array())
        .ok_or_else(|| Error::config("its answer is no list of models"))?;
    let ids: Vec<_> = models
        .iter()
        .map(|model| json::text(&model["id"]))
        .filter(|id| !id.is_empty() && !id.contains(char::is_control))
        .collect();

    let path = provider.listed_path.as_ref().ok_or_else(files::no_home)?;
    files::write(path, ids.join("\n").as_bytes(), Access::Private)
}
