//! What the server is set up with: config, agents, commands, MCP servers and the project.

use std::sync::Arc;

use axum::Json;
use indexmap::IndexMap;
use plugbay_agent::McpStatus;
use plugbay_agent::session::{ModelName, project_id};
use plugbay_core::Object;
use plugbay_types::json;
use serde_json::{Value, json};

use crate::context::{Api, Context};
use plugbay_gateway::{Routes, routes};

pub(crate) fn mount(routes: &mut Routes, context: &Arc<Context>) {
    routes! { routes, context;
        "GET /config": () => Object = config, "The config, with secrets masked";
        "GET /global/config": () => Object = config, "The config, with secrets masked";
        "GET /agent": () => Vec<Object> = agents, "The agents";
        "GET /command": () => Vec<Object> = commands, "The commands";
        "GET /mcp": () => IndexMap<String, McpStatus> = mcp, "The MCP servers";
        "GET /path": () => Object = path, "The folders in use";
        "GET /project": () => Vec<Object> = async |api: Api| Json([project(api).await.0]), "The one project that is served";
        "GET /project/current": () => Object = project, "The project";
    }
}

async fn config(api: Api) -> Json<Arc<Value>> {
    Json(api.core().await.layers().masked().clone())
}

async fn agents(api: Api) -> Json<Value> {
    let core = api.core().await;
    let describe = |agent: plugbay_agent::Agent| {
        let rules = agent.permissions(&core).into_iter().map(
            |(permission, pattern, action)| json!({"permission": permission, "pattern": pattern, "action": action}),
        );
        let config = &agent.config;
        let fields = json!({
            "name": agent.name,
            "description": config.description,
            "mode": agent.mode(),
            "native": agent.built_in,
            "hidden": agent.is_hidden(),
            "model": config.model.as_deref().map(ModelName::parse),
            "variant": config.variant,
            "prompt": config.prompt,
            "steps": config.steps,
            "temperature": config.temperature,
            "topP": config.top_p,
            "options": {},
            "permission": rules.collect::<Value>(),
        });
        without_nulls(&fields)
    };
    Json(
        plugbay_agent::agents(&core)
            .into_iter()
            .map(describe)
            .collect(),
    )
}

async fn commands(api: Api) -> Json<Value> {
    let describe = |(name, command)| {
        let mut fields = without_nulls(&json::to_value(&command));
        fields["name"] = json!(name);
        fields["hints"] = json!([]);
        fields
    };
    Json(
        plugbay_agent::commands(&api.core().await)
            .iter()
            .map(describe)
            .collect(),
    )
}

async fn mcp(api: Api) -> Json<IndexMap<String, McpStatus>> {
    Json(api.runtime.mcp_servers().await.into_iter().collect())
}

async fn path(api: Api) -> Json<Value> {
    let core = api.core().await;
    let environment = core.environment();
    let folders = [
        ("home", environment.variable("HOME").map(Into::into)),
        ("state", environment.data_folder()),
        ("config", environment.config_folder()),
        ("worktree", environment.project().map(Into::into)),
        ("directory", environment.directory().map(Into::into)),
    ];
    Json(
        folders
            .into_iter()
            .map(|(name, folder)| (name, folder.unwrap_or_default().display().to_string()))
            .collect(),
    )
}

async fn project(api: Api) -> Json<Value> {
    let core = api.core().await;
    let worktree = core
        .environment()
        .project()
        .map(|root| root.to_string_lossy());
    Json(json!({
        "id": project_id(core.environment()),
        "worktree": worktree,
        "time": {"created": 0, "updated": 0},
        "sandboxes": [],
    }))
}

fn without_nulls(fields: &Value) -> Value {
    json::entries(fields)
        .filter(|(_, value)| !value.is_null())
        .map(|(name, value)| (name, value.clone()))
        .collect()
}
