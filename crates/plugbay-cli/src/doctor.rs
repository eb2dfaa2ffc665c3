//! `plugbay doctor`: gathers one report, and prints it as JSON or as text.

use anyhow::Result;
use plugbay_agent::McpStatus;
use plugbay_core::config::AgentConfig;
use plugbay_core::internal::json::{self, items, text};
use plugbay_core::{Builder, Error, Live, Plugbay};
use serde_json::{Value, json};

use crate::session::mcp_servers;

pub(crate) async fn run(builder: Builder, verbose: bool, as_json: bool) -> Result<()> {
    let mut problems = Vec::new();
    // With a broken plugin, the rest can still be checked without any.
    let live = match Live::new(builder.clone()).await {
        Ok(live) => Some(live),
        Err(error) => {
            problems.push(error.message);
            Live::new(builder.config_only()).await.ok()
        }
    };
    let mut report = match live {
        Some(live) => examine(live, &mut problems).await?,
        None => json!({}),
    };
    let mut seen = std::collections::HashSet::new();
    problems.retain(|problem| seen.insert(problem.clone()));
    (report["ok"], report["problems"]) = (problems.is_empty().into(), json!(problems));
    if as_json {
        out!("{report:#}")
    } else {
        out!("{}", plugbay_core::internal::text::printable(&render(&report, verbose)))
    }?;
    if problems.is_empty() {
        Ok(())
    } else {
        Err(Error::config(format!("found {} to mend", if problems.len() == 1 { "one problem" } else { "problems" }))
            .into())
    }
}

async fn examine(live: Live, problems: &mut Vec<String>) -> Result<Value> {
    let core = live.latest();
    let providers = core.connected_providers().await.unwrap_or_else(|error| {
        problems.push(error.message);
        Vec::new()
    });
    problems.extend(providers.iter().filter_map(|provider| provider.problem.clone()));
    for setting in core.layers().untrusted() {
        problems
            .push(format!("{}: {} {}\n  to allow it, run `plugbay trust`", setting.place, setting.key, setting.effect));
    }
    let plugins = core.plugins();
    for plugin in plugins.iter().filter(|plugin| !plugin.missing.is_empty()) {
        let (name, missing) = (&plugin.manifest.name, json::to_string(&plugin.missing));
        problems.push(format!("plugin \"{name}\" lacks grants that it asks for\n  add \"allow\": {missing} to its entry, or remove the plugin"));
    }
    for name in core.config().small_model.iter().chain(&core.config().fallback) {
        problems.extend(check_model(&core, name, None).await.err().map(|error| error.message));
    }
    let (mut agents, mut categories) = (Vec::new(), Vec::new());
    for agent in plugbay_agent::agents(&core).iter().filter(|agent| !agent.is_hidden()) {
        agents.push(resolve(&core, &agent.name, &agent.config, problems).await);
    }
    for (name, category) in core.config().category.iter().filter(|(_, category)| !category.disable) {
        categories.push(resolve(&core, name, category, problems).await);
    }
    let servers = mcp_servers(live).await?;
    for (name, status) in &servers {
        if let McpStatus::Failed { error, .. } = status {
            problems.push(format!(
                "the MCP server {name} does not start: {error}\n  mend mcp.{name}, or set its \"enabled\" to false"
            ));
        }
    }
    Ok(json!({
        "config": {"read": core.layers().sources().collect::<Vec<_>>(), "ignored": core.layers().ignored().iter().map(|path| path.to_string_lossy()).collect::<Vec<_>>()},
        "providers": providers.iter().map(|provider| json!({"id": provider.id, "credential": provider.credential, "models": provider.models.len()})).collect::<Value>(),
        "plugins": plugins,
        "mcp": servers.iter().map(|(name, status)| (name, json!(status))).collect::<Value>(),
        "agents": agents,
        "categories": categories,
        "warnings": core.warnings(),
    }))
}

/// A dry run meets whatever a real request would before it is sent: a missing key, URL or variant.
async fn check_model(core: &Plugbay, model: &str, variant: Option<String>) -> plugbay_core::Result<()> {
    let mut request = plugbay_core::Request::new("doctor").model(model);
    request.variant = variant;
    core.dry_run(request).await.map(drop)
}

async fn resolve(core: &Plugbay, name: &str, wanted: &AgentConfig, problems: &mut Vec<String>) -> Value {
    let requirement = wanted.chain.first().map(|entry| json!({"model": entry.model, "variant": entry.variant}));
    let mut entry = json!({"name": name, "requirement": requirement, "chain": wanted.chain, "override": wanted.model});
    let checked = match core.resolve_agent(wanted, None).await {
        Ok(resolution) => {
            json::entries(&json!(resolution)).for_each(|(field, value)| entry[field] = value.clone());
            check_model(core, &resolution.model, resolution.variant).await
        }
        Err(error) => Err(error),
    };
    if let Err(error) = checked {
        entry["error"] = error.message.as_str().into();
        problems
            .push(if wanted.model.is_some() { error.context(format!("the model of {name}")) } else { error }.message);
    }
    entry
}

fn render(report: &Value, verbose: bool) -> String {
    let mut lines = Vec::new();
    let mut section = |title: &str, rows: Vec<String>| {
        lines.extend((!rows.is_empty()).then(|| {
            format!(
                "{title}\n{}",
                rows.iter().map(|row| format!("  {}\n", row.replace('\n', "\n  "))).collect::<String>()
            )
        }));
    };
    let each = |list: &Value, row: &dyn Fn(&Value) -> String| items(list).iter().map(row).collect::<Vec<_>>();
    let read = each(&report["config"]["read"], &|source| format!("read {}", text(source)));
    section(
        "Config",
        [
            read,
            each(&report["config"]["ignored"], &|path| {
                format!("ignored {}, since its layer has a Plugbay file", text(path))
            }),
        ]
        .concat(),
    );
    section(
        "Providers",
        each(&report["providers"], &|it| {
            format!("{:<20} {} models; credential: {}", text(&it["id"]), it["models"], text(&it["credential"]))
        }),
    );
    section(
        "Plugins",
        each(&report["plugins"], &|it| {
            let missing =
                if it["missing"] == json!({}) { String::new() } else { format!("; missing grants {}", it["missing"]) };
            format!(
                "{:<20} {}; loaded in {} ms{missing}",
                text(&it["name"]),
                each(&it["hooks"], &|hook| text(hook).into()).join(", "),
                it["load_ms"]
            )
        }),
    );
    section(
        "MCP servers",
        json::entries(&report["mcp"]).map(|(name, server)| format!("{name:<20} {}", text(&server["status"]))).collect(),
    );
    section("Agents", each(&report["agents"], &|it| resolution(it, verbose)));
    section("Categories", each(&report["categories"], &|it| resolution(it, verbose)));
    section("Warnings", each(&report["warnings"], &|warning| text(warning).into()));
    section("Problems", each(&report["problems"], &|problem| text(problem).into()));
    lines.extend((report["ok"] == true).then(|| "Nothing is broken.".into()));
    lines.join("\n").trim_end().into()
}

fn resolution(entry: &Value, verbose: bool) -> String {
    let or_none = |value: &Value| value.as_str().unwrap_or("none").to_owned();
    let [name, model, source, variant] = ["name", "model", "source", "variant"].map(|field| or_none(&entry[field]));
    let mut lines = vec![format!("{name:<20} {model}; source: {source}; variant: {variant}")];
    if verbose {
        let links = items(&entry["chain"]).iter().flat_map(|link| {
            items(&link["providers"]).iter().map(|provider| format!("{}/{}", text(provider), text(&link["model"])))
        });
        lines.push(format!(
            "requirement: {} (variant: {})",
            or_none(&entry["requirement"]["model"]),
            or_none(&entry["requirement"]["variant"])
        ));
        lines.push(format!(
            "chain: {}",
            links.reduce(|so_far, link| format!("{so_far} → {link}")).unwrap_or("none".into())
        ));
        lines.push(format!("override: {}", or_none(&entry["override"])));
        lines.extend(
            items(&entry["passed_over"])
                .iter()
                .map(|it| format!("passed over {}: {}", text(&it["model"]), text(&it["reason"]))),
        );
    }
    lines.join("\n    ")
}
