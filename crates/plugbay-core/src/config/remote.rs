//! The layer that an organisation serves at `.well-known/opencode`. Start-up reads only the kept copy.

use std::path::PathBuf;
use std::time::Duration;

use plugbay_types::internal::text;
use plugbay_types::{Error, Result};
use serde_json::Value;

use super::layer::{Kind, Layer};
use crate::Environment;
use crate::files::{self, Access};
use crate::http::{self, Http};

const PATIENCE: Duration = Duration::from_secs(15);

pub(crate) fn path(environment: &Environment, url: &str) -> Option<PathBuf> {
    Some(environment.data_folder()?.join("remote").join(format!("{}.json", &files::digest(url)[..32])))
}

pub(crate) async fn fetch(http: &Http, url: &str) -> Result<Value> {
    let address = format!("{url}/.well-known/opencode");
    let body = http.download(http::get(&address)?, files::MAX_TEXT as usize, PATIENCE).await?;
    let document =
        text::decode(&body).and_then(|text| serde_json::from_str::<Value>(&text).ok()).filter(Value::is_object);
    document.ok_or_else(|| {
        Error::config(format!("{address} is not a JSON object")).hint("check the URL with whoever runs the server")
    })
}

/// Keeps the document's config, unless it is broken: that would break every later command.
pub(crate) fn keep(environment: &Environment, url: &str, document: &Value) -> Result<()> {
    let text =
        format!("{:#}\n", document.get("config").filter(|config| !config.is_null()).unwrap_or(&serde_json::json!({})));
    let mut layer = Layer::parse(url.into(), None, &text)?;
    super::merge::drop_nulls(&mut layer.value, false);
    layer.check(&mut Vec::new())?;
    files::write(&path(environment, url).ok_or_else(files::no_home)?, text.as_bytes(), Access::Private)
}

pub(super) fn layer(environment: &Environment, url: &str) -> Result<Option<Layer>> {
    let Some(text) = path(environment, url).map(|path| files::read_text(&path)).transpose()?.flatten() else {
        return Ok(None);
    };
    Ok(Some(Layer::parse(url.into(), None, &text)?.kind(Kind::Foreign(url.into())).twin(true)))
}
