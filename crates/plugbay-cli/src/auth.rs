//! `plugbay auth`.

use std::io::{IsTerminal, stdin};
use std::process::Stdio;
use std::sync::Mutex;

use anyhow::Result;
use async_trait::async_trait;
use plugbay_core::plugin::{LoginPrompt, PromptKind};
use plugbay_core::{Builder, Error, ErrorKind, Plugbay, Prompter};
use plugbay_types::sync::lock;
use serde_json::{Value, json};

use crate::args::{Auth, Format};
use crate::config;
use crate::failure::Usage;
use crate::terminal::{self, Consent};

const SUGGESTED: usize = 10;

pub(crate) async fn run(builder: Builder, command: Auth, format: Format) -> Result<()> {
    let core = builder.build().await?;
    match command {
        Auth::Login {
            provider: Some(url),
            yes,
            ..
        } if url.contains("://") => {
            login_to_server(&builder, &core, &url, Consent::from_flag(yes)).await
        }
        Auth::Login {
            provider,
            method,
            account,
            ..
        } => login(&core, provider, account, method).await,
        Auth::List => list(&core, format).await,
        Auth::Logout { provider, account } => logout(&core, provider, account).await,
        Auth::Import => import(&core).await,
    }
}

/// The id under which an account is stored.
fn entry(provider: &str, account: Option<String>) -> String {
    match account {
        Some(name) => format!("{provider}#{name}"),
        None => provider.into(),
    }
}

async fn logout(core: &Plugbay, provider: Option<String>, account: Option<String>) -> Result<()> {
    let stored: Vec<_> = core
        .stored_credentials()?
        .into_iter()
        .map(|(id, _)| id)
        .collect();
    let provider = entry(&named_or_chosen(provider, &stored).await?, account);
    if !core.logout(&provider).await? {
        let error = Error::new(
            ErrorKind::NotFound,
            format!("no credential is stored for {provider}"),
        );
        return Err(error
            .hint("`plugbay auth list` shows where each comes from")
            .into());
    }
    Ok(out!("Logged out of {provider}.")?)
}

async fn import(core: &Plugbay) -> Result<()> {
    for (id, is_new) in core.import_credentials().await? {
        let outcome = if is_new {
            "imported"
        } else {
            "kept the one that Plugbay has"
        };
        out!("{id}: {outcome}")?;
    }
    Ok(())
}

async fn named_or_chosen(provider: Option<String>, choices: &[String]) -> Result<String> {
    match provider {
        Some(provider) => Ok(provider),
        None if terminal::is_present() => {
            Ok(terminal::choose("Provider, by number or id:", choices).await?)
        }
        None => Err(Usage("name the provider, since there is no terminal to ask on").into()),
    }
}

pub(crate) async fn login(
    core: &Plugbay,
    provider: Option<String>,
    account: Option<String>,
    mut method: Option<String>,
) -> Result<()> {
    let provider = match provider {
        Some(provider) => provider,
        None => named_or_chosen(None, &suggestions(core).await?).await?,
    };
    let mut user = User { piped: None };
    if !stdin().is_terminal() {
        let methods = core.login_methods(&provider);
        let chosen = methods
            .iter()
            .find(|known| method.as_ref() == Some(&known.id));
        // A method with nothing to ask must not wait for a pipe to close.
        if chosen.is_none_or(|chosen| !chosen.prompts.is_empty()) {
            let lines = piped_lines().await?;
            // One piped line is a key. Otherwise the first method runs, and the lines answer its prompts.
            let usual = if lines.len() == 1 {
                methods.last()
            } else {
                methods.first()
            };
            method = method.or(usual.map(|usual| usual.id.clone()));
            user.piped = Some(Mutex::new(lines.into_iter()));
        }
    }

    core.login(&entry(&provider, account), method.as_deref(), &user)
        .await?;
    if core.provider_info(&provider).await?.credential.as_deref() == Some("config") {
        say!("warning: config gives provider.{provider} a key, which outranks this login");
    }
    Ok(out!("Logged in to {provider}.")?)
}

/// The best-known providers, and those with a login of their own.
async fn suggestions(core: &Plugbay) -> Result<Vec<String>> {
    let mut suggested = Vec::new();
    for (rank, provider) in core.providers().await?.into_iter().enumerate() {
        if rank < SUGGESTED || core.login_methods(&provider.id).len() > 1 {
            suggested.push(provider.id);
        }
    }
    Ok(suggested)
}

async fn piped_lines() -> Result<Vec<String>> {
    let piped = terminal::piped().await?;
    Ok(piped
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty())
        .map(String::from)
        .collect())
}

async fn login_to_server(
    builder: &Builder,
    core: &Plugbay,
    url: &str,
    consent: Consent,
) -> Result<()> {
    let server = core.well_known(url).await?;
    say!(
        "{} gets its token, as {}, by running:\n    {}",
        server.url,
        server.variable,
        json!(server.command)
    );
    terminal::confirm("Run it?", consent).await?;
    core.login_well_known(&server).await?;
    let core = builder.clone().config_only().build().await?;
    let waiting = core
        .layers()
        .untrusted()
        .iter()
        .filter(|setting| setting.place.starts_with(&server.url));
    let waiting = config::describe(waiting);
    if !waiting.is_empty() {
        say!("Its config asks for your trust:\n{waiting}");
        // A yes to running the server's own command, given through a pipe, covers its config too.
        if terminal::confirm("Trust these settings?", consent.implied_without_terminal())
            .await
            .is_ok()
        {
            core.trust_server(&server).await?;
        }
    }
    Ok(out!("Logged in to {}.", server.url)?)
}

async fn list(core: &Plugbay, format: Format) -> Result<()> {
    let rows = rows(core).await?;
    if format == Format::Json {
        let describe =
            |row: &Row| json!({"provider": row.provider, "type": row.kind, "source": row.source});
        return Ok(out!("{:#}", rows.iter().map(describe).collect::<Value>())?);
    }
    if rows.is_empty() {
        say!("There are no credentials. Add one with `plugbay auth login`.");
    }
    for Row {
        provider,
        kind,
        source,
    } in rows
    {
        out!("{provider:<24} {kind:<10} {source}")?;
    }
    Ok(())
}

struct Row {
    provider: String,
    kind: String,
    source: String,
}

async fn rows(core: &Plugbay) -> Result<Vec<Row>> {
    let stored = core.stored_credentials()?;
    let mut rows = Vec::new();
    for provider in core.connected_providers().await? {
        if let Some(source) = provider.credential
            && source != "none needed"
            && source != "store"
        {
            rows.push(Row {
                provider: provider.id,
                kind: "api".into(),
                source,
            });
        }
    }
    for (provider, kind) in stored {
        let is_outranked = rows
            .iter()
            .any(|row| row.provider == provider && row.source == "config");
        let source = if is_outranked {
            "store (outranked by config)"
        } else {
            "store"
        };
        rows.push(Row {
            provider,
            kind,
            source: source.into(),
        });
    }
    Ok(rows)
}

struct User {
    /// The answers, where they came through a pipe.
    piped: Option<Mutex<std::vec::IntoIter<String>>>,
}

#[async_trait]
impl Prompter for User {
    async fn ask(&self, prompt: &LoginPrompt) -> plugbay_core::Result<String> {
        let question = if prompt.message.ends_with('?') {
            prompt.message.clone()
        } else {
            format!("{}:", prompt.message)
        };
        match (&self.piped, prompt.kind) {
            (Some(lines), _) => lock(lines).next().ok_or_else(|| {
                Error::new(
                    ErrorKind::Auth,
                    format!("nothing was piped in for {:?}", prompt.message),
                )
            }),
            (None, PromptKind::Choice) => terminal::choose(&question, &prompt.choices).await,
            (None, PromptKind::Secret) => terminal::ask_secret(&question).await,
            (None, _) => terminal::ask(&question).await,
        }
    }

    async fn show(&self, url: &str, code: Option<&str>) {
        match code {
            Some(code) => say!("Open {url} and enter the code {code}"),
            None => open_in_browser(url),
        }
    }
}

/// Shows the address, and on a desktop also opens it if it is a web page's.
pub(crate) fn open_in_browser(url: &str) {
    say!("Open {url}");
    if terminal::is_present()
        && url.starts_with("http")
        && let Some(opener) = browser_opener()
    {
        let _ = std::process::Command::new(opener)
            .arg(url)
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn();
    }
}

fn browser_opener() -> Option<&'static str> {
    if cfg!(target_os = "macos") {
        return Some("open");
    }
    let has_desktop = ["DISPLAY", "WAYLAND_DISPLAY"]
        .iter()
        .any(|name| std::env::var_os(name).is_some());
    has_desktop.then_some("xdg-open")
}
