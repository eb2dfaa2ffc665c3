//! `plugbay session` and `agent`.

use anyhow::Result;
use plugbay_agent::Runtime;
use plugbay_agent::session::{Content, Message};
use plugbay_core::{Builder, Error, ErrorKind, Live, Plugbay};
use plugbay_types::json;
use plugbay_types::text;
use serde_json::{Value, json};

use crate::args::{Format, Session};

pub(crate) async fn run(builder: Builder, command: Session, format: Format) -> Result<()> {
    let builder = if matches!(command, Session::Show { summary: true, .. }) {
        builder
    } else {
        builder.config_only()
    };
    let runtime = Runtime::open(Live::new(builder).await?.into()).await?;
    let find = async |id: Option<String>| match id {
        Some(id) => runtime
            .store()
            .session(&id)
            .await
            .map_err(|error| error.hint("`plugbay session list` shows them")),
        None => runtime
            .latest_session()
            .await?
            .ok_or_else(|| Error::new(ErrorKind::NotFound, "this project has no session yet")),
    };
    match command {
        Session::List => list(&runtime, format).await?,
        Session::Show { id, summary: true } => {
            out!("{}", runtime.summarize(&find(id).await?.id).await?)?
        }
        Session::Show { id, .. } if format == Format::Text => {
            let session = find(id).await?;
            for message in runtime.store().messages(&session.id).await? {
                show(&message)?;
            }
        }
        Session::Show { id, .. } | Session::Export { id } => {
            let session = find(id).await?;
            let messages = runtime.store().messages(&session.id).await?;
            out!("{:#}", json!({"info": session, "messages": messages}))?;
        }
        Session::Fork { id } => out!(
            "{}",
            runtime.fork_session(&find(id).await?.id, None).await?.id
        )?,
        Session::Delete { id } => runtime.delete_session(&find(Some(id)).await?.id).await?,
    }
    runtime.shut_down().await;
    Ok(())
}

async fn list(runtime: &Runtime, format: Format) -> Result<()> {
    let mut sessions = runtime.sessions().await?;
    sessions.retain(|session| session.parent_id.is_none());
    if format == Format::Json {
        return Ok(out!("{:#}", json!(sessions))?);
    }
    for session in sessions {
        out!(
            "{}  {:>8}  {}",
            session.id,
            age(session.time.updated),
            session.title
        )?;
    }
    Ok(())
}

pub(crate) fn age(millis: i64) -> String {
    match (plugbay_types::clock::unix_time().as_millis() as i64 - millis) / 60_000 {
        minutes @ ..60 => format!("{minutes}m ago"),
        minutes @ ..2880 => format!("{}h ago", minutes / 60),
        minutes => format!("{}d ago", minutes / 1440),
    }
}

fn show(message: &Message) -> std::io::Result<()> {
    out!(
        "## {}",
        message.step().map_or("user".into(), |step| format!(
            "{} ({})",
            message.info.agent, step.model
        ))
    )?;
    let parts = message.parts.iter().filter_map(|part| match &part.content {
        Content::Text { text, .. } => Some(text.clone()),
        Content::File(file) => Some(format!(
            "[{}]",
            file.filename.as_ref().unwrap_or(&file.mime)
        )),
        Content::Tool(call) => {
            let result = call
                .state
                .error
                .as_ref()
                .or(call.state.output.as_ref())
                .map_or("(no result)", String::as_str);
            Some(format!(
                "· {} {}\n{}",
                call.tool,
                call.state.input,
                text::clip(result.trim_end(), 500)
            ))
        }
        _ => None,
    });
    let failure = message
        .step()
        .and_then(|step| step.error.as_ref()?.data.get("message"))
        .map(|why| format!("error: {}", json::text(why)));
    parts
        .chain(failure)
        .try_for_each(|part| out!("{}\n", text::printable(part.trim_end())))
}

pub(crate) fn agents(core: &Plugbay, format: Format) -> Result<()> {
    let listed = plugbay_agent::agents(core)
        .into_iter()
        .filter(|agent| !agent.is_hidden());
    let rows: Value = listed
        .map(|agent| json!({"name": agent.name, "mode": agent.mode(), "description": agent.config.description}))
        .collect();
    if format == Format::Json {
        return Ok(out!("{rows:#}")?);
    }
    for row in json::items(&rows) {
        let [name, mode, description] =
            ["name", "mode", "description"].map(|field| text::printable(json::text(&row[field])));
        out!("{name:<20} {mode:<9} {description}")?;
    }
    Ok(())
}
