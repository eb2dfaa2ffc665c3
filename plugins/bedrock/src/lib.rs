//! Amazon Bedrock: picks the region's endpoint and inference profile. The host signs.

use plugbay_sdk::{Result, Route, json, string, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), loader: load);

const PREFIXES: &[&str] = &[
    "us", "us-gov", "eu", "jp", "au", "apac", "ca", "in", "global",
];

/// The families that each geography serves through profiles, for ids that the catalog does not list.
const FAMILIES: &[(&str, &[&str])] = &[
    (
        "us",
        &[
            "anthropic.claude",
            "amazon.nova",
            "deepseek.r1",
            "meta.llama3-1",
            "meta.llama3-2",
            "meta.llama3-3",
            "meta.llama4",
            "mistral.pixtral",
            "writer.palmyra",
        ],
    ),
    ("us-gov", &["anthropic.claude"]),
    (
        "eu",
        &[
            "anthropic.claude",
            "amazon.nova",
            "meta.llama3-2",
            "mistral.pixtral",
        ],
    ),
    (
        "jp",
        &[
            "anthropic.claude-sonnet-4-5",
            "anthropic.claude-haiku-4-5",
            "amazon.nova-2",
        ],
    ),
    (
        "au",
        &["anthropic.claude-sonnet-4-5", "anthropic.claude-haiku-4-5"],
    ),
    ("apac", &["anthropic.claude", "amazon.nova"]),
];

fn load(route: Route) -> Result {
    let region = string(route.get_option("region"))
        .or_else(|| variable("AWS_REGION"))
        .or_else(|| variable("AWS_DEFAULT_REGION"))
        .or_else(|| route.ambient("region"))
        .unwrap_or_else(|| "us-east-1".into());
    if !region
        .bytes()
        .all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == b'-')
    {
        return Err(format!(
            "{region:?} is not an AWS region; set options.region or AWS_REGION to one such as eu-west-1"
        ));
    }
    route.set_option("region", &json!(region).to_string());
    if route.base_url().is_none() {
        let domain = if region.starts_with("cn-") {
            "amazonaws.com.cn"
        } else {
            "amazonaws.com"
        };
        let usual = || format!("https://bedrock-runtime.{region}.{domain}");
        route.set_base_url(&string(route.get_option("endpoint")).unwrap_or_else(usual));
    }
    if let Some(profile) = route
        .model()
        .and_then(|model| profile(&model, &region, &route.models()))
    {
        route.set_wire_model(&profile);
    }
    Ok(())
}

/// The prefixes that keep a request in the region's geography, narrowest first. Never `global`.
fn geographies(region: &str) -> &'static [&'static str] {
    match region {
        "ap-northeast-1" | "ap-northeast-3" => &["jp", "apac"],
        "ap-southeast-2" | "ap-southeast-4" | "ap-southeast-6" => &["au", "apac"],
        _ if region.starts_with("us-gov-") => &["us-gov"],
        _ if region.starts_with("us-") => &["us"],
        _ if region.starts_with("eu-") => &["eu"],
        _ if region.starts_with("ap-") => &["apac"],
        _ if region.starts_with("ca-") => &["ca"],
        _ => &[],
    }
}

fn profile(model: &str, region: &str, listed: &[String]) -> Option<String> {
    if model.starts_with("arn:")
        || model
            .split_once('.')
            .is_some_and(|(first, _)| PREFIXES.contains(&first))
    {
        return None;
    }
    let candidates = || {
        geographies(region)
            .iter()
            .map(|prefix| (*prefix, format!("{prefix}.{model}")))
    };
    let by_family = |prefix: &str| {
        FAMILIES.iter().any(|(geography, families)| {
            *geography == prefix && families.iter().any(|family| model.starts_with(family))
        })
    };
    let found = candidates()
        .find(|(_, id)| listed.contains(id))
        .or_else(|| candidates().find(|(prefix, _)| by_family(prefix)));
    found.map(|(_, id)| id)
}
