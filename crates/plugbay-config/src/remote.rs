//! The layer that an organisation serves at `.well-known/opencode`. Start-up reads only the kept copy.

use std::path::PathBuf;

use plugbay_types::Result;
use serde_json::Value;

use crate::environment::Environment;
use crate::files::{self, Access};
use crate::layer::{Kind, Layer, Product};
use crate::{check, merge};

/// An organisation's server that the user has logged in to.
#[derive(Clone)]
#[non_exhaustive]
pub struct ServerLogin {
    /// The server.
    pub url: String,
    pub(crate) variable: String,
    pub(crate) token: String,
}

plugbay_types::opaque_debug!(ServerLogin);

impl ServerLogin {
    /// A login whose `token` config finds as `{env:variable}`.
    pub fn new(url: &str, variable: &str, token: &str) -> Self {
        Self {
            url: url.into(),
            variable: variable.into(),
            token: token.into(),
        }
    }
}

/// Where the copy of a server's config is kept.
pub fn path(environment: &Environment, url: &str) -> Option<PathBuf> {
    let name = format!("{}.json", &files::digest(url)[..32]);
    Some(environment.data_folder()?.join("remote").join(name))
}

/// Keeps the `config` of a server's document, unless it is broken: that would break every later command.
pub fn keep(environment: &Environment, url: &str, document: &Value) -> Result<()> {
    let text = match &document["config"] {
        Value::Null => "{}\n".to_owned(),
        config => format!("{config:#}\n"),
    };
    let mut layer = Layer::parse(url.into(), None, &text)?;
    merge::drop_nulls(&mut layer.value);
    check::check(&layer)?;

    let path = path(environment, url).ok_or_else(files::no_home)?;
    files::write(&path, text.as_bytes(), Access::Private)
}

pub(crate) fn layer(environment: &Environment, url: &str) -> Result<Option<Layer>> {
    let Some(path) = path(environment, url) else {
        return Ok(None);
    };
    let Some(text) = files::read_text(&path)? else {
        return Ok(None);
    };
    let layer = Layer::parse(url.into(), None, &text)?;
    Ok(Some(
        layer
            .kind(Kind::Foreign(url.into()))
            .written_for(Product::OpenCode),
    ))
}
