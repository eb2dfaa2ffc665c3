//! GitLab Duo. The user's token goes only to their GitLab, which exchanges it for a short-lived one
//! that its AI gateway takes.

mod direct_access;
mod models;
mod oauth;

use plugbay_sdk::{Login, Result, Route, Value, json, parse, string, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), auth: auth, loader: load);

fn load(route: Route) -> Result {
    let Some(model) = route.model() else {
        return Ok(());
    };
    if model.starts_with("duo-workflow") {
        return Err(
            "GitLab's workflow models run on its own agent platform; use a duo-chat model".into(),
        );
    }
    route.set_wire_model(&models::upstream_id(&model));
    route.set_quirk("keyHeader", &json!("authorization").to_string());
    if route.get_option("baseURL").is_some() {
        return Ok(());
    }

    let gateway =
        string(route.get_option("aiGatewayUrl")).or_else(|| variable("GITLAB_AI_GATEWAY_URL"));
    let gateway = gateway
        .as_deref()
        .unwrap_or("https://cloud.gitlab.com")
        .trim_end_matches('/');
    let maker = match route.protocol().as_deref() {
        Some("anthropic") => "anthropic",
        _ => "openai",
    };
    route.set_base_url(&format!("{gateway}/ai/v1/proxy/{maker}/v1"));
    Ok(())
}

fn auth(login: Login) -> Result {
    let credential = parse(login.credential());
    let instance = instance(&login, &credential);
    match login.step().as_str() {
        "start" => oauth::start(&login, &instance),
        "finish" => oauth::finish(&login, &instance),
        "refresh" => oauth::refresh(&login, &instance, &credential),
        "request" => direct_access::authorize(&login, &instance, &credential),
        _ => Ok(()),
    }
}

/// A login belongs to the GitLab that gave it, whatever config says now.
fn instance(login: &Login, credential: &Value) -> String {
    let named = credential["enterpriseUrl"]
        .as_str()
        .map(String::from)
        .or_else(|| string(login.get_option("instanceUrl")))
        .or_else(|| variable("GITLAB_INSTANCE_URL"));
    let url = named
        .as_deref()
        .unwrap_or("gitlab.com")
        .trim_end_matches('/');
    if url.contains("://") {
        url.into()
    } else {
        format!("https://{url}")
    }
}
