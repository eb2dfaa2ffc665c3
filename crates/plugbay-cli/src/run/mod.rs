//! `plugbay run`.

mod printer;
mod replies;

use std::io::{IsTerminal, stdin};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use plugbay_agent::{Approval, Prompt, Runtime};
use plugbay_core::{Builder, Error, ErrorKind, Live, Part};
use printer::Printer;
use rustyline::error::ReadlineError;

use crate::args::Run;
use crate::{Usage, config, terminal};

/// How long an interrupted prompt gets to save what it has.
const LAST_WRITES: Duration = Duration::from_secs(1);

pub(crate) async fn run(builder: Builder, args: Run, json: bool) -> Result<()> {
    let mut prompt = prompt(&args).await?;
    let chatting = prompt.parts.is_empty();
    if chatting && (!terminal::is_present() || args.dry_run) {
        return Err(Usage("there is no prompt; give one as an argument or on stdin").into());
    }
    if terminal::is_present() {
        config::offer_trust(&builder.clone().config_only().build().await?).await?;
    }
    let live = Arc::new(Live::new(builder).await?);
    if args.dry_run && !args.r#continue && args.session.is_none() {
        return Ok(out!("{:#}", serde_json::to_value(plugbay_agent::dry_run(&live, None, prompt).await?)?)?);
    }
    let runtime = Runtime::open(live.clone()).await?;
    if args.r#continue {
        let none = || {
            Error::new(ErrorKind::NotFound, "this project has no session to continue").hint("leave out -c to start one")
        };
        prompt.session = Some(runtime.latest_session().await?.ok_or_else(none)?.id);
    }
    let outcome = match () {
        () if args.dry_run => Ok(out!(
            "{:#}",
            serde_json::to_value(plugbay_agent::dry_run(&live, Some(runtime.store()), prompt).await?)?
        )?),
        () if chatting => chat(&runtime, prompt, json).await,
        () => once(&runtime, &mut prompt, json).await,
    };
    runtime.shut_down().await;
    // All is committed. Closing SQLite would fold its log into the database and wait for the disk, on every run.
    std::mem::forget(runtime);
    outcome
}

async fn prompt(args: &Run) -> Result<Prompt> {
    let piped = if stdin().is_terminal() { String::new() } else { terminal::piped().await? };
    let words: Vec<_> = args.command.iter().map(|name| format!("/{name}")).chain(args.prompt.iter().cloned()).collect();
    let texts = [words.join(" "), piped.trim_end().into()].into_iter().filter(|text| !text.trim().is_empty());
    let mut prompt = Prompt::default();
    prompt.parts.extend(texts.reduce(|first, second| format!("{first}\n\n{second}")).map(Part::text));
    for path in &args.file {
        prompt.parts.push(plugbay_agent::attachment(
            &plugbay_core::Environment::from_process().resolve(None, &path.to_string_lossy()),
        )?);
    }
    (prompt.model, prompt.agent, prompt.variant) = (args.model.clone(), args.agent.clone(), args.variant.clone());
    (prompt.session, prompt.no_tools, prompt.interactive) =
        (args.session.clone(), args.no_tools, terminal::is_present());
    prompt.approval = if args.yes {
        Approval::Yes
    } else if prompt.interactive {
        Approval::Ask
    } else {
        Approval::Refuse
    };
    Ok(prompt)
}

/// Runs one prompt, and leaves its session in `prompt` for the next.
async fn once(runtime: &Runtime, prompt: &mut Prompt, json: bool) -> Result<()> {
    let printer = Arc::new(Printer::new(runtime.clone(), json));
    let (mut observed, observer) = (prompt.clone(), printer.clone());
    observed.observer = Some(Arc::new(move |event| observer.event(event)));
    let mut running = Box::pin(runtime.prompt(observed));
    let outcome = tokio::select! {
        outcome = &mut running => outcome,
        () = terminal::take_interrupts().next() => {
            runtime.abort_all();
            tokio::time::timeout(LAST_WRITES, running).await.unwrap_or_else(|_| Err(terminal::interrupted()))
        }
    };
    printer.end()?;
    let outcome = outcome?;
    let session = prompt.session.insert(outcome.message.info.session_id);
    Ok(printer.result(&outcome.answer?, session)?)
}

async fn chat(runtime: &Runtime, mut prompt: Prompt, json: bool) -> Result<()> {
    say!("Type a prompt. Ctrl-C stops an answer, and Ctrl-D leaves.");
    let mut editor = rustyline::DefaultEditor::new()?;
    loop {
        let line;
        (line, editor) = terminal::blocking(move || Ok((editor.readline("> "), editor))).await?;
        let line = match line {
            Ok(line) if line.trim().is_empty() => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Interrupted) => return Err(terminal::interrupted().into()),
            line => line?,
        };
        editor.add_history_entry(&line)?;
        prompt.parts = vec![Part::text(line)];
        if let Err(error) = once(runtime, &mut prompt, json).await {
            say!("error: {}", error.downcast::<Error>()?);
        }
    }
}
