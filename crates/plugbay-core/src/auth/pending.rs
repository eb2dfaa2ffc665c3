//! The second half of a login: waiting for the user.

use std::sync::Arc;
use std::time::Duration;

use plugbay_config::secrets;
use plugbay_types::Result;
use plugbay_types::plugin::{Login, LoginKind, LoginStep};

use super::accounts::Accounts;
use super::callback::{self, Callback};
use super::refused;
use crate::hooks::Loaded;
use crate::http;

const BROWSER_PATIENCE: Duration = Duration::from_secs(600);

/// RFC 8628, section 3.5.
const SLOW_DOWN: Duration = Duration::from_secs(5);

/// A login that waits for the user.
pub struct PendingLogin {
    pub(super) accounts: Accounts,
    /// Where in the store it goes.
    pub(super) entry: String,
    pub(super) plugin: Option<Arc<Loaded>>,
    pub(super) kind: LoginKind,
    pub(super) login: Login,
    pub(super) callback: Option<Callback>,
}

plugbay_types::opaque_debug!(PendingLogin);

impl PendingLogin {
    /// Where the user must go, if anywhere.
    pub fn url(&self) -> Option<&str> {
        self.login.url.as_deref()
    }

    /// What they must type there, if anything.
    pub fn user_code(&self) -> Option<&str> {
        self.login
            .device
            .as_ref()
            .map(|device| device.user_code.as_str())
    }

    /// Whether [`Self::finish`] needs a code that the user pastes.
    pub fn needs_code(&self) -> bool {
        (self.kind == LoginKind::Code || self.login.wants_code) && self.login.credential.is_none()
    }

    /// Waits for the user, and stores the credential.
    pub async fn finish(mut self, pasted: Option<&str>) -> Result<()> {
        self.login.step = LoginStep::Finish;
        if let Some(plugin) = self.plugin.take()
            && self.login.credential.is_none()
        {
            match self.kind {
                LoginKind::Device => self.poll(&plugin).await?,
                LoginKind::Own => {
                    self.login
                        .flow
                        .extend(pasted.map(|code| ("code".into(), code.trim().into())));
                    plugin.authenticate(&mut self.login).await?;
                }
                _ => {
                    let code = self.code(pasted).await?;
                    secrets::remember(&code);
                    self.login.flow.insert("code".into(), code);
                    plugin.authenticate(&mut self.login).await?;
                }
            }
        }
        self.accounts
            .add(&self.entry, self.login.credential.unwrap_or_default())
            .await
    }

    async fn code(&mut self, pasted: Option<&str>) -> Result<String> {
        let state = self.login.flow.get("state").cloned().unwrap_or_default();
        match (
            pasted.map(str::trim).filter(|code| !code.is_empty()),
            self.callback.take(),
        ) {
            (Some(pasted), _) => callback::pasted_code(pasted, &state),
            (None, Some(callback)) => {
                http::within(BROWSER_PATIENCE, "the browser", callback.code(&state)).await?
            }
            (None, None) => Err(refused("no code was given")),
        }
    }

    async fn poll(&mut self, plugin: &Loaded) -> Result<()> {
        let device = self
            .login
            .device
            .clone()
            .ok_or_else(|| refused("the plugin gave no device code"))?;
        let expiry = tokio::time::Instant::now() + Duration::from_secs(device.expires_in.into());
        let mut interval = Duration::from_secs(device.interval.max(1).into());
        while self.login.credential.is_none() {
            if tokio::time::timeout_at(expiry, tokio::time::sleep(interval))
                .await
                .is_err()
            {
                return Err(refused("the code expired before it was entered").hint("log in again"));
            }
            plugin.authenticate(&mut self.login).await?;
            if std::mem::take(&mut self.login.slow_down) {
                interval += SLOW_DOWN;
            }
        }
        Ok(())
    }
}
