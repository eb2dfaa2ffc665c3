//! MCP servers, started when they are first needed. One that fails costs only its own tools.

mod connection;
mod content;
mod names;
mod oauth;
mod server;
mod sse;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub(crate) use content::McpResult;
pub use oauth::McpLogin;
use plugbay_core::config::McpConfig;
use plugbay_core::{Plugbay, Tool};
use plugbay_types::json;
use plugbay_types::sync::lock;
use schemars::JsonSchema;
use serde::Serialize;
pub(crate) use server::Server;

/// How an MCP server is.
#[derive(Debug, Clone, Serialize, JsonSchema)]
#[serde(tag = "status", rename_all = "snake_case")]
#[non_exhaustive]
pub enum McpStatus {
    /// It answered.
    #[non_exhaustive]
    Connected {
        /// Its tools, by the names that models see.
        tools: Vec<String>,
        /// Its prompts, by the names of the commands that run them.
        #[serde(skip_serializing_if = "Vec::is_empty")]
        prompts: Vec<String>,
    },
    /// Config turns it off.
    Disabled,
    /// It did not.
    #[non_exhaustive]
    Failed {
        /// Why.
        error: String,
    },
}

#[derive(Default)]
pub(crate) struct Servers(Mutex<HashMap<String, Arc<Server>>>);

pub(crate) struct McpTool {
    pub(crate) spec: Tool,
    pub(crate) server: Arc<Server>,
    /// What the server calls it.
    pub(crate) name: String,
}

/// What the servers offer a model.
#[derive(Default)]
pub(crate) struct Offer {
    pub(crate) tools: Vec<Arc<McpTool>>,
    pub(crate) with_resources: Vec<Arc<Server>>,
}

impl Servers {
    /// The offer of each server whose tools' prefix is `wanted`.
    pub(crate) async fn offer(&self, core: &Plugbay, wanted: impl Fn(&str) -> bool) -> Offer {
        lock(&self.0).retain(|name, _| core.config().mcp.get(name).is_some_and(is_enabled));
        let names = core
            .config()
            .mcp
            .keys()
            .filter(|name| wanted(&names::joined(name, "")));
        let servers: Vec<_> = names.filter_map(|name| self.named(core, name)).collect();
        let starts: Vec<_> = servers
            .iter()
            .map(|server| server.connection(core))
            .collect();
        let connections = futures::future::join_all(starts).await;

        let mut offer = Offer::default();
        let mut listed = Vec::new();
        for (server, connection) in servers.iter().zip(connections) {
            let Ok(connection) = connection else { continue };
            listed.extend(
                connection
                    .tools()
                    .await
                    .into_iter()
                    .map(|tool| (server, tool)),
            );
            if connection.offers("resources") {
                offer.with_resources.push(server.clone());
            }
        }
        let pairs: Vec<_> = listed
            .iter()
            .map(|(server, tool)| (server.name.as_str(), &*tool.name))
            .collect();
        for ((server, tool), name) in listed.iter().zip(names::distinct(&pairs)) {
            offer.tools.push(Arc::new(McpTool {
                spec: Tool::new(
                    name,
                    tool.description.as_deref().unwrap_or_default(),
                    json::to_value(&tool.input_schema),
                ),
                server: Arc::clone(server),
                name: tool.name.to_string(),
            }));
        }
        offer
    }

    pub(crate) async fn statuses(&self, core: &Plugbay) -> Vec<(String, McpStatus)> {
        let offer = self.offer(core, |_| true).await;
        let mut statuses = Vec::new();
        for name in core.config().mcp.keys() {
            statuses.push((name.clone(), self.status(core, name, &offer).await));
        }
        statuses
    }

    async fn status(&self, core: &Plugbay, name: &str, offer: &Offer) -> McpStatus {
        let Some(server) = self.named(core, name) else {
            return McpStatus::Disabled;
        };
        let connection = match server.connection(core).await {
            Ok(connection) => connection,
            Err(error) => {
                return McpStatus::Failed {
                    error: error.message,
                };
            }
        };
        let own = offer.tools.iter().filter(|tool| tool.server.name == name);
        McpStatus::Connected {
            tools: own.map(|tool| tool.spec.name.clone()).collect(),
            prompts: connection
                .prompts()
                .await
                .iter()
                .map(|prompt| format!("{name}:{}", prompt.name))
                .collect(),
        }
    }

    /// The server that config has under this name, unless it is turned off.
    pub(crate) fn named(&self, core: &Plugbay, name: &str) -> Option<Arc<Server>> {
        let config = core
            .config()
            .mcp
            .get(name)
            .filter(|config| is_enabled(config))?;
        let mut servers = lock(&self.0);
        if servers
            .get(name)
            .is_none_or(|server| server.config != *config)
        {
            servers.insert(name.into(), Arc::new(Server::new(name, config)));
        }
        servers.get(name).cloned()
    }

    pub(crate) async fn stop(&self) {
        let servers = std::mem::take(&mut *lock(&self.0));
        let goodbyes: Vec<_> = servers.values().map(|server| server.stop()).collect();
        futures::future::join_all(goodbyes).await;
    }
}

fn is_enabled(config: &McpConfig) -> bool {
    config.enabled != Some(false)
}
