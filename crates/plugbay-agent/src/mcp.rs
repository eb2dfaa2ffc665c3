//! MCP servers, started when their tools are first needed. One that fails costs only its own tools.

use std::collections::HashMap;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plugbay_config::secrets::scrub;
use plugbay_core::config::McpConfig;
use plugbay_core::http;
use plugbay_core::{Attachment, Error, Plugbay, Result, Tool};
use plugbay_types::json;
use plugbay_types::sync::lock;
use rmcp::model::{ClientConfig, Implementation};
use rmcp::service::{NotificationContext, RoleClient, RunningService};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::{ClientHandler, Peer, ServiceExt};
use schemars::JsonSchema;
use serde::Serialize;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::{Child, ChildStderr};
use tokio::sync::OnceCell;

use crate::process::{self, Group};

const START_MILLIS: u64 = 30_000;
const CALL_MILLIS: u64 = 120_000;
const RETRY_AFTER: Duration = Duration::from_secs(60);
const MAX_LOG_LINE: u64 = 4096;
const GOODBYE: Duration = Duration::from_millis(300);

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
pub(crate) struct Servers(Mutex<HashMap<String, Arc<Slot>>>);

struct Slot {
    config: McpConfig,
    made: Instant,
    server: OnceCell<Result<Server>>,
}

struct Server {
    /// As it last listed them.
    tools: Mutex<Vec<rmcp::model::Tool>>,
    service: RunningService<RoleClient, Client>,
    _process: Option<Group>,
}

/// Our side of one connection.
#[derive(Default)]
struct Client {
    tools_changed: AtomicBool,
}

impl ClientHandler for Client {
    fn get_info(&self) -> ClientConfig {
        ClientConfig::new(
            Default::default(),
            Implementation::new("Plugbay", env!("CARGO_PKG_VERSION")),
        )
    }

    async fn on_tool_list_changed(&self, _: NotificationContext<RoleClient>) {
        self.tools_changed.store(true, Ordering::Relaxed);
    }
}

pub(crate) struct McpTool {
    pub(crate) spec: Tool,
    server: String,
    /// What the server calls it.
    name: String,
    peer: Peer<RoleClient>,
    patience: Duration,
}

/// What a server's tool gave.
pub(crate) struct McpResult {
    pub(crate) text: String,
    pub(crate) attachments: Vec<Attachment>,
    pub(crate) failed: bool,
}

impl Slot {
    fn serves(&self, config: &McpConfig) -> bool {
        self.config == *config
            && match self.server.get() {
                Some(Ok(server)) => !server.service.is_transport_closed(),
                Some(Err(_)) => self.made.elapsed() < RETRY_AFTER,
                None => true,
            }
    }
}

impl Servers {
    /// The tools of each server whose prefix is `wanted`.
    pub(crate) async fn tools(
        &self,
        core: &Plugbay,
        wanted: impl Fn(&str) -> bool,
    ) -> Vec<Arc<McpTool>> {
        lock(&self.0).retain(|name, _| core.config().mcp.get(name).is_some_and(is_enabled));
        let enabled = core
            .config()
            .mcp
            .iter()
            .filter(|(name, config)| is_enabled(config) && wanted(&tool_name(name, "")));
        let starts: Vec<_> = enabled
            .map(|(name, config)| self.start(core, name, config))
            .collect();
        futures::future::join_all(starts)
            .await
            .into_iter()
            .flatten()
            .flatten()
            .collect()
    }

    pub(crate) async fn statuses(&self, core: &Plugbay) -> Vec<(String, McpStatus)> {
        let checks: Vec<_> = core
            .config()
            .mcp
            .iter()
            .map(|(name, config)| self.status(core, name, config))
            .collect();
        let statuses = futures::future::join_all(checks).await;
        core.config().mcp.keys().cloned().zip(statuses).collect()
    }

    async fn status(&self, core: &Plugbay, name: &str, config: &McpConfig) -> McpStatus {
        if !is_enabled(config) {
            return McpStatus::Disabled;
        }
        match self.start(core, name, config).await {
            Ok(tools) => McpStatus::Connected {
                tools: tools.iter().map(|tool| tool.spec.name.clone()).collect(),
            },
            Err(error) => McpStatus::Failed {
                error: error.message,
            },
        }
    }

    fn slot(&self, name: &str, config: &McpConfig) -> Arc<Slot> {
        let mut slots = lock(&self.0);
        if let Some(slot) = slots.get(name)
            && slot.serves(config)
        {
            return slot.clone();
        }
        let slot = Arc::new(Slot {
            config: config.clone(),
            made: Instant::now(),
            server: OnceCell::new(),
        });
        slots.insert(name.into(), slot.clone());
        slot
    }

    async fn start(
        &self,
        core: &Plugbay,
        name: &str,
        config: &McpConfig,
    ) -> Result<Vec<Arc<McpTool>>> {
        let slot = self.slot(name, config);
        let patience = Duration::from_millis(config.timeout.unwrap_or(START_MILLIS));
        let connect = async || {
            let server = http::within(
                patience,
                "it to start",
                Box::pin(connect(core, name, config)),
            )
            .await
            .flatten();
            server.inspect_err(|error| tracing::warn!("the MCP server {name} is left out: {error}"))
        };
        let server = slot
            .server
            .get_or_init(connect)
            .await
            .as_ref()
            .map_err(Clone::clone)?;

        let has_changed = server
            .service
            .service()
            .tools_changed
            .swap(false, Ordering::Relaxed);
        if has_changed
            && let Ok(Ok(tools)) =
                tokio::time::timeout(patience, server.service.list_all_tools()).await
        {
            *lock(&server.tools) = tools;
        }
        let tool = |tool: &rmcp::model::Tool| McpTool {
            spec: Tool::new(
                tool_name(name, &tool.name),
                tool.description.as_deref().unwrap_or_default(),
                json::to_value(&tool.input_schema),
            ),
            server: name.into(),
            name: tool.name.to_string(),
            peer: server.service.peer().clone(),
            patience: Duration::from_millis(config.timeout.unwrap_or(CALL_MILLIS)),
        };
        Ok(lock(&server.tools).iter().map(tool).map(Arc::new).collect())
    }

    pub(crate) async fn stop(&self) {
        let slots = std::mem::take(&mut *lock(&self.0)).into_values();
        let servers = slots.filter_map(|slot| Arc::into_inner(slot)?.server.into_inner()?.ok());
        let goodbye = |server: Server| tokio::time::timeout(GOODBYE, server.service.cancel());
        futures::future::join_all(servers.map(goodbye).collect::<Vec<_>>()).await;
    }
}

fn is_enabled(config: &McpConfig) -> bool {
    config.enabled != Some(false)
}

fn tool_name(server: &str, tool: &str) -> String {
    format!("{server}_{tool}")
        .chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() || c == '-' {
                c
            } else {
                '_'
            }
        })
        .take(64)
        .collect()
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::config(scrub(&error.to_string()))
}

async fn connect(core: &Plugbay, name: &str, config: &McpConfig) -> Result<Server> {
    let mut process = None;
    let service = if let Some((program, arguments)) = config.command.split_first() {
        let mut command = process::command(program, core.environment());
        command.args(arguments).envs(&config.environment);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        let group = Group::spawn(command)
            .map_err(|error| failure(format!("cannot run {program}: {error}")))?;
        over_pipes(name, &mut process.insert(group).child).await?
    } else if let Some(url) = &config.url {
        over_http(core, url, config).await?
    } else {
        return Err(failure("it has neither a \"command\" nor a \"url\""));
    };
    let tools = service.list_all_tools().await.map_err(failure)?;
    Ok(Server {
        tools: tools.into(),
        service,
        _process: process,
    })
}

async fn over_pipes(name: &str, child: &mut Child) -> Result<RunningService<RoleClient, Client>> {
    if let Some(stderr) = child.stderr.take() {
        tokio::spawn(log_lines(name.into(), stderr));
    }
    let pipes = child
        .stdout
        .take()
        .zip(child.stdin.take())
        .ok_or_else(|| failure("it has no pipes"))?;
    let service = Client::default().serve(pipes).await;
    service.map_err(|error| failure(error).hint("PLUGBAY_LOG=debug shows what it printed"))
}

async fn over_http(
    core: &Plugbay,
    url: &str,
    config: &McpConfig,
) -> Result<RunningService<RoleClient, Client>> {
    let mut headers = ::http::HeaderMap::new();
    for (name, value) in &config.headers {
        http::set_header(&mut headers, name, value)?;
    }
    let headers = headers
        .iter()
        .map(|(name, value)| (name.clone(), value.clone()))
        .collect();
    let settings = StreamableHttpClientTransportConfig::with_uri(http::get(url)?.url().as_str())
        .custom_headers(headers);
    let transport = StreamableHttpClientTransport::with_client(core.http().client()?, settings);
    Client::default().serve(transport).await.map_err(failure)
}

async fn log_lines(server: String, stderr: ChildStderr) {
    let mut stderr = BufReader::new(stderr);
    let mut line = Vec::new();
    while let Ok(1..) = (&mut stderr)
        .take(MAX_LOG_LINE)
        .read_until(b'\n', &mut line)
        .await
    {
        tracing::debug!(
            "[{server}] {}",
            String::from_utf8_lossy(line.trim_ascii_end())
        );
        line.clear();
    }
}

impl McpTool {
    pub(crate) async fn call(&self, arguments: &Value) -> Result<McpResult> {
        let request = serde_json::from_value(json!({"name": self.name, "arguments": arguments}))
            .map_err(failure)?;
        let server = format!("the MCP server {}", self.server);
        let result = http::within(self.patience, &server, self.peer.call_tool(request)).await?;
        let result = result.map_err(|error| failure(error).context(server))?;
        Ok(McpResult::read(&json::to_value(&result)))
    }
}

impl McpResult {
    fn read(result: &Value) -> Self {
        let mut texts = Vec::new();
        let mut attachments = Vec::new();
        for content in json::items(&result["content"]) {
            let resource = &content["resource"];
            if let Some(text) = content["text"].as_str().or(resource["text"].as_str()) {
                texts.push(text.to_owned());
            } else if let Some(data) = content["data"].as_str() {
                attachments.push(Attachment::inline(
                    json::text(&content["mimeType"]),
                    data,
                    None,
                ));
            } else {
                let uri = content["uri"]
                    .as_str()
                    .unwrap_or(json::text(&resource["uri"]));
                texts.push(format!("[resource {uri}]"));
            }
        }
        if texts.is_empty()
            && let Some(structured) = result.get("structuredContent")
        {
            texts.push(structured.to_string());
        }
        Self {
            text: texts.join("\n"),
            attachments,
            failed: result["isError"] == true,
        }
    }
}
