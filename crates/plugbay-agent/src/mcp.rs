//! MCP servers, started when their tools are first needed. One that fails costs only its own tools.

use std::collections::HashMap;
use std::process::Stdio;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plugbay_core::config::McpConfig;
use plugbay_core::internal::{http, json, lock, scrub};
use plugbay_core::{Attachment, Error, Plugbay, Result, Tool};
use rmcp::model::{ClientConfig, Implementation};
use rmcp::service::{NotificationContext, RoleClient, RunningService};
use rmcp::transport::StreamableHttpClientTransport;
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::{ClientHandler, Peer, ServiceExt};
use schemars::JsonSchema;
use serde::Serialize;
use tokio::io::{AsyncBufReadExt, AsyncReadExt, BufReader};
use tokio::process::ChildStderr;
use tokio::sync::OnceCell;

use crate::Runtime;
use crate::process::{self, Group};
use crate::tools::Call;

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
        ClientConfig::new(Default::default(), Implementation::new("Plugbay", env!("CARGO_PKG_VERSION")))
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

impl Servers {
    /// The tools of each server whose prefix is `wanted`.
    pub(crate) async fn tools(&self, core: &Plugbay, wanted: impl Fn(&str) -> bool) -> Vec<Arc<McpTool>> {
        lock(&self.0).retain(|name, _| core.config().mcp.get(name).is_some_and(is_enabled));
        let enabled =
            core.config().mcp.iter().filter(|(name, config)| is_enabled(config) && wanted(&tool_name(name, "")));
        let starts: Vec<_> = enabled.map(|(name, config)| self.start(core, name, config)).collect();
        futures::future::join_all(starts).await.into_iter().flatten().flatten().collect()
    }

    async fn start(&self, core: &Plugbay, name: &str, config: &McpConfig) -> Result<Vec<Arc<McpTool>>> {
        let slot = {
            let mut slots = lock(&self.0);
            let usable = |slot: &&Arc<Slot>| match slot.server.get() {
                _ if slot.config != *config => false,
                Some(Ok(server)) => !server.service.is_transport_closed(),
                Some(Err(_)) => slot.made.elapsed() < RETRY_AFTER,
                None => true,
            };
            let new = || Arc::new(Slot { config: config.clone(), made: Instant::now(), server: OnceCell::new() });
            let slot = slots.get(name).filter(usable).cloned().unwrap_or_else(new);
            slots.insert(name.into(), slot.clone());
            slot
        };
        let patience = Duration::from_millis(config.timeout.unwrap_or(START_MILLIS));
        let connect = async || {
            let server = http::within(patience, "it to start", Box::pin(connect(core, name, config))).await.flatten();
            server.inspect_err(|error| tracing::warn!("the MCP server {name} is left out: {error}"))
        };
        let server = slot.server.get_or_init(connect).await.as_ref().map_err(Clone::clone)?;
        if server.service.service().tools_changed.swap(false, Ordering::Relaxed)
            && let Ok(Ok(tools)) = tokio::time::timeout(patience, server.service.list_all_tools()).await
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
        let goodbye = async |server: Server| drop(tokio::time::timeout(GOODBYE, server.service.cancel()).await);
        futures::future::join_all(servers.map(goodbye).collect::<Vec<_>>()).await;
    }
}

fn is_enabled(config: &McpConfig) -> bool {
    config.enabled != Some(false)
}

fn tool_name(server: &str, tool: &str) -> String {
    format!("{server}_{tool}")
        .chars()
        .map(|c| if c.is_ascii_alphanumeric() || c == '-' { c } else { '_' })
        .take(64)
        .collect()
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::config(scrub(&error.to_string()))
}

async fn connect(core: &Plugbay, name: &str, config: &McpConfig) -> Result<Server> {
    let (service, process) = match (config.command.split_first(), &config.url) {
        (Some((program, arguments)), _) => {
            let mut command = process::command(program, core.environment());
            command.args(arguments).envs(&config.environment);
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
            let mut group = Group::spawn(command).map_err(|error| failure(format!("cannot run {program}: {error}")))?;
            let child = &mut group.child;
            tokio::spawn(log_lines(name.into(), child.stderr.take()));
            let pipes = child.stdout.take().zip(child.stdin.take()).ok_or_else(|| failure("it has no pipes"))?;
            let service = Client::default().serve(pipes).await;
            (service.map_err(|error| failure(error).hint("PLUGBAY_LOG=debug shows what it printed"))?, Some(group))
        }
        (None, Some(url)) => {
            let mut headers = ::http::HeaderMap::new();
            config.headers.iter().try_for_each(|(name, value)| http::set_header(&mut headers, name, value))?;
            let headers = headers.iter().map(|(name, value)| (name.clone(), value.clone())).collect();
            let settings =
                StreamableHttpClientTransportConfig::with_uri(http::get(url)?.url().as_str()).custom_headers(headers);
            let transport = StreamableHttpClientTransport::with_client(core.http().client()?, settings);
            (Client::default().serve(transport).await.map_err(failure)?, None)
        }
        (None, None) => return Err(failure("it has neither a \"command\" nor a \"url\"")),
    };
    Ok(Server { tools: service.list_all_tools().await.map_err(failure)?.into(), service, _process: process })
}

async fn log_lines(server: String, stderr: Option<ChildStderr>) -> Option<()> {
    let (mut stderr, mut line) = (BufReader::new(stderr?), Vec::new());
    while (&mut stderr).take(MAX_LOG_LINE).read_until(b'\n', &mut line).await.ok()? > 0 {
        tracing::debug!("[{server}] {}", String::from_utf8_lossy(line.trim_ascii_end()));
        line.clear();
    }
    Some(())
}

impl McpTool {
    pub(crate) async fn call(&self, call: &mut Call) -> Result<()> {
        let request = serde_json::from_value(serde_json::json!({"name": self.name, "arguments": call.run.arguments}))
            .map_err(failure)?;
        let server = format!("the MCP server {}", self.server);
        let result = http::within(self.patience, &server, self.peer.call_tool(request)).await?;
        let result = json::to_value(&result.map_err(|error| failure(error).context(server))?);
        let mut texts = Vec::new();
        for content in json::items(&result["content"]) {
            match (content["text"].as_str().or(content["resource"]["text"].as_str()), content["data"].as_str()) {
                (Some(text), _) => texts.push(text.to_owned()),
                (_, Some(data)) => {
                    call.attachments.push(Attachment::inline(json::text(&content["mimeType"]), data, None))
                }
                _ => texts.push(format!(
                    "[resource {}]",
                    content["uri"].as_str().unwrap_or(json::text(&content["resource"]["uri"]))
                )),
            }
        }
        texts.extend(result.get("structuredContent").filter(|_| texts.is_empty()).map(ToString::to_string));
        (call.run.output, call.run.failed) = (texts.join("\n"), result["isError"] == true);
        Ok(())
    }
}

impl Runtime {
    /// Each MCP server of config, started if it is not running.
    pub async fn mcp_servers(&self) -> Vec<(String, McpStatus)> {
        let core = self.0.live.current().await;
        let checks: Vec<_> =
            core.config().mcp.iter().map(|(name, config)| self.mcp_status(&core, name, config)).collect();
        futures::future::join_all(checks).await
    }

    async fn mcp_status(&self, core: &Plugbay, name: &str, config: &McpConfig) -> (String, McpStatus) {
        if !is_enabled(config) {
            return (name.into(), McpStatus::Disabled);
        }
        let status = match self.0.mcp.start(core, name, config).await {
            Ok(tools) => McpStatus::Connected { tools: tools.iter().map(|tool| tool.spec.name.clone()).collect() },
            Err(error) => McpStatus::Failed { error: error.message },
        };
        (name.into(), status)
    }
}
