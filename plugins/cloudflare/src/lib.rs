//! Cloudflare AI Gateway: Anthropic's and OpenAI's models go to their own APIs behind it, and the
//! rest to its common endpoint.

use plugbay_sdk::http::escape;
use plugbay_sdk::{Result, Route, json, string, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), loader: load);

fn load(route: Route) -> Result {
    let Some(model) = route.model() else {
        return Ok(());
    };
    // The user's own URL is an endpoint that takes the catalog's ids.
    if route.get_option("baseURL").is_some() {
        return Ok(());
    }
    let account = setting(&route, "accountId", "CLOUDFLARE_ACCOUNT_ID")?;
    let gateway = setting(&route, "gatewayId", "CLOUDFLARE_GATEWAY_ID")?;

    let (path, native_id) = match (model.split_once('/'), route.protocol().as_deref()) {
        (Some(("anthropic", id)), Some("anthropic")) => ("anthropic/v1", id.replace('.', "-")),
        (Some(("openai", id)), Some("openai-responses")) => ("openai", id.to_owned()),
        _ => {
            route.set_header("cf-aig-gateway-id", &gateway);
            route.set_base_url(&format!(
                "https://api.cloudflare.com/client/v4/accounts/{account}/ai/v1"
            ));
            return Ok(());
        }
    };
    route.set_base_url(&format!(
        "https://gateway.ai.cloudflare.com/v1/{account}/{gateway}/{path}"
    ));
    route.set_wire_model(&native_id);
    // In the maker's own header, Cloudflare's token would be passed on to the maker.
    route.set_quirk("keyHeader", &json!("cf-aig-authorization").to_string());
    Ok(())
}

fn setting(route: &Route, option: &str, name: &str) -> Result<String> {
    match string(route.get_option(option)).or_else(|| variable(name)) {
        Some(value) => Ok(escape(&value)),
        None => Err(format!(
            "Cloudflare's gateway needs {name}; set it, or the provider's options.{option}"
        )),
    }
}
