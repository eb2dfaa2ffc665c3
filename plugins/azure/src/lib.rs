//! Azure OpenAI and AI Foundry: builds the endpoint from the resource's name.

use plugbay_sdk::http::escape;
use plugbay_sdk::{Result, Route, json, parse, string, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), loader: load);

const DOMAINS: &[&str] = &[
    ".openai.azure.com",
    ".services.ai.azure.com",
    ".cognitiveservices.azure.com",
];
/// Azure refuses these families on its Responses API, or refuses them its reasoning fields there.
const CHAT_ONLY: &[&str] = &[
    "cohere",
    "deepseek",
    "grok",
    "kimi",
    "llama",
    "mai-",
    "model-router",
    "phi-",
    "stral",
];

fn load(route: Route) -> Result {
    let Some(model) = route.model().map(|model| model.to_lowercase()) else {
        return Ok(());
    };
    let on = |option| parse(route.get_option(option)) == true;
    let by_deployment = on("useDeploymentBasedUrls");
    let chat_only = CHAT_ONLY.iter().any(|family| model.contains(family));
    if (by_deployment || chat_only || on("useCompletionUrls")) && !route.protocol_is_explicit() {
        route.set_protocol("openai-chat");
    }
    let protocol = route.protocol().unwrap_or_default();
    if protocol != "anthropic" {
        route.set_quirk("keyHeader", &json!("api-key").to_string());
        let version =
            string(route.get_option("apiVersion")).or(by_deployment.then(|| "2024-10-21".into()));
        if let Some(version) = version {
            let deployment = if by_deployment {
                "/deployments/{model}"
            } else {
                ""
            };
            let path = if protocol == "openai-chat" {
                "/chat/completions"
            } else {
                "/responses"
            };
            route.set_quirk(
                "path",
                &json!(format!(
                    "{deployment}{path}?api-version={}",
                    escape(&version)
                ))
                .to_string(),
            );
        }
    }
    if route.get_option("baseURL").is_some() {
        if !by_deployment
            && let Some(url) = route.base_url().and_then(|url| completed(&url, &protocol))
        {
            route.set_base_url(&url);
        }
        return Ok(());
    }

    let (name, domain) = match route.provider().as_str() {
        "azure" => ("AZURE_RESOURCE_NAME", "openai.azure.com"),
        _ => (
            "AZURE_COGNITIVE_SERVICES_RESOURCE_NAME",
            "cognitiveservices.azure.com",
        ),
    };
    let resource = string(route.get_option("resourceName")).or_else(|| variable(name));
    let resource = resource.ok_or(format!(
        "Azure needs the resource's name; set {name} or the provider's options.resourceName"
    ))?;
    if !resource
        .bytes()
        .all(|c| c.is_ascii_alphanumeric() || c == b'-')
    {
        return Err(format!(
            "{resource:?} is not a resource name; put a whole URL in options.baseURL"
        ));
    }
    // The catalog gives other makers' models an address of their own, with the name left open.
    route.set_base_url(&match route.base_url() {
        Some(template) => template.replace(&format!("${{{name}}}"), &resource),
        None => format!(
            "https://{resource}.{domain}/openai{}",
            if by_deployment { "" } else { "/v1" }
        ),
    });
    Ok(())
}

/// The versioned endpoint for one of Azure's own URLs that stops short of it. Any other is the user's gateway.
fn completed(url: &str, protocol: &str) -> Option<String> {
    let rest = url.strip_prefix("https://")?.trim_end_matches('/');
    let (host, path) = rest.split_once('/').unwrap_or((rest, ""));
    let resource = DOMAINS
        .iter()
        .find_map(|domain| host.strip_suffix(domain))?;
    match (protocol, path) {
        ("anthropic", "" | "anthropic" | "openai" | "openai/v1") => Some(format!(
            "https://{resource}.services.ai.azure.com/anthropic/v1"
        )),
        (_, "") => Some(format!("https://{host}/openai/v1")),
        _ if path.ends_with("openai") => Some(format!("https://{rest}/v1")),
        _ => None,
    }
}
