//! The `plugbay` command: arguments and printing only.

/// Prints a line of the result. A closed pipe is an error to pass up, not a panic.
macro_rules! out {
    ($($line:tt)*) => { std::io::Write::write_all(&mut std::io::stdout(), (format!($($line)*) + "\n").as_bytes()) };
}

/// Prints a line for the user on stderr.
macro_rules! say {
    ($($line:tt)*) => { $crate::terminal::say(&format!($($line)*)) };
}

mod args;
mod auth;
mod config;
mod doctor;
mod log;
mod models;
mod plugin;
mod run;
mod scaffold;
mod session;
mod terminal;

use std::os::unix::process::CommandExt;
use std::process::Stdio;

use anyhow::Result;
use args::{Cli, Command, Format};
use clap::{CommandFactory, Parser};
use plugbay_core::internal::json;
use plugbay_core::{Builder, Error, ErrorKind, Plugbay};
use plugbay_server::{Options, Server};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// With glibc's allocator, a server that holds many streams keeps growing as its heap fragments.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() {
    let cli = Cli::parse();
    let serving = matches!(cli.command, Command::Serve(_));
    log::start(
        serving,
        matches!(&cli.command, Command::Run(run) if run.explain),
        matches!(cli.command, Command::Doctor { .. }),
    );
    let reports_json = cli.format == Format::Json && matches!(cli.command, Command::Run(_));
    // One command has no use for worker threads, and starts sooner without them.
    let mut builder = if serving {
        tokio::runtime::Builder::new_multi_thread()
    } else {
        tokio::runtime::Builder::new_current_thread()
    };
    let outcome = builder.enable_all().build().map_err(Into::into).and_then(|runtime| {
        let outcome = runtime.block_on(dispatch(cli));
        // A thread may be waiting for input that will never come.
        runtime.shutdown_background();
        outcome
    });
    std::process::exit(outcome.map_or_else(|error| report(&error, reports_json), |()| 0));
}

async fn dispatch(cli: Cli) -> Result<()> {
    let builder = cli.plugin.iter().fold(Plugbay::builder(), Builder::plugin_path);
    let (json, brief) = (cli.format == Format::Json, builder.clone().on_stale_catalog(refresh_elsewhere));
    let command = async {
        match cli.command {
            Command::Run(run) => run::run(brief, run, json).await,
            Command::Models(models) => {
                models::list(if models.refresh { builder.on_stale_catalog(|| {}) } else { brief }, models, json).await
            }
            Command::Auth(auth) => auth::run(brief, auth, json).await,
            Command::Plugin(plugin) => plugin::run(brief, plugin, json).await,
            Command::Session(session) => session::run(brief, session, json).await,
            Command::Agent(_) => session::agents(&brief.build().await?, json),
            Command::Mcp(_) => session::mcp(brief, json).await,
            Command::Config { schema: true } => Ok(out!("{:#}", plugbay_core::config::schema())?),
            Command::Config { schema: false } => config::show(&brief.build().await?, json),
            Command::Trust { yes } => config::trust(&builder.config_only().build().await?, yes).await,
            Command::Doctor { verbose } => doctor::run(brief, verbose, json).await,
            Command::Serve(serve) => self::serve(builder, serve).await,
            Command::RefreshCatalog => Ok(builder.config_only().build().await?.refresh_catalog().await.map(drop)?),
            Command::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Cli::command(), "plugbay", &mut script);
                Ok(out!("{}", String::from_utf8_lossy(&script))?)
            }
        }
    };
    terminal::interruptible(Box::pin(command)).await
}

async fn serve(builder: Builder, serve: args::Serve) -> Result<()> {
    // Each open stream holds two sockets, and the usual soft limit is 1024.
    let most = getrlimit(Resource::Nofile).maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current: most.or(Some(10_240)), maximum: most });
    let mut options = Options::default();
    (options.hostname, options.port, options.cors, options.gateway_only) =
        (serve.hostname, serve.port, serve.cors, serve.gateway_only);
    let server = Server::bind(builder, options).await?;
    let stop = terminal::take_interrupts();
    out!("plugbay server listening on http://{}", server.address())?;
    Ok(server.run(stop.next()).await?)
}

/// Hands the refresh to a process of its own, since this one may be over in milliseconds.
fn refresh_elsewhere() {
    let Ok(program) = std::env::current_exe() else { return };
    let mut command = std::process::Command::new(program);
    let _ = command
        .arg("refresh-catalog")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn();
}

/// Prints a failure and gives the exit code.
fn report(error: &anyhow::Error, as_json: bool) -> i32 {
    if error.downcast_ref::<std::io::Error>().is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return 0;
    }
    let usage = error.downcast_ref::<Usage>();
    let error = error.downcast_ref::<Error>().cloned().unwrap_or_else(|| Error::config(format!("{error:#}")));
    if as_json {
        let mut line = serde_json::json!({"type": "error"});
        json::entries(&json::to_value(&error)).for_each(|(name, value)| line[name] = value.clone());
        let _ = out!("{line}");
    }
    if error.kind == ErrorKind::Aborted {
        return 130;
    }
    say!("error: {error}");
    if usage.is_some() { 2 } else { 1 }
}

/// A mistake in how the command was called.
#[derive(Debug)]
struct Usage(&'static str);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for Usage {}
