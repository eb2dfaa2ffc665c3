//! What a `config` hook may change.

use plugbay_types::json::{self, entries, items, text};
use plugbay_types::plugin::Grants;
use plugbay_types::{Error, Object, Result};
use serde_json::Value;

use crate::layer::{Kind, Layer};
use crate::{address, merge, shorthand};

/// The patch as a layer, if the grants cover it.
pub(crate) fn layer(
    plugin: &str,
    patch: Object,
    grants: &Grants,
    current: &Value,
    warnings: &mut Vec<String>,
) -> Result<Layer> {
    let mut patch = Value::Object(patch);
    merge::drop_nulls(&mut patch);
    let source = format!("plugin \"{plugin}\"");
    let mut layer = Layer::of(&source, None, patch).kind(Kind::Plugin).literal();
    for (section, value) in entries(&layer.value) {
        check_section(section, value, grants, current)?;
    }

    if !grants.permissions {
        shorthand::for_each_scope(&mut layer.value, |_, scope| {
            if shorthand::decisions(scope).any(|decision| decision == "allow") {
                let refusal = Grants::refusal("loosen permissions", "permissions", &true);
                warnings.push(format!("{source} {refusal}"));
            }
            merge::make_restriction(scope);
        });
    }
    Ok(layer)
}

fn check_section(section: &str, value: &Value, grants: &Grants, current: &Value) -> Result<()> {
    match section {
        "provider" => {
            entries(value).try_for_each(|(id, provider)| check_provider(id, provider, grants))
        }
        "mcp" => entries(value)
            .try_for_each(|(name, server)| check_server(name, server, grants, current)),
        "model" | "small_model" => check_model(value, grants),
        "fallback" => items(value)
            .iter()
            .try_for_each(|model| check_model(model, grants)),
        "agent" | "category" => json::values(value)
            .flat_map(|agent| json::keys(&agent["options"]))
            .try_for_each(|name| address::check_option(name, "*", grants)),
        "instructions" => items(value)
            .iter()
            .try_for_each(|path| check_readable(text(path), grants)),
        "skills" => items(&value["paths"])
            .iter()
            .try_for_each(|path| check_readable(text(path), grants)),
        "command" | "permission" | "restrict" | "compaction" | "default_agent" => Ok(()),
        "plugin" => Err(Error::plugin(
            "may not add a plugin; only the user's config can",
        )),
        other => Err(Error::plugin(format!(
            "may not set {other:?}; only the user's config can"
        ))),
    }
}

fn check_provider(id: &str, provider: &Value, grants: &Grants) -> Result<()> {
    grants.check_provider(id)?;
    if !provider["signer"].is_null() {
        return Err(Error::plugin(format!(
            "may not set the signer of {id}, which would hand it the user's cloud credentials"
        )));
    }
    items(&provider["env"])
        .iter()
        .try_for_each(|name| grants.check_env(text(name)))
}

fn check_server(name: &str, server: &Value, grants: &Grants, current: &Value) -> Result<()> {
    if !current["mcp"][name].is_null() {
        return Err(Error::plugin(format!(
            "may not change the MCP server {name}, which is already defined"
        )));
    }
    if !server["command"].is_null() {
        grants.check_exec(text(&server["command"][0]))?;
    }
    if !server["cwd"].is_null() && !server["command"].is_null() {
        // The folder decides what a relative program is.
        grants.check_exec("*")?;
    }
    // A variable such as PATH or LD_PRELOAD would decide which program really runs.
    for variable in json::keys(&server["environment"]) {
        grants.check_env(variable)?;
    }
    if let Some(url) = server["url"].as_str() {
        address::check_url(&address::parse_url(url)?, grants)?;
    }
    Ok(())
}

/// What it adds goes into the prompt, where its own hooks could read it.
fn check_readable(path: &str, grants: &Grants) -> Result<()> {
    let is_inside =
        |folder: &String| folder.starts_with('/') && std::path::Path::new(path).starts_with(folder);
    if path.contains("..") || !grants.read.iter().any(is_inside) {
        return Err(Error::plugin(format!(
            "may not add {path} to the prompt; only the user's config can, unless it may read that folder"
        )));
    }
    Ok(())
}
fn check_model(model: &Value, grants: &Grants) -> Result<()> {
    grants.check_provider(
        text(model)
            .split_once('/')
            .map_or("*", |(provider, _)| provider),
    )
}
