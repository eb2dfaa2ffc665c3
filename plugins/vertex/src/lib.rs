//! Google Vertex AI: builds the endpoint from project, location and publisher. The host gets the token.

use plugbay_sdk::http::escape;
use plugbay_sdk::{Result, Route, json, string, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), loader: load);

fn load(route: Route) -> Result {
    let Some(model) = route.model() else {
        return Ok(());
    };
    let is_mistral = model.contains("stral") && !model.contains('/');
    if !route.protocol_is_explicit() {
        if model.starts_with("claude") {
            route.set_protocol("anthropic");
        } else if is_mistral || model.ends_with("-maas") {
            route.set_protocol("openai-chat");
        }
    }
    let publisher = match route.protocol().as_deref() {
        Some("anthropic") => {
            // Here the model is in the path and the version in the body.
            route.set_quirk(
                "path",
                &json!("/models/{model}:streamRawPredict").to_string(),
            );
            route.set_quirk(
                "body",
                &json!({"model": null, "anthropic_version": "vertex-2023-10-16"}).to_string(),
            );
            route.set_quirk("keyHeader", &json!("authorization").to_string());
            "publishers/anthropic"
        }
        Some("gemini") => {
            route.set_quirk("toolIds", &json!("none").to_string());
            "publishers/google"
        }
        _ if is_mistral => {
            route.set_quirk(
                "path",
                &json!("/models/{model}:streamRawPredict").to_string(),
            );
            let unversioned = model.split('@').next().unwrap_or(&model);
            route.set_quirk(
                "body",
                &json!({"model": unversioned, "stream_options": null}).to_string(),
            );
            "publishers/mistralai"
        }
        _ => "endpoints/openapi",
    };
    if route.get_option("baseURL").is_some() {
        return Ok(());
    }
    let setting = |option, variables: &[&str]| {
        string(route.get_option(option))
            .or_else(|| variables.iter().find_map(|name| variable(name)))
    };
    let project = setting(
        "project",
        &[
            "GOOGLE_VERTEX_PROJECT",
            "GOOGLE_CLOUD_PROJECT",
            "GCP_PROJECT",
            "GCLOUD_PROJECT",
        ],
    )
    .or_else(|| route.ambient("project"))
    .ok_or("Vertex needs a project; set GOOGLE_CLOUD_PROJECT or the provider's options.project")?;
    let location = setting(
        "location",
        &[
            "GOOGLE_VERTEX_LOCATION",
            "GOOGLE_CLOUD_LOCATION",
            "VERTEX_LOCATION",
        ],
    );
    // Mistral's models have no global endpoint.
    let usual = if is_mistral { "us-central1" } else { "global" };
    let location = location.as_deref().unwrap_or(usual);
    let host = match location {
        "global" => "aiplatform.googleapis.com".into(),
        "us" | "eu" => format!("aiplatform.{location}.rep.googleapis.com"),
        _ if location
            .bytes()
            .all(|c| c.is_ascii_alphanumeric() || c == b'-') =>
        {
            format!("{location}-aiplatform.googleapis.com")
        }
        _ => {
            return Err(format!(
                "{location:?} is not a Vertex location; use one such as global or us-east5"
            ));
        }
    };
    route.set_base_url(&format!(
        "https://{host}/v1/projects/{}/locations/{location}/{publisher}",
        escape(&project)
    ));
    Ok(())
}
