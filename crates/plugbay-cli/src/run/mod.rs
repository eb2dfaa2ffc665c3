//! `plugbay run`.

mod calls;
mod chat;
mod first_run;
mod plain;
mod replies;
mod rich;
mod turn;
mod view;

use std::io::{IsTerminal, stdin};
use std::sync::Arc;

use anyhow::Result;
use plugbay_agent::{Approval, Prompt, Runtime, Store};
use plugbay_core::{Builder, Error, ErrorKind, Live, Part};

use crate::args::{Format, Run};
use crate::failure::Usage;
use crate::{config, terminal};

pub(crate) async fn run(builder: Builder, args: Run, format: Format) -> Result<()> {
    let mut prompt = prompt(&args).await?;
    let chatting = prompt.parts.is_empty();
    if chatting && (!terminal::is_present() || args.dry_run) {
        return Err(Usage("there is no prompt; give one as an argument or on stdin").into());
    }
    if terminal::is_present() {
        config::offer_trust(&builder.clone().config_only().build().await?).await?;
    }
    let mut live = Arc::new(Live::new(builder.clone()).await?);
    if chatting && first_run::is_due(&live.latest(), &args).await {
        prompt.model = first_run::choose_model(&live.latest()).await?;
        live = Arc::new(Live::new(builder).await?);
    }
    if args.dry_run && !args.r#continue && args.session.is_none() {
        return dry_run(&live, None, prompt).await;
    }
    let runtime = Runtime::open(live.clone()).await?;
    if args.r#continue {
        let none = || {
            Error::new(
                ErrorKind::NotFound,
                "this project has no session to continue",
            )
            .hint("leave out -c to start one")
        };
        prompt.session = Some(runtime.latest_session().await?.ok_or_else(none)?.id);
    }
    let outcome = if args.dry_run {
        dry_run(&live, Some(runtime.store()), prompt).await
    } else if chatting {
        chat::run(&runtime, &live, prompt, format).await
    } else {
        turn::run(&runtime, &mut prompt, format).await
    };
    runtime.shut_down().await;
    // All is committed. Closing SQLite would fold its log into the database and wait for the disk, on every run.
    std::mem::forget(runtime);
    outcome
}

async fn dry_run(live: &Live, store: Option<&Store>, prompt: Prompt) -> Result<()> {
    let request = plugbay_agent::dry_run(live, store, prompt).await?;
    Ok(out!("{:#}", serde_json::to_value(request)?)?)
}

/// The arguments, and then whatever was piped in.
async fn text(args: &Run) -> Result<String> {
    let mut words = args.prompt.clone();
    if let Some(command) = &args.command {
        words.insert(0, format!("/{command}"));
    }
    let mut paragraphs = vec![words.join(" ")];
    if !stdin().is_terminal() {
        paragraphs.push(terminal::piped().await?.trim_end().into());
    }
    paragraphs.retain(|text| !text.trim().is_empty());
    Ok(paragraphs.join("\n\n"))
}

async fn prompt(args: &Run) -> Result<Prompt> {
    let mut prompt = Prompt::default();
    let text = text(args).await?;
    if !text.is_empty() {
        prompt.parts.push(Part::text(text));
    }
    for path in &args.file {
        let path = plugbay_core::Environment::from_process().resolve(None, &path.to_string_lossy());
        prompt.parts.push(plugbay_agent::attachment(&path)?);
    }
    prompt.model = args.model.clone();
    prompt.agent = args.agent.clone();
    prompt.variant = args.variant.clone();
    prompt.session = args.session.clone();
    prompt.no_tools = args.no_tools;
    prompt.interactive = terminal::is_present();
    prompt.approval = if args.yes {
        Approval::Yes
    } else if prompt.interactive {
        Approval::Ask
    } else {
        Approval::Refuse
    };
    Ok(prompt)
}
