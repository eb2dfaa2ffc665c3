//! Builds a request for every model of a catalog, and lists those that cannot be called or whose
//! variants disagree with it. Nothing is sent.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use plugbay_core::{Environment, Plugbay, Request};
use serde_json::{Value, json};

/// Providers with an API all their own, or no address in the catalog. They are listed, and do not fail the check.
const UNSUPPORTED: &[&str] = &["qvac", "salad-cloud", "sap-ai-core", "watsonx"];
/// What the stock loaders need, besides the variables that the catalog's URLs name.
const LOADER_VARIABLES: &[&str] = &[
    "AWS_REGION",
    "AZURE_COGNITIVE_SERVICES_RESOURCE_NAME",
    "AZURE_RESOURCE_NAME",
    "CLOUDFLARE_GATEWAY_ID",
    "GOOGLE_CLOUD_PROJECT",
];

struct Listed {
    provider: String,
    id: String,
    entry: Value,
}

#[tokio::main(flavor = "current_thread")]
pub(crate) async fn run(root: &Path, api_json: Option<&str>) -> Result<()> {
    let catalog = match api_json {
        Some(path) => plugbay_core::compact_catalog(&fs::read_to_string(path)?)?,
        None => fs::read_to_string(root.join("crates/plugbay-core/data/catalog.txt"))?,
    };
    let models = chat_models(&catalog)?;
    let plugbay = with_every_key(&catalog, &models, api_json).await?;

    let mut faults = 0;
    let mut unsupported = 0;
    for model in &models {
        let Err(error) = check(&plugbay, model).await else {
            continue;
        };
        let why = error.to_string();
        println!(
            "{}/{}: {}",
            model.provider,
            model.id,
            why.lines().next().unwrap_or_default()
        );
        if UNSUPPORTED.contains(&model.provider.as_str()) {
            unsupported += 1;
        } else {
            faults += 1;
        }
    }
    println!(
        "{} chat models: {unsupported} of unsupported providers, and {faults} other faults",
        models.len()
    );
    ensure!(
        faults == 0,
        "some models cannot be called as the catalog describes them"
    );
    Ok(())
}

/// Reads the compact form apart from the core, so that the two can disagree.
fn chat_models(catalog: &str) -> Result<Vec<Listed>> {
    let [_magic, index, lines] = Vec::from_iter(catalog.splitn(3, '\n'))[..] else {
        anyhow::bail!("the catalog is cut short")
    };
    let index: Value = serde_json::from_str(index)?;
    let mut models = Vec::new();
    for (provider, listing) in index["providers"]
        .as_object()
        .context("the catalog has no index")?
    {
        let (start, length): (usize, usize) = serde_json::from_value(listing["lines"].clone())?;
        for line in lines[start..start + length].lines() {
            let [id, status, entry] = Vec::from_iter(line.splitn(3, '\t'))[..] else {
                continue;
            };
            let entry: Value = serde_json::from_str(entry)?;
            let is_chat = entry["type"].is_null() || entry["type"] == "chat";
            if is_chat && status != "deprecated" && status != "alpha" {
                models.push(Listed {
                    provider: provider.clone(),
                    id: id.into(),
                    entry,
                });
            }
        }
    }
    Ok(models)
}

async fn with_every_key(
    catalog: &str,
    models: &[Listed],
    api_json: Option<&str>,
) -> Result<Plugbay> {
    let mut environment = Environment::empty().with_variable("PLUGBAY_DISABLE_MODELS_FETCH", "1");
    if let Some(path) = api_json {
        environment = environment.with_variable(
            "PLUGBAY_MODELS_PATH",
            fs::canonicalize(path)?.to_string_lossy(),
        );
    }
    let in_urls = catalog
        .split("${")
        .skip(1)
        .filter_map(|rest| Some(rest.split_once('}')?.0));
    for name in in_urls
        .chain(LOADER_VARIABLES.iter().copied())
        .collect::<BTreeSet<_>>()
    {
        environment = environment.with_variable(name, "example");
    }
    let keyed = json!({"options": {"apiKey": "made-up"}});
    let providers: Value = models
        .iter()
        .map(|model| (&model.provider, keyed.clone()))
        .collect();
    Ok(Plugbay::builder()
        .environment(environment)
        .config(json!({"provider": providers}))
        .build()
        .await?)
}

async fn check(plugbay: &Plugbay, model: &Listed) -> Result<()> {
    let name = format!("{}/{}", model.provider, model.id);
    let variants = plugbay.model(Some(&name)).await?.variants;
    check_variants(&variants, &model.entry["reasoning_options"])?;

    let mut request = Request::new("Hello").model(name);
    let plain = plugbay.dry_run(request.clone()).await?.body;
    if let Some(strongest) = variants.last().filter(|variant| *variant != "none") {
        request.variant = Some(strongest.clone());
        ensure!(
            plugbay.dry_run(request).await?.body != plain,
            "the variant {strongest} changes nothing"
        );
    }
    Ok(())
}

/// A budget allows any level, and a toggle allows "off" and one "on".
fn check_variants(variants: &[String], options: &Value) -> Result<()> {
    let Some(options) = options.as_array() else {
        return Ok(());
    };
    let control = |kind: &str| options.iter().find(|option| option["type"] == kind);
    let efforts = control("effort")
        .and_then(|effort| effort["values"].as_array())
        .into_iter()
        .flatten();
    let efforts: Vec<_> = efforts
        .map(|value| value.as_str().unwrap_or("none"))
        .filter(|effort| *effort != "default")
        .collect();
    for effort in &efforts {
        ensure!(
            variants.iter().any(|variant| variant == effort),
            "it lacks the variant {effort}"
        );
    }
    for variant in variants {
        let by_toggle = control("toggle").is_some() && (variant == "none" || efforts.is_empty());
        let is_allowed =
            by_toggle || control("budget_tokens").is_some() || efforts.contains(&variant.as_str());
        ensure!(
            is_allowed,
            "it offers the variant {variant}, which the catalog does not list"
        );
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn against_low_and_high(variants: &[&str]) -> Result<()> {
        let variants: Vec<_> = variants.iter().map(|name| name.to_string()).collect();
        check_variants(
            &variants,
            &json!([{"type": "effort", "values": ["low", "high"]}]),
        )
    }

    #[test]
    fn a_missing_effort_is_a_fault() {
        assert!(against_low_and_high(&["low"]).is_err());
    }

    #[test]
    fn an_unlisted_effort_is_a_fault() {
        assert!(against_low_and_high(&["low", "high", "max"]).is_err());
    }

    #[test]
    fn the_listed_efforts_pass() {
        assert!(against_low_and_high(&["low", "high"]).is_ok());
    }
}
