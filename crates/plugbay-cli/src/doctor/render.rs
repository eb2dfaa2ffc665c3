//! The report of `plugbay doctor`, as text.

use plugbay_types::json::{entries, items, text};
use serde_json::{Value, json};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Detail {
    Brief,
    /// Also each chain, and why entries were passed over.
    Chains,
}

pub(super) fn render(report: &Value, detail: Detail) -> String {
    let each =
        |list: &str, row: &dyn Fn(&Value) -> String| items(&report[list]).iter().map(row).collect();
    let sections: [(&str, Vec<String>); 11] = [
        ("Config", config(&report["config"])),
        ("Catalog", Vec::from_iter(catalog(&report["catalog"]))),
        ("Providers", each("providers", &provider)),
        ("Plugins", each("plugins", &plugin)),
        ("MCP servers", entries(&report["mcp"]).map(server).collect()),
        ("Agents", each("agents", &|agent| resolution(agent, detail))),
        (
            "Categories",
            each("categories", &|category| resolution(category, detail)),
        ),
        (
            "Commands and skills",
            vec![
                items(&report["commands"])
                    .iter()
                    .map(text)
                    .collect::<Vec<_>>()
                    .join(", "),
            ],
        ),
        (
            "Left out, since Plugbay has no such part",
            each("left_out", &|setting| text(setting).into()),
        ),
        (
            "Warnings",
            each("warnings", &|warning| text(warning).into()),
        ),
        (
            "Problems",
            each("problems", &|problem| text(problem).into()),
        ),
    ];

    let mut page = String::new();
    for (title, rows) in sections.iter().filter(|(_, rows)| !rows.is_empty()) {
        page += &format!("{title}\n");
        for row in rows {
            page += &format!("  {}\n", row.replace('\n', "\n  "));
        }
        page.push('\n');
    }
    if report["ok"] == true {
        page += "Nothing is broken.";
    }
    page.trim_end().into()
}

fn config(config: &Value) -> Vec<String> {
    let mut rows = Vec::new();
    for source in items(&config["read"]) {
        rows.push(format!("read {}", text(source)));
    }
    for path in items(&config["ignored"]) {
        rows.push(format!(
            "ignored {}, since its layer has a Plugbay file",
            text(path)
        ));
    }
    rows
}

fn catalog(catalog: &Value) -> Option<String> {
    let mut row = catalog["source"].as_str()?.to_owned();
    if let Some(days) = catalog["age_days"].as_u64() {
        row += &format!("; as of {}, {days} days old", text(&catalog["updated"]));
    }
    Some(row + "; `plugbay models --refresh` fetches the newest")
}

fn provider(provider: &Value) -> String {
    let id = text(&provider["id"]);
    let credential = text(&provider["credential"]);
    format!(
        "{id:<20} {} models; credential: {credential}",
        provider["models"]
    )
}

fn plugin(plugin: &Value) -> String {
    let name = text(&plugin["name"]);
    let hooks: Vec<_> = items(&plugin["hooks"]).iter().map(text).collect();
    let mut row = format!(
        "{name:<20} {}; loaded in {} ms",
        hooks.join(", "),
        plugin["load_ms"]
    );
    if plugin["missing"] != json!({}) {
        row += &format!("; missing grants {}", plugin["missing"]);
    }
    row
}

fn server((name, server): (&String, &Value)) -> String {
    format!("{name:<20} {}", text(&server["status"]))
}

fn resolution(entry: &Value, detail: Detail) -> String {
    let [name, model, source, variant] =
        ["name", "model", "source", "variant"].map(|field| or_none(&entry[field]));
    let mut lines = vec![format!(
        "{name:<20} {model}; source: {source}; variant: {variant}"
    )];
    if detail == Detail::Chains {
        let [model, variant] =
            ["model", "variant"].map(|field| or_none(&entry["requirement"][field]));
        lines.push(format!("requirement: {model} (variant: {variant})"));
        lines.push(format!("chain: {}", chain(&entry["chain"])));
        lines.push(format!("override: {}", or_none(&entry["override"])));
        for passed in items(&entry["passed_over"]) {
            lines.push(format!(
                "passed over {}: {}",
                text(&passed["model"]),
                text(&passed["reason"])
            ));
        }
    }
    lines.join("\n    ")
}

fn chain(chain: &Value) -> String {
    let mut links = Vec::new();
    for link in items(chain) {
        for provider in items(&link["providers"]) {
            links.push(format!("{}/{}", text(provider), text(&link["model"])));
        }
    }
    if links.is_empty() {
        "none".into()
    } else {
        links.join(" → ")
    }
}

fn or_none(value: &Value) -> &str {
    value.as_str().unwrap_or("none")
}
