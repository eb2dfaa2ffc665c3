//! `plugbay auth`.

use std::io::{IsTerminal, stdin};
use std::process::Stdio;
use std::sync::Mutex;

use anyhow::Result;
use async_trait::async_trait;
use plugbay_core::internal::lock;
use plugbay_core::plugin::{LoginPrompt, PromptKind};
use plugbay_core::{Builder, Error, ErrorKind, Plugbay, Prompter};
use serde_json::{Value, json};

use crate::args::Auth;
use crate::{Usage, config, terminal};

const SUGGESTED: usize = 10;

pub(crate) async fn run(builder: Builder, command: Auth, json: bool) -> Result<()> {
    let core = builder.build().await?;
    match command {
        Auth::Login { provider: Some(url), yes, .. } if url.contains("://") => {
            login_to_server(&builder, &core, &url, yes).await
        }
        Auth::Login { provider, method, .. } => login(&core, provider, method).await,
        Auth::List => list(&core, json).await,
        Auth::Logout { provider } => {
            let stored: Vec<_> = core.stored_credentials()?.into_iter().map(|(id, _)| id).collect();
            let provider = named_or_chosen(provider, &stored).await?;
            if !core.logout(&provider).await? {
                return Err(Error::new(ErrorKind::NotFound, format!("no credential is stored for {provider}"))
                    .hint("`plugbay auth list` shows where each comes from")
                    .into());
            }
            Ok(out!("Logged out of {provider}.")?)
        }
        Auth::Import => {
            let imported = core.import_credentials().await?;
            Ok(imported.iter().try_for_each(|(id, new)| {
                out!("{id}: {}", if *new { "imported" } else { "kept the one that Plugbay has" })
            })?)
        }
    }
}

async fn named_or_chosen(provider: Option<String>, choices: &[String]) -> Result<String> {
    match provider {
        Some(provider) => Ok(provider),
        None if terminal::is_present() => Ok(terminal::choose("Provider, by number or id:", choices).await?),
        None => Err(Usage("name the provider, since there is no terminal to ask on").into()),
    }
}

async fn login(core: &Plugbay, provider: Option<String>, mut method: Option<String>) -> Result<()> {
    let mut suggested = Vec::new();
    if provider.is_none() {
        let ids = core.providers().await?.into_iter().map(|provider| provider.id).enumerate();
        suggested
            .extend(ids.filter(|(rank, id)| *rank < SUGGESTED || core.login_methods(id).len() > 1).map(|(_, id)| id));
    }
    let provider = named_or_chosen(provider, &suggested).await?;
    let mut user = User { piped: None };
    if !stdin().is_terminal() {
        let methods = core.login_methods(&provider);
        // A method with nothing to ask must not wait for a pipe to close.
        let asks = methods
            .iter()
            .find(|known| method.as_ref() == Some(&known.id))
            .is_none_or(|chosen| !chosen.prompts.is_empty());
        let piped = if asks { terminal::piped().await? } else { String::new() };
        let lines: Vec<_> = piped.lines().map(str::trim).filter(|line| !line.is_empty()).map(String::from).collect();
        // One piped line is a key. Otherwise the first method runs, and the lines answer its prompts.
        method = method.or_else(|| {
            if lines.len() == 1 { methods.last() } else { methods.first() }.map(|method| method.id.clone())
        });
        user.piped = asks.then(|| Mutex::new(lines.into_iter()));
    }
    core.login(&provider, method.as_deref(), &user).await?;
    if core.provider_info(&provider).await?.credential.as_deref() == Some("config") {
        say!("warning: config sets provider.{provider}.options.apiKey, which outranks this login");
    }
    Ok(out!("Logged in to {provider}.")?)
}

async fn login_to_server(builder: &Builder, core: &Plugbay, url: &str, yes: bool) -> Result<()> {
    let server = core.well_known(url).await?;
    say!("{} gets its token, as {}, by running:\n    {}", server.url, server.variable, json!(server.command));
    terminal::confirm("Run it?", yes).await?;
    core.login_well_known(&server).await?;
    let core = builder.clone().config_only().build().await?;
    let waiting = core.layers().untrusted().iter().filter(|setting| setting.place.starts_with(&server.url));
    let waiting = config::describe(waiting);
    if !waiting.is_empty() {
        say!("Its config asks for your trust:\n{waiting}");
        // A yes to running the server's own command, given through a pipe, covers its config too.
        if terminal::confirm("Trust these settings?", yes || !terminal::is_present()).await.is_ok() {
            core.trust_server(&server).await?;
        }
    }
    Ok(out!("Logged in to {}.", server.url)?)
}

async fn list(core: &Plugbay, json: bool) -> Result<()> {
    let stored = core.stored_credentials()?;
    let connected =
        core.connected_providers().await?.into_iter().filter_map(|provider| Some((provider.id, provider.credential?)));
    let mut rows: Vec<_> = connected
        .filter(|(_, source)| source != "none needed" && source != "store")
        .map(|(id, source)| (id, "api".to_owned(), source))
        .collect();
    for (id, kind) in stored {
        let outranked = rows.iter().any(|(other, _, source)| *other == id && source == "config");
        rows.push((id, kind, if outranked { "store (outranked by config)" } else { "store" }.into()));
    }
    if json {
        return Ok(out!(
            "{:#}",
            rows.iter()
                .map(|(id, kind, source)| json!({"provider": id, "type": kind, "source": source}))
                .collect::<Value>()
        )?);
    }
    if rows.is_empty() {
        say!("There are no credentials. Add one with `plugbay auth login`.");
    }
    Ok(rows.iter().try_for_each(|(id, kind, source)| out!("{id:<24} {kind:<10} {source}"))?)
}

struct User {
    /// The answers, where they came through a pipe.
    piped: Option<Mutex<std::vec::IntoIter<String>>>,
}

#[async_trait]
impl Prompter for User {
    async fn ask(&self, prompt: &LoginPrompt) -> plugbay_core::Result<String> {
        let question =
            if prompt.message.ends_with('?') { prompt.message.clone() } else { format!("{}:", prompt.message) };
        match (&self.piped, prompt.kind) {
            (Some(lines), _) => lock(lines)
                .next()
                .ok_or_else(|| Error::new(ErrorKind::Auth, format!("nothing was piped in for {:?}", prompt.message))),
            (None, PromptKind::Choice) => terminal::choose(&question, &prompt.choices).await,
            (None, kind) => terminal::ask(&question, kind == PromptKind::Secret).await,
        }
    }

    async fn show(&self, url: &str, code: Option<&str>) {
        say!("Open {url}{}", code.map(|code| format!(" and enter the code {code}")).unwrap_or_default());
        let opener = if cfg!(target_os = "macos") {
            Some("open")
        } else {
            std::env::var_os("DISPLAY").or(std::env::var_os("WAYLAND_DISPLAY")).map(|_| "xdg-open")
        };
        if let Some(opener) = opener.filter(|_| code.is_none() && terminal::is_present()) {
            let _ = std::process::Command::new(opener)
                .arg(url)
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn();
        }
    }
}
