//! The tools of plugins and of MCP servers.

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::plugin::{Subagents, Task};
use plugbay_core::{Error, Object, Result};
use serde_json::Value;

use super::action::{Action, Call, ToolContext};
use crate::mcp::{McpResult, McpTool, Server};
use crate::permission::{Gate, Need, Place};

/// Who takes a task that names no agent.
pub(crate) const USUAL_SUBAGENT: &str = "general";

pub(super) struct PluginTool {
    pub(super) name: String,
}

#[async_trait]
impl Action for PluginTool {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new(&self.name, "*")])
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        call.run.subagents = Some(Arc::new(GatedSubagents {
            gate: context.gate.clone(),
            inner: context.subagents.clone(),
        }));
        context.core.hooks().run_tool(&mut call.run).await
    }
}

/// Holds a plugin's tool to the same `task` rules as the built-in one.
struct GatedSubagents {
    gate: Gate,
    inner: Arc<dyn Subagents>,
}

#[async_trait]
impl Subagents for GatedSubagents {
    async fn run(&self, task: Task) -> Result<String> {
        let need = Need::new("task", task.agent.as_deref().unwrap_or(USUAL_SUBAGENT));
        self.gate.permit(vec![need], Object::new(), None).await?;
        self.inner.run(task).await
    }
}

#[async_trait]
impl Action for Arc<McpTool> {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        Ok(vec![Need::new(&self.spec.name, "*")])
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let result = self
            .server
            .call(&context.core, &self.name, &call.run.arguments)
            .await?;
        take(call, result);
        Ok(())
    }
}

fn take(call: &mut Call, result: McpResult) {
    call.run.output = result.text();
    call.run.failed = result.failed;
    call.run.attachments = result.attachments;
}

/// `read_mcp_resource` if it names a `uri`, and otherwise `list_mcp_resources`.
pub(super) struct Resources {
    servers: Vec<Arc<Server>>,
    uri: Option<String>,
}

impl Resources {
    pub(super) fn new(all: &[Arc<Server>], arguments: &Value) -> Result<Self> {
        let mut servers = all.to_vec();
        if let Some(name) = arguments["server"].as_str().filter(|name| !name.is_empty()) {
            servers.retain(|server| server.name == name);
        }
        let uri = arguments["uri"].as_str().map(String::from);
        if servers.is_empty() || (uri.is_some() && servers.len() > 1) {
            let names: Vec<_> = all.iter().map(|server| server.name.as_str()).collect();
            return Err(Error::bad_request(format!(
                "server must be one of: {}",
                names.join(", ")
            )));
        }
        Ok(Self { servers, uri })
    }
}

#[async_trait]
impl Action for Resources {
    fn needs(&self, _: &Place) -> Result<Vec<Need>> {
        let uri = self.uri.as_deref().unwrap_or("*");
        Ok(self
            .servers
            .iter()
            .map(|server| Need::new("read", format!("mcp:{}:{uri}", server.name)))
            .collect())
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let mut result = McpResult::default();
        for server in &self.servers {
            match &self.uri {
                Some(uri) => result = server.read_resource(&context.core, uri).await?,
                None => result
                    .texts
                    .extend(server.list_resources(&context.core).await?),
            }
        }
        take(call, result);
        Ok(())
    }
}
