//! Providers, their models and their logins.

use std::sync::Arc;

use axum::Json;
use axum::extract::Path;
use indexmap::IndexMap;
use plugbay_core::plugin::{LoginKind, LoginMethod, LoginPrompt, PromptKind};
use plugbay_core::{Error, ModelInfo, Object, Plugbay, ProviderInfo, Result};
use plugbay_types::sync::lock;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::context::{Api, Context};
use plugbay_gateway::{Body, Reply};
use plugbay_gateway::{Routes, routes};

pub(crate) fn mount(routes: &mut Routes, context: &Arc<Context>) {
    routes! { routes, context;
        "GET /provider": () => Object = all, "Every provider, and which are connected";
        "GET /config/providers": () => Object = connected, "The connected providers";
        "GET /provider/{providerID}/models": () => Vec<Object> = models, "One provider's models";
        "GET /provider/auth": () => Object = methods, "The ways to log in";
        "POST /provider/{providerID}/oauth/authorize": Authorize => Option<Object> = authorize, "Begin a login";
        "POST /provider/{providerID}/oauth/callback": Callback => bool = callback, "Finish a login";
        "PUT /auth/{providerID}": Object => bool = store, "Store a credential";
        "DELETE /auth/{providerID}": () => bool = remove, "Remove a credential";
    }
}

#[derive(Deserialize, JsonSchema)]
struct Authorize {
    /// Its place in the provider's list of methods.
    method: usize,
    #[serde(default)]
    inputs: IndexMap<String, String>,
}

#[derive(Deserialize, JsonSchema)]
struct Callback {
    code: Option<String>,
}

async fn all(api: Api) -> Reply<Value> {
    let core = api.core().await;
    let providers = core.providers().await?;
    let connected: Vec<_> = providers
        .iter()
        .filter(|provider| provider.credential.is_some())
        .map(|provider| &provider.id)
        .collect();
    let (all, default) = describe(&core, &providers).await?;
    Ok(Json(Value::from_iter([
        ("all", all),
        ("default", default),
        ("connected", json!(connected)),
    ])))
}

async fn connected(api: Api) -> Reply<Value> {
    let core = api.core().await;
    let (providers, default) = describe(&core, &core.connected_providers().await?).await?;
    Ok(Json(json!({"providers": providers, "default": default})))
}

async fn models(api: Api, Path(id): Path<String>) -> Reply<Value> {
    Ok(Json(
        api.core()
            .await
            .models(&id)
            .await?
            .iter()
            .map(model)
            .collect(),
    ))
}

/// The providers, and the default model of each that is connected.
async fn describe(core: &Plugbay, providers: &[ProviderInfo]) -> Result<(Value, Value)> {
    let mut described = Vec::new();
    let mut defaults = Object::new();
    for provider in providers {
        let source = match provider.credential.as_deref() {
            Some("store") => "api",
            Some(source) if source.starts_with("environment") => "env",
            Some("config" | "none needed") => "config",
            _ => "custom",
        };
        let mut entry = json!({"id": provider.id, "name": provider.name, "source": source, "env": provider.env, "options": {}});
        entry["models"] = core
            .models(&provider.id)
            .await?
            .iter()
            .map(|info| (info.model.id.clone(), model(info)))
            .collect();
        described.push(entry);
        if provider.credential.is_some()
            && let Some(model) = core.default_model_of(&provider.id).await
        {
            defaults.insert(provider.id.clone(), model.into());
        }
    }
    Ok((described.into(), defaults.into()))
}

fn model(info: &ModelInfo) -> Value {
    let model = &info.model;
    let kinds = ["text", "audio", "image", "video", "pdf"];
    let prices = model
        .cost
        .as_ref()
        .map(|cost| cost.base)
        .unwrap_or_default();
    let writes = |kind: &str| {
        model.modalities.as_ref().map_or(kind == "text", |known| {
            known.output.iter().any(|name| name == kind)
        })
    };
    json!({
        "id": model.id,
        "providerID": info.provider,
        "name": model.name.as_ref().unwrap_or(&model.id),
        "api": {"id": model.id, "url": "", "npm": "", "protocol": info.protocol},
        "capabilities": {
            "temperature": model.temperature != Some(false),
            "reasoning": model.reasoning == Some(true),
            "attachment": model.reads("image"),
            "toolcall": model.tool_call != Some(false),
            "interleaved": false,
            "input": Value::from_iter(kinds.map(|kind| (kind, model.reads(kind)))),
            "output": Value::from_iter(kinds.map(|kind| (kind, writes(kind)))),
        },
        "cost": {
            "input": prices.input,
            "output": prices.output,
            "cache": {
                "read": prices.cache_read.unwrap_or(0.0),
                "write": prices.cache_write.unwrap_or(0.0),
            },
        },
        "limit": {"context": model.limit.context, "output": model.limit.output},
        "status": model.status.as_deref().unwrap_or("active"),
        "release_date": model.release_date.as_deref().unwrap_or_default(),
        "options": {},
        "headers": {},
        "variants": info.variants.iter().map(|name| (name, json!({}))).collect::<Value>(),
    })
}

async fn methods(api: Api) -> Reply<Object> {
    let core = api.core().await;
    let mut described = Object::new();
    for provider in core.providers().await? {
        let methods = core.login_methods(&provider.id);
        // Every provider takes a key, and clients offer that unasked.
        if methods.len() > 1 {
            described.insert(provider.id, methods.iter().map(login_method).collect());
        }
    }
    Ok(Json(described))
}

fn login_method(method: &LoginMethod) -> Value {
    let kind = if method.kind == LoginKind::Key {
        "api"
    } else {
        "oauth"
    };
    let prompts: Value = method.prompts.iter().map(login_prompt).collect();
    json!({"type": kind, "label": method.label, "prompts": prompts})
}

fn login_prompt(prompt: &LoginPrompt) -> Value {
    let kind = if prompt.kind == PromptKind::Choice {
        "select"
    } else {
        "text"
    };
    let options: Value = prompt
        .choices
        .iter()
        .map(|choice| json!({"label": choice, "value": choice}))
        .collect();
    json!({"type": kind, "key": prompt.key, "message": prompt.message, "options": options})
}

async fn authorize(api: Api, Path(id): Path<String>, Body(input): Body<Authorize>) -> Reply<Value> {
    let core = api.core().await;
    let method = core
        .login_methods(&id)
        .into_iter()
        .nth(input.method)
        .ok_or_else(|| Error::bad_request("there is no such method; /provider/auth lists them"))?;
    // An abandoned login may still hold the port that this one needs.
    lock(&api.logins).remove(&id);
    let login = core.begin_login(&id, &method.id, input.inputs).await?;
    let Some(url) = login.url() else {
        login.finish(None).await?;
        return Ok(Json(Value::Null));
    };
    let instructions = login.user_code().map_or_else(
        || "Log in on that page".into(),
        |code| format!("Enter code: {code}"),
    );
    let step = json!({"url": url, "method": if login.needs_code() { "code" } else { "auto" }, "instructions": instructions});
    lock(&api.logins).insert(id, login);
    Ok(Json(step))
}

async fn callback(api: Api, Path(id): Path<String>, Body(input): Body<Callback>) -> Reply<bool> {
    let login = lock(&api.logins)
        .remove(&id)
        .ok_or_else(|| Error::bad_request("no login to this provider has begun on this server"))?;
    login.finish(input.code.as_deref()).await?;
    Ok(Json(true))
}

async fn store(api: Api, Path(id): Path<String>, Body(credential): Body<Object>) -> Reply<bool> {
    let core = api.core().await;
    core.provider_info(&id).await?;
    core.store_credential(&id, credential.into()).await?;
    Ok(Json(true))
}

async fn remove(api: Api, Path(id): Path<String>) -> Reply<bool> {
    Ok(Json(api.core().await.logout(&id).await?))
}
