//! The `plugbay` command: arguments and printing only.

/// Prints a line of the result. A closed pipe is an error to pass up, not a panic.
macro_rules! out {
    ($($line:tt)*) => { std::io::Write::write_all(&mut std::io::stdout(), (format!($($line)*) + "\n").as_bytes()) };
}

/// Prints a line for the user on stderr.
macro_rules! say {
    ($($line:tt)*) => { $crate::screen::say(&format!($($line)*)) };
}

mod args;
mod auth;
mod caller;
mod config;
mod doctor;
mod failure;
mod grants;
mod log;
mod mcp;
mod models;
mod plugin;
mod run;
mod scaffold;
mod screen;
mod serve;
mod session;
mod terminal;

use std::os::unix::process::CommandExt;
use std::process::Stdio;

use anyhow::Result;
use args::{Cli, Command, Format};
use clap::{CommandFactory, Parser};
use plugbay_core::Plugbay;
use plugbay_core::plugin::Grants;
use terminal::Consent;

/// With glibc's allocator, a server that holds many streams keeps growing as its heap fragments.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let cli = parse_arguments();
    log::start(match &cli.command {
        Command::Serve(_) => log::Style::Server,
        Command::Doctor { .. } => log::Style::Quiet,
        Command::Run(run) if run.explain => log::Style::Explaining,
        _ => log::Style::Plain,
    });
    // Only `run` has a stream of JSON lines for a failure to end.
    let failure_format = match cli.command {
        Command::Run(_) => cli.format,
        _ => Format::Text,
    };
    std::process::exit(match execute(cli) {
        Ok(()) => 0,
        Err(error) => failure::report(&error, failure_format),
    });
}

/// At a terminal, no command means `run` with no prompt, which is the chat.
fn parse_arguments() -> Cli {
    Cli::try_parse().unwrap_or_else(|error| {
        let mut arguments: Vec<_> = std::env::args_os().collect();
        arguments.insert(arguments.len().min(1), "run".into());
        let is_chat =
            |cli: &Cli| matches!(&cli.command, Command::Run(run) if run.prompt.is_empty());
        let chat = Cli::try_parse_from(arguments)
            .ok()
            .filter(|cli| is_chat(cli) && terminal::is_present());
        chat.unwrap_or_else(|| error.exit())
    })
}
fn execute(cli: Cli) -> Result<()> {
    // One command has no use for worker threads, and starts sooner without them.
    let mut builder = match cli.command {
        Command::Serve(_) => tokio::runtime::Builder::new_multi_thread(),
        _ => tokio::runtime::Builder::new_current_thread(),
    };
    let runtime = builder.enable_all().build()?;
    let outcome = runtime.block_on(terminal::interruptible(Box::pin(dispatch(cli))));
    // A thread may be waiting for input that will never come.
    runtime.shutdown_background();
    outcome
}

async fn dispatch(
    Cli {
        command,
        plugin,
        allow,
        format,
    }: Cli,
) -> Result<()> {
    let allow = allow
        .iter()
        .fold(Grants::default(), |all, more| all.union(more));
    let mut builder = plugin.iter().fold(Plugbay::builder(), |builder, path| {
        builder.plugin_path_with(path, &allow)
    });
    if terminal::is_present() && matches!(command, Command::Run(_) | Command::Auth(_)) {
        builder = builder.on_missing_grant(grants::AskAtTerminal);
    }
    let brief = builder.clone().on_stale_catalog(refresh_elsewhere);
    match command {
        Command::Run(run) => run::run(brief, run, format).await,
        Command::Models(models) if models.refresh => {
            models::list(builder.on_stale_catalog(|| {}), models, format).await
        }
        Command::Models(models) => models::list(brief, models, format).await,
        Command::Auth(auth) => auth::run(brief, auth, format).await,
        Command::Plugin(plugin) => plugin::run(brief, plugin, format).await,
        Command::Session(session) => session::run(brief, session, format).await,
        Command::Agent(_) => session::agents(&brief.build().await?, format),
        Command::Mcp(command) => mcp::run(brief, command, format).await,
        Command::Config { schema: true } => Ok(out!("{:#}", plugbay_core::config::schema())?),
        Command::Config { schema: false } => config::show(&brief.build().await?, format),
        Command::Trust { yes } => {
            config::trust(
                &builder.config_only().build().await?,
                Consent::from_flag(yes),
            )
            .await
        }
        Command::Doctor { verbose } => {
            let detail = if verbose {
                doctor::Detail::Chains
            } else {
                doctor::Detail::Brief
            };
            doctor::run(brief, detail, format).await
        }
        Command::Serve(serve) => serve::run(builder, serve).await,
        Command::Caller(caller) => caller::run(caller, format),
        Command::RefreshCatalog => {
            builder
                .config_only()
                .build()
                .await?
                .refresh_catalog()
                .await?;
            Ok(())
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "plugbay", &mut script);
            Ok(out!("{}", String::from_utf8_lossy(&script))?)
        }
    }
}

/// Hands the refresh to a process of its own, since this one may be over in milliseconds.
fn refresh_elsewhere() {
    let Ok(program) = std::env::current_exe() else {
        return;
    };
    let mut command = std::process::Command::new(program);
    let _ = command
        .arg("refresh-catalog")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn();
}
