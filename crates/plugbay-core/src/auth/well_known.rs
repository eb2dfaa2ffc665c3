//! Logging in to an organisation's server through `.well-known/opencode`.

use std::process::Stdio;

use plugbay_config::{Environment, address, secrets};
use plugbay_types::json::{items, text};
use plugbay_types::{Error, Result};
use serde_json::Value;
use tokio::process::Command;

use super::refused;
use crate::http::Http;
use crate::refresh::well_known_document;

/// What an organisation's server asks for.
#[non_exhaustive]
pub struct WellKnown {
    /// The server.
    pub url: String,
    /// The program and arguments that print a token. Show them to the user before they run.
    pub command: Vec<String>,
    /// The variable under which the server's config finds that token.
    pub variable: String,
    pub(super) document: Value,
}

plugbay_types::opaque_debug!(WellKnown);

impl WellKnown {
    pub(crate) async fn fetch(http: &Http, url: &str) -> Result<Self> {
        let url = url
            .trim()
            .trim_end_matches('/')
            .trim_end_matches("/.well-known/opencode");
        address::parse_url(url)?;
        let document = well_known_document(http, url).await?;

        let auth = &document["auth"];
        let command: Vec<_> = items(&auth["command"])
            .iter()
            .map(|word| text(word).to_owned())
            .collect();
        let variable = text(&auth["env"]).to_owned();
        if command.is_empty() || variable.is_empty() {
            return Err(
                Error::config(format!("{url} names no auth.command and auth.env"))
                    .hint("ask whoever runs the server"),
            );
        }
        Ok(Self {
            url: url.into(),
            command,
            variable,
            document,
        })
    }

    pub(super) async fn token(&self, environment: &Environment) -> Result<String> {
        let (program, arguments) = self
            .command
            .split_first()
            .ok_or_else(|| refused("there is no command to run"))?;
        let cannot_run = |error| refused(format!("cannot run {program}: {error}"));
        let child = Command::new(program)
            .args(arguments)
            .env_clear()
            .envs(environment.variables().iter().cloned())
            .stdout(Stdio::piped())
            .kill_on_drop(true)
            .spawn()
            .map_err(cannot_run)?;
        let output = child.wait_with_output().await.map_err(cannot_run)?;

        let token = String::from_utf8_lossy(&output.stdout).trim().to_owned();
        if !output.status.success() || token.is_empty() {
            return Err(refused(format!(
                "{program} gave no token ({})",
                output.status
            )));
        }
        secrets::remember(&token);
        Ok(token)
    }
}
