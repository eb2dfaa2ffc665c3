//! `plugbay doctor`: gathers one report, and prints it as JSON or as text.

mod render;

use anyhow::Result;
use plugbay_agent::McpStatus;
use plugbay_core::config::AgentConfig;
use plugbay_core::{Builder, Error, Live, Plugbay, Request};
use plugbay_types::{json, text};
pub(crate) use render::Detail;
use serde_json::{Value, json};

use crate::args::Format;
use crate::mcp;

pub(crate) async fn run(builder: Builder, detail: Detail, format: Format) -> Result<()> {
    let mut problems = Problems::default();
    let live = match Live::new(builder.clone()).await {
        Ok(live) => Some(live),
        Err(error) => {
            problems.add(error.message);
            // With a broken plugin, the rest can still be checked without any.
            Live::new(builder.config_only()).await.ok()
        }
    };
    let mut report = match live {
        Some(live) => examine(live, &mut problems).await?,
        None => json!({}),
    };
    report["ok"] = problems.0.is_empty().into();
    report["problems"] = json!(problems.0);

    match format {
        Format::Json => out!("{report:#}")?,
        Format::Text => out!("{}", text::printable(&render::render(&report, detail)))?,
    }
    match problems.0.len() {
        0 => Ok(()),
        1 => Err(Error::config("found one problem to mend").into()),
        _ => Err(Error::config("found problems to mend").into()),
    }
}

/// Each is listed once, however many checks meet it.
#[derive(Default)]
struct Problems(Vec<String>);

impl Problems {
    fn add(&mut self, problem: String) {
        if !self.0.contains(&problem) {
            self.0.push(problem);
        }
    }
}

async fn examine(live: Live, problems: &mut Problems) -> Result<Value> {
    let core = live.latest();
    let providers = providers(&core, problems).await;
    check_trust_and_grants(&core, problems);
    for name in core
        .config()
        .small_model
        .iter()
        .chain(&core.config().fallback)
    {
        if let Err(error) = check_model(&core, name, None).await {
            problems.add(error.message);
        }
    }
    let mut agents = Vec::new();
    for agent in plugbay_agent::agents(&core)
        .iter()
        .filter(|agent| !agent.is_hidden())
    {
        agents.push(resolve(&core, &agent.name, &agent.config, problems).await);
    }
    let mut categories = Vec::new();
    for (name, category) in core
        .config()
        .category
        .iter()
        .filter(|(_, category)| !category.disable)
    {
        categories.push(resolve(&core, name, category, problems).await);
    }
    let servers = servers(live, problems).await?;

    let read: Vec<_> = core.layers().sources().collect();
    let ignored: Vec<_> = core
        .layers()
        .ignored()
        .iter()
        .map(|path| path.to_string_lossy())
        .collect();
    Ok(json!({
        "config": {"read": read, "ignored": ignored},
        "catalog": core.catalog_info(),
        "providers": providers,
        "plugins": core.plugins(),
        "mcp": servers,
        "agents": agents,
        "categories": categories,
        "commands": plugbay_agent::commands(&core).keys().collect::<Vec<_>>(),
        "left_out": core.layers().left_out(),
        "warnings": core.warnings(),
    }))
}

async fn providers(core: &Plugbay, problems: &mut Problems) -> Vec<Value> {
    let connected = core.connected_providers().await.unwrap_or_else(|error| {
        problems.add(error.message);
        Vec::new()
    });
    let mut described = Vec::new();
    for provider in connected {
        described.push(json!({
            "id": provider.id,
            "credential": provider.credential,
            "models": provider.models.len(),
        }));
        if let Some(problem) = provider.problem {
            problems.add(problem);
        }
    }
    described
}

fn check_trust_and_grants(core: &Plugbay, problems: &mut Problems) {
    for setting in core.layers().untrusted() {
        problems.add(format!(
            "{}: {} {}\n  to allow it, run `plugbay trust`",
            setting.place, setting.key, setting.effect
        ));
    }
    for plugin in core
        .plugins()
        .iter()
        .filter(|plugin| !plugin.missing.is_empty())
    {
        let name = &plugin.manifest.name;
        let missing = json::to_string(&plugin.missing);
        problems.add(format!("plugin \"{name}\" lacks grants that it asks for\n  add \"allow\": {missing} to its entry, or remove the plugin"));
    }
}

async fn servers(live: Live, problems: &mut Problems) -> Result<Value> {
    let servers = mcp::statuses(live).await?;
    for (name, status) in &servers {
        if let McpStatus::Failed { error, .. } = status {
            problems.add(format!("the MCP server {name} does not start: {error}\n  mend mcp.{name}, or set its \"enabled\" to false"));
        }
    }
    Ok(servers
        .iter()
        .map(|(name, status)| (name, json!(status)))
        .collect())
}

/// A dry run meets whatever a real request would before it is sent: a missing key, URL or variant.
async fn check_model(
    core: &Plugbay,
    model: &str,
    variant: Option<String>,
) -> plugbay_core::Result<()> {
    let mut request = Request::new("doctor").model(model);
    request.variant = variant;
    core.dry_run(request).await?;
    Ok(())
}

async fn resolve(
    core: &Plugbay,
    name: &str,
    wanted: &AgentConfig,
    problems: &mut Problems,
) -> Value {
    let requirement = wanted
        .chain
        .first()
        .map(|entry| json!({"model": entry.model, "variant": entry.variant}));
    let mut entry = json!({
        "name": name,
        "requirement": requirement,
        "chain": wanted.chain,
        "override": wanted.model,
    });
    let checked = match core.resolve_agent(wanted, None).await {
        Ok(resolution) => {
            for (field, value) in json::entries(&json!(resolution)) {
                entry[field] = value.clone();
            }
            check_model(core, &resolution.model, resolution.variant).await
        }
        Err(error) => Err(error),
    };
    if let Err(mut error) = checked {
        entry["error"] = error.message.as_str().into();
        if wanted.model.is_some() {
            error = error.context(format!("the model of {name}"));
        }
        problems.add(error.message);
    }
    entry
}
