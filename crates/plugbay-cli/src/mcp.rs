//! `plugbay mcp`.

use anyhow::Result;
use plugbay_agent::{McpLogin, McpStatus, Runtime, Store};
use plugbay_core::{Builder, Error, ErrorKind, Live};
use plugbay_types::text;
use serde_json::{Value, json};

use crate::args::{Format, Mcp};
use crate::auth;

pub(crate) async fn run(builder: Builder, command: Mcp, format: Format) -> Result<()> {
    match command {
        Mcp::List => list(builder, format).await,
        Mcp::Auth { name } => {
            let login = McpLogin::begin(&builder.build().await?, &name).await?;
            auth::open_in_browser(login.url());
            login.finish().await?;
            Ok(out!("Logged in to {name}.")?)
        }
        Mcp::Logout { name } => {
            if !McpLogin::forget(&builder.build().await?, &name)? {
                return Err(Error::new(
                    ErrorKind::NotFound,
                    format!("no login is stored for {name}"),
                )
                .into());
            }
            Ok(out!("Logged out of {name}.")?)
        }
    }
}

async fn list(builder: Builder, format: Format) -> Result<()> {
    let servers = statuses(Live::new(builder).await?).await?;
    if format == Format::Json {
        return Ok(out!(
            "{:#}",
            servers
                .iter()
                .map(|(name, status)| (name, json!(status)))
                .collect::<Value>()
        )?);
    }
    if servers.is_empty() {
        say!("No MCP server is set up. They go under \"mcp\" in config.");
    }
    for (name, status) in &servers {
        out!("{name:<20} {}", text::printable(&describe(status)))?;
    }
    Ok(())
}

pub(crate) async fn statuses(live: Live) -> Result<Vec<(String, McpStatus)>> {
    let runtime = Runtime::with_store(live.into(), Store::in_memory().await?).await?;
    let servers = runtime.mcp_servers().await;
    runtime.shut_down().await;
    Ok(servers)
}

fn describe(status: &McpStatus) -> String {
    match status {
        McpStatus::Connected { tools, prompts, .. } => {
            let mut line = format!("connected, {} tools: {}", tools.len(), tools.join(", "));
            if !prompts.is_empty() {
                line += &format!("; prompts: /{}", prompts.join(", /"));
            }
            line
        }
        McpStatus::Failed { error, .. } => format!("failed: {error}"),
        _ => "disabled".into(),
    }
}
