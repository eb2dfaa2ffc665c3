//! Where a request may be sent, and which settings could send it elsewhere.

use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Result};
use url::Url;

use crate::secrets;

/// Body fields by which gateways let a request choose another model or endpoint.
/// These are denied to plugins and projects. A gateway's client may choose its model, and is denied other fields.
const REDIRECTING_OPTIONS: &[&str] = &[
    "model",
    "models",
    "provider",
    "api_base",
    "base_url",
    "fallbacks",
];

/// Parses an `http` or `https` URL.
pub fn parse_url(text: &str) -> Result<Url> {
    match Url::parse(text.trim()) {
        Ok(url) if matches!(url.scheme(), "http" | "https") => Ok(url),
        _ => Err(
            Error::config(format!("{:?} is not a URL", secrets::scrub(text)))
                .hint("it must start with http:// or https://"),
        ),
    }
}

/// Refuses a URL that the `net` grant does not reach.
pub fn check_url(url: &Url, grants: &Grants) -> Result<()> {
    let host = url.host_str().unwrap_or_default();
    grants.check_net(host, url.port_or_known_default().unwrap_or(0))
}

/// Refuses a provider option that could redirect a request, unless the plugin was granted that provider.
pub fn check_option(name: &str, provider: &str, grants: &Grants) -> Result<()> {
    if !redirects(name) {
        return Ok(());
    }
    grants
        .check_provider(provider)
        .map_err(|error| error.context(format!("set the option {name}")))
}

pub(crate) fn redirects(option: &str) -> bool {
    REDIRECTING_OPTIONS.contains(&option)
}
