//! Logging in to an organisation's server through `.well-known/opencode`.

use std::process::Stdio;

use plugbay_types::internal::json::{items, text};
use plugbay_types::{Error, Object, Result};
use serde_json::{Value, json};

use super::login::refused;
use crate::config::remote;
use crate::{Plugbay, http, secrets};

/// What an organisation's server asks for.
#[non_exhaustive]
pub struct WellKnown {
    /// The server.
    pub url: String,
    /// The program and arguments that print a token. Show them to the user before they run.
    pub command: Vec<String>,
    /// The variable under which the server's config finds that token.
    pub variable: String,
    document: Value,
}

plugbay_types::opaque_debug!(WellKnown);

/// The URL, variable and token of each server that the user has logged in to.
pub(crate) fn servers(stored: &Object) -> impl Iterator<Item = (&String, &str, &str)> {
    let known = stored.iter().filter(|(_, entry)| entry["type"] == "wellknown");
    known.map(|(url, entry)| (url, text(&entry["key"]), text(&entry["token"])))
}

impl Plugbay {
    /// Reads a server's document. Nothing is run or stored.
    #[doc(hidden)]
    pub async fn well_known(&self, url: &str) -> Result<WellKnown> {
        let url = url.trim().trim_end_matches('/').trim_end_matches("/.well-known/opencode").to_owned();
        http::parse_url(&url)?;
        let document = remote::fetch(self.http(), &url).await?;
        let command: Vec<_> = items(&document["auth"]["command"]).iter().map(|word| text(word).to_owned()).collect();
        let variable = text(&document["auth"]["env"]).to_owned();
        if command.is_empty() || variable.is_empty() {
            return Err(
                Error::config(format!("{url} names no auth.command and auth.env")).hint("ask whoever runs the server")
            );
        }
        Ok(WellKnown { url, command, variable, document })
    }

    /// Runs the server's command, and stores its token and the server's config.
    #[doc(hidden)]
    pub async fn login_well_known(&self, server: &WellKnown) -> Result<()> {
        let (program, arguments) =
            server.command.split_first().ok_or_else(|| refused("there is no command to run".into()))?;
        let mut command = tokio::process::Command::new(program);
        command.args(arguments).env_clear().envs(self.environment().variables().iter().cloned());
        let run = async { command.stdout(Stdio::piped()).kill_on_drop(true).spawn()?.wait_with_output().await };
        let output = run.await.map_err(|error| refused(format!("cannot run {program}: {error}")))?;
        let token = String::from_utf8_lossy(&output.stdout).trim().to_owned();
        if !output.status.success() || token.is_empty() {
            return Err(refused(format!("{program} gave no token ({})", output.status)));
        }
        secrets::remember(&token);
        remote::keep(self.environment(), &server.url, &server.document)?;
        let entry = json!({"type": "wellknown", "key": server.variable, "token": token});
        self.credentials().update(|entries| drop(entries.insert(server.url.clone(), entry))).await
    }

    /// Trusts the settings of that server's config, as they are now, and no project's.
    #[doc(hidden)]
    pub async fn trust_server(&self, server: &WellKnown) -> Result<()> {
        let settings = self.layers().untrusted().iter().filter(|setting| setting.scope == server.url);
        crate::config::trust::accept(self.environment(), &settings.cloned().collect::<Vec<_>>(), None).await
    }
}
