//! `plugbay session`, `agent` and `mcp`.

use anyhow::Result;
use plugbay_agent::session::{Content, Message};
use plugbay_agent::{McpStatus, Runtime};
use plugbay_core::internal::{json, text};
use plugbay_core::{Builder, Error, ErrorKind, Live, Plugbay};
use serde_json::{Value, json};

use crate::args::Session;

pub(crate) async fn run(builder: Builder, command: Session, json: bool) -> Result<()> {
    let builder = if matches!(command, Session::Show { summary: true, .. }) { builder } else { builder.config_only() };
    let runtime = Runtime::open(Live::new(builder).await?.into()).await?;
    let find = async |id: Option<String>| match id {
        Some(id) => runtime.store().session(&id).await.map_err(|error| error.hint("`plugbay session list` shows them")),
        None => runtime
            .latest_session()
            .await?
            .ok_or_else(|| Error::new(ErrorKind::NotFound, "this project has no session yet")),
    };
    match command {
        Session::List => {
            let sessions: Vec<_> =
                runtime.sessions().await?.into_iter().filter(|session| session.parent_id.is_none()).collect();
            if json {
                out!("{:#}", json!(sessions))?;
            } else {
                sessions.iter().try_for_each(|session| {
                    out!("{}  {:>8}  {}", session.id, age(session.time.updated), session.title)
                })?;
            }
        }
        Session::Show { id, summary: true } => out!("{}", runtime.summarize(&find(id).await?.id).await?)?,
        Session::Show { id, .. } if !json => {
            runtime.store().messages(&find(id).await?.id).await?.iter().try_for_each(show)?
        }
        Session::Show { id, .. } | Session::Export { id } => {
            let session = find(id).await?;
            out!("{:#}", json!({"info": session, "messages": runtime.store().messages(&session.id).await?}))?;
        }
        Session::Fork { id } => out!("{}", runtime.fork_session(&find(id).await?.id, None).await?.id)?,
        Session::Delete { id } => runtime.delete_session(&find(Some(id)).await?.id).await?,
    }
    runtime.shut_down().await;
    Ok(())
}

fn age(millis: i64) -> String {
    match (plugbay_core::internal::unix_time().as_millis() as i64 - millis) / 60_000 {
        minutes @ ..60 => format!("{minutes}m ago"),
        minutes @ ..2880 => format!("{}h ago", minutes / 60),
        minutes => format!("{}d ago", minutes / 1440),
    }
}

fn show(message: &Message) -> std::io::Result<()> {
    out!("## {}", message.step().map_or("user".into(), |step| format!("{} ({})", message.info.agent, step.model)))?;
    let parts = message.parts.iter().filter_map(|part| match &part.content {
        Content::Text { text, .. } => Some(text.clone()),
        Content::File(file) => Some(format!("[{}]", file.filename.as_ref().unwrap_or(&file.mime))),
        Content::Tool(call) => {
            let result = call.state.error.as_ref().or(call.state.output.as_ref()).map_or("(no result)", String::as_str);
            Some(format!("· {} {}\n{}", call.tool, call.state.input, text::clip(result.trim_end(), 500)))
        }
        _ => None,
    });
    let failure = message
        .step()
        .and_then(|step| step.error.as_ref()?.data.get("message"))
        .map(|why| format!("error: {}", json::text(why)));
    parts.chain(failure).try_for_each(|part| out!("{}\n", text::printable(part.trim_end())))
}

pub(crate) fn agents(core: &Plugbay, json: bool) -> Result<()> {
    let listed = plugbay_agent::agents(core).into_iter().filter(|agent| !agent.is_hidden());
    let rows: Value = listed
        .map(|agent| json!({"name": agent.name, "mode": agent.mode(), "description": agent.config.description}))
        .collect();
    if json {
        return Ok(out!("{rows:#}")?);
    }
    let cells = |row: &Value| ["name", "mode", "description"].map(|name| text::printable(json::text(&row[name])));
    Ok(json::items(&rows)
        .iter()
        .map(cells)
        .try_for_each(|[name, mode, description]| out!("{name:<20} {mode:<9} {description}"))?)
}

pub(crate) async fn mcp(builder: Builder, json: bool) -> Result<()> {
    let servers = mcp_servers(Live::new(builder).await?).await?;
    if json {
        return Ok(out!("{:#}", servers.iter().map(|(name, status)| (name, json!(status))).collect::<Value>())?);
    }
    if servers.is_empty() {
        say!("No MCP server is set up. They go under \"mcp\" in config.");
    }
    Ok(servers.iter().try_for_each(|(name, status)| out!("{name:<20} {}", describe(status)))?)
}

pub(crate) async fn mcp_servers(live: Live) -> Result<Vec<(String, McpStatus)>> {
    let runtime = Runtime::with_store(live.into(), plugbay_agent::Store::in_memory().await?).await?;
    let servers = runtime.mcp_servers().await;
    runtime.shut_down().await;
    Ok(servers)
}

fn describe(status: &McpStatus) -> String {
    match status {
        McpStatus::Connected { tools, .. } => format!("connected, {} tools: {}", tools.len(), tools.join(", ")),
        McpStatus::Failed { error, .. } => format!("failed: {}", text::printable(error)),
        _ => "disabled".into(),
    }
}
