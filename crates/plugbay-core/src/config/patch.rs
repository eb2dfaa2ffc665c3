//! What a `config` hook may change.

use plugbay_types::internal::json::{entries, items, text};
use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Object, Result};
use serde_json::Value;

use super::layer::{Kind, Layer, for_each_scope};
use super::merge::make_restriction;
use crate::http;
use crate::plugins::check_options;

/// The patch as a layer, if the grants cover it.
pub(super) fn layer(
    plugin: &str,
    patch: Object,
    grants: &Grants,
    current: &Value,
    warnings: &mut Vec<String>,
) -> Result<Layer> {
    let mut layer = Layer::of(format!("plugin \"{plugin}\""), None, patch.into()).kind(Kind::Plugin);
    layer.literal = true;
    for (section, value) in entries(&layer.value) {
        match section.as_str() {
            "provider" => entries(value).try_for_each(|(id, provider)| check_provider(id, provider, grants))?,
            "mcp" => entries(value).try_for_each(|(name, server)| check_server(name, server, grants, current))?,
            "model" | "small_model" => check_model(value, grants)?,
            "fallback" => items(value).iter().try_for_each(|model| check_model(model, grants))?,
            "agent" | "category" => {
                entries(value).try_for_each(|(_, agent)| {
                    check_options(entries(&agent["options"]).map(|(name, _)| name), "*", grants)
                })?;
            }
            "command" | "permission" | "restrict" | "compaction" | "default_agent" => {}
            "plugin" => return Err(Error::plugin("may not add a plugin; only the user's config can")),
            other => return Err(Error::plugin(format!("may not set {other:?}; only the user's config can"))),
        }
    }
    if !grants.permissions {
        for_each_scope(&mut layer.value, |_, scope| {
            let mut rules =
                scope.get("permission").into_iter().flat_map(entries).flat_map(|(_, patterns)| entries(patterns));
            if rules.any(|(_, decision)| decision == "allow") {
                warnings.push(format!(
                    "plugin \"{plugin}\" {}",
                    Grants::refusal("loosen permissions", "permissions", &true)
                ));
            }
            drop(rules);
            make_restriction(scope);
        });
    }
    Ok(layer)
}

fn check_provider(id: &str, provider: &Value, grants: &Grants) -> Result<()> {
    grants.check_provider(id)?;
    if !provider["signer"].is_null() {
        return Err(Error::plugin(format!(
            "may not set the signer of {id}, which would hand it the user's cloud credentials"
        )));
    }
    items(&provider["env"]).iter().try_for_each(|name| grants.check_env(text(name)))
}

fn check_server(name: &str, server: &Value, grants: &Grants, current: &Value) -> Result<()> {
    if !current["mcp"][name].is_null() {
        return Err(Error::plugin(format!("may not change the MCP server {name}, which is already defined")));
    }
    if !server["command"].is_null() {
        grants.check_exec(text(&server["command"][0]))?;
    }
    // A variable such as PATH or LD_PRELOAD would decide which program really runs.
    entries(&server["environment"]).try_for_each(|(name, _)| grants.check_env(name))?;
    server["url"].as_str().map_or(Ok(()), |url| http::check_grant(&http::parse_url(url)?, grants))
}

fn check_model(model: &Value, grants: &Grants) -> Result<()> {
    grants.check_provider(text(model).split_once('/').map_or("*", |(provider, _)| provider))
}
