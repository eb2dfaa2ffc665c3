//! The tools of plugins and of MCP servers.

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::Object;
use plugbay_core::Result;
use plugbay_core::plugin::{Subagents, Task};

use super::action::{Action, Call, ToolContext};
use crate::mcp::McpTool;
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

    async fn run(&self, _: &ToolContext, call: &mut Call) -> Result<()> {
        let result = self.call(&call.run.arguments).await?;
        call.run.output = result.text;
        call.run.failed = result.failed;
        call.attachments = result.attachments;
        Ok(())
    }
}
