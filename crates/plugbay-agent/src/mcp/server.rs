//! One server of config. It is started again when its connection has ended.

use std::sync::Arc;
use std::time::{Duration, Instant};

use plugbay_core::config::McpConfig;
use plugbay_core::{Error, Object, Plugbay, Result};
use plugbay_types::json;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::sync::Mutex;

use super::connection::{Connection, failure};
use super::content::McpResult;

/// One that does not start is left alone for this long.
const RETRY_AFTER: Duration = Duration::from_secs(60);

pub(crate) struct Server {
    pub(crate) name: String,
    pub(super) config: McpConfig,
    state: Mutex<State>,
}

enum State {
    Idle,
    Connected(Arc<Connection>),
    Failed(Error, Instant),
}

fn params<T: DeserializeOwned>(fields: Value) -> Result<T> {
    serde_json::from_value(fields).map_err(failure)
}

impl Server {
    pub(super) fn new(name: &str, config: &McpConfig) -> Self {
        Self {
            name: name.into(),
            config: config.clone(),
            state: Mutex::new(State::Idle),
        }
    }

    pub(super) async fn connection(&self, core: &Plugbay) -> Result<Arc<Connection>> {
        let mut state = self.state.lock().await;
        match &*state {
            State::Connected(connection) if connection.is_open() => return Ok(connection.clone()),
            State::Failed(error, when) if when.elapsed() < RETRY_AFTER => return Err(error.clone()),
            _ => {}
        }
        let connection = Box::pin(Connection::open(core, &self.name, &self.config))
            .await
            .map(Arc::new);
        *state = match &connection {
            Ok(connection) => State::Connected(connection.clone()),
            Err(error) => {
                tracing::warn!("the MCP server {} is left out: {error}", self.name);
                State::Failed(error.clone(), Instant::now())
            }
        };
        connection
    }

    pub(super) async fn stop(&self) {
        let state = std::mem::replace(&mut *self.state.lock().await, State::Idle);
        if let State::Connected(connection) = state
            && let Some(connection) = Arc::into_inner(connection)
        {
            connection.close().await;
        }
    }

    pub(crate) async fn call(
        &self,
        core: &Plugbay,
        tool: &str,
        arguments: &Value,
    ) -> Result<McpResult> {
        let connection = self.connection(core).await?;
        let request = params(json!({"name": tool, "arguments": arguments}))?;
        Ok(McpResult::read(
            &connection
                .wait_for(connection.service.call_tool(request))
                .await?,
        ))
    }

    pub(crate) async fn read_resource(&self, core: &Plugbay, uri: &str) -> Result<McpResult> {
        let connection = self.connection(core).await?;
        let request = params(json!({"uri": uri}))?;
        Ok(McpResult::read(
            &connection
                .wait_for(connection.service.read_resource(request))
                .await?,
        ))
    }

    /// A line for each resource, and for each template of more.
    pub(crate) async fn list_resources(&self, core: &Plugbay) -> Result<Vec<String>> {
        let connection = self.connection(core).await?;
        let resources = connection
            .wait_for(connection.service.list_all_resources())
            .await?;
        let templates = connection
            .wait_for(connection.service.list_all_resource_templates())
            .await
            .unwrap_or_default();
        let line = |resource: &Value| {
            let facts =
                ["uri", "uriTemplate", "name", "description"].map(|name| resource[name].as_str());
            format!(
                "{}: {}",
                self.name,
                facts.into_iter().flatten().collect::<Vec<_>>().join(" - ")
            )
        };
        Ok(json::items(&resources)
            .iter()
            .chain(json::items(&templates))
            .map(line)
            .collect())
    }

    /// The words fill the prompt's arguments in order, and its last takes the rest.
    pub(crate) async fn prompt(
        &self,
        core: &Plugbay,
        name: &str,
        words: &[&str],
    ) -> Result<McpResult> {
        let connection = self.connection(core).await?;
        let prompts = connection.prompts().await;
        let prompt = prompts
            .iter()
            .find(|prompt| prompt.name == name)
            .ok_or_else(|| {
                Error::bad_request(format!(
                    "the MCP server {} has no prompt {name:?}",
                    self.name
                ))
                .hint("`plugbay mcp list` shows them")
            })?;

        let wanted = prompt.arguments.as_deref().unwrap_or_default();
        let mut arguments = Object::new();
        for (at, argument) in wanted.iter().enumerate().take(words.len()) {
            let value = if at + 1 == wanted.len() {
                words[at..].join(" ")
            } else {
                words[at].into()
            };
            arguments.insert(argument.name.clone(), value.into());
        }
        let request = params(json!({"name": name, "arguments": arguments}))?;
        Ok(McpResult::read(
            &connection
                .wait_for(connection.service.get_prompt(request))
                .await?,
        ))
    }
}
