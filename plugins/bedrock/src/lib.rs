//! Amazon Bedrock: picks the region's endpoint and inference profile. The host signs.

use plugbay_sdk::{Result, Route, json, string, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), loader: load);

const PREFIXES: &[&str] = &[
    "us", "us-gov", "eu", "jp", "au", "apac", "ca", "in", "global",
];

/// The regions that are not under `amazonaws.com`.
const PARTITIONS: &[(&str, &str)] = &[
    ("cn-", "amazonaws.com.cn"),
    ("eu-isoe-", "cloud.adc-e.uk"),
    ("eusc-", "amazonaws.eu"),
    ("us-iso-", "c2s.ic.gov"),
    ("us-isob-", "sc2s.sgov.gov"),
    ("us-isof-", "csp.hci.ic.gov"),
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
    if route.protocol().as_deref() != Some("bedrock") {
        return load_mantle(&route, &region);
    }
    if route.base_url().is_none() {
        route.set_base_url(&runtime_endpoint(&route, &region));
    }
    if let Some(profile) = route
        .model()
        .and_then(|model| profile(&model, &region, &route.models()))
    {
        route.set_wire_model(&profile);
    }
    Ok(())
}

fn runtime_endpoint(route: &Route, region: &str) -> String {
    let chosen = string(route.get_option("endpoint"))
        .or_else(|| variable("AWS_ENDPOINT_URL_BEDROCK_RUNTIME"))
        .or_else(|| variable("AWS_ENDPOINT_URL"));
    let partition = PARTITIONS
        .iter()
        .find(|(prefix, _)| region.starts_with(prefix));
    let domain = partition.map_or("amazonaws.com", |(_, domain)| domain);
    chosen.unwrap_or_else(|| format!("https://bedrock-runtime.{region}.{domain}"))
}

/// Mantle speaks OpenAI's protocols, has no profiles, and is another service to the signer.
fn load_mantle(route: &Route, region: &str) -> Result {
    route.set_option("service", &json!("bedrock-mantle").to_string());
    let template = route
        .base_url()
        .unwrap_or_else(|| "https://bedrock-mantle.${AWS_REGION}.api.aws/v1".into());
    route.set_base_url(&template.replace("${AWS_REGION}", region));
    Ok(())
}

/// The prefixes that keep a request in the region's geography, narrowest first. Never `global`.
fn geographies(region: &str) -> &'static [&'static str] {
    match region {
        "ap-northeast-1" | "ap-northeast-3" => &["jp", "apac"],
        "ap-south-1" | "ap-south-2" => &["in", "apac"],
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
    if let Some((_, id)) = candidates().find(|(_, id)| listed.contains(id)) {
        return Some(id);
    }
    // Where the catalog lists a model's profiles, one that it leaves out does not exist. It is thin only on GovCloud.
    let has_profiles = PREFIXES
        .iter()
        .any(|prefix| listed.contains(&format!("{prefix}.{model}")));
    let may_guess = |prefix: &str| !has_profiles || prefix == "us-gov";
    candidates()
        .find(|(prefix, _)| may_guess(prefix) && by_family(prefix))
        .map(|(_, id)| id)
}
