//! Runs a login. The host asks, waits and polls, so that a plugin's part is a few short calls.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use indexmap::IndexMap;
use plugbay_types::internal::text;
use plugbay_types::plugin::{Login, LoginKind, LoginMethod, LoginPrompt, LoginStep, PromptKind};
use plugbay_types::{Error, ErrorKind, Result};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use super::callback::{self, Callback};
use crate::plugins::Loaded;
use crate::provider::Provider;
use crate::{Plugbay, http, secrets};

const KEY_METHOD: &str = "key";
const BROWSER_PATIENCE: Duration = Duration::from_secs(600);
/// RFC 8628, section 3.5.
const SLOW_DOWN: Duration = Duration::from_secs(5);

/// How a login talks to the user.
#[async_trait]
pub trait Prompter: Send + Sync {
    /// Asks one question.
    async fn ask(&self, prompt: &LoginPrompt) -> Result<String>;

    /// Sends the user to a URL, where they may have to type a code.
    async fn show(&self, url: &str, code: Option<&str>);
}

/// A login that waits for the user.
pub struct PendingLogin {
    core: Plugbay,
    plugin: Option<Arc<Loaded>>,
    kind: LoginKind,
    login: Login,
    callback: Option<Callback>,
}

plugbay_types::opaque_debug!(PendingLogin);

impl Plugbay {
    /// The ways to log in to a provider: its plugins', and then a plain API key.
    pub fn login_methods(&self, provider: &str) -> Vec<LoginMethod> {
        let mut key = LoginMethod::default();
        (key.id, key.label) = (KEY_METHOD.into(), "API key".into());
        key.prompts.push(LoginPrompt::new("key", "API key", PromptKind::Secret));
        self.hooks().authenticators(provider).flat_map(|plugin| plugin.manifest.logins.clone()).chain([key]).collect()
    }

    /// Logs in and stores the credential. Without a `method` the user is asked for one.
    pub async fn login(&self, provider: &str, method: Option<&str>, prompter: &dyn Prompter) -> Result<()> {
        self.provider(provider).await?;
        let methods = self.login_methods(provider);
        let mut choice = LoginPrompt::new("method", "How do you want to log in?", PromptKind::Choice);
        choice.choices = methods.iter().map(|method| method.label.clone()).collect();
        let wanted = match method {
            Some(method) => method.to_owned(),
            None if methods.len() == 1 => KEY_METHOD.into(),
            None => prompter.ask(&choice).await?,
        };
        let method = find_method(&methods, &wanted)?;
        let mut answers = IndexMap::new();
        for prompt in &method.prompts {
            answers.insert(prompt.key.clone(), prompter.ask(prompt).await?);
        }
        let pending = self.begin_login(provider, &method.id, answers).await?;
        if let Some(url) = pending.url() {
            prompter.show(url, pending.user_code()).await;
        }
        let paste = LoginPrompt::new("code", "The code that the page shows", PromptKind::Secret);
        let code = if pending.needs_code() { Some(prompter.ask(&paste).await?) } else { None };
        pending.finish(code.as_deref()).await
    }

    /// The first half of [`Self::login`], for a host that cannot wait in one call.
    pub async fn begin_login(
        &self,
        provider: &str,
        method: &str,
        mut answers: IndexMap<String, String>,
    ) -> Result<PendingLogin> {
        let methods = self.login_methods(provider);
        let method = find_method(&methods, method)?;
        answers.retain(|key, _| method.prompts.iter().any(|prompt| prompt.key == *key));
        answers.values_mut().for_each(|answer| *answer = answer.trim().into());
        for prompt in &method.prompts {
            match (answers.get(&prompt.key).filter(|answer| !answer.is_empty()), prompt.kind) {
                (None, _) => return Err(refused(format!("no answer was given to {:?}", prompt.message))),
                (Some(answer), PromptKind::Choice) if !prompt.choices.contains(answer) => {
                    return Err(refused(format!("{} must be one of {}", prompt.message, prompt.choices.join(", "))));
                }
                (Some(answer), PromptKind::Secret) => secrets::remember(answer),
                _ => {}
            }
        }
        let mut login = self.blank_login(&*self.provider(provider).await?, LoginStep::Start, None);
        (login.method, login.answers) = (Some(method.id.clone()), answers);
        let plugin =
            self.hooks().authenticators(provider).find(|plugin| plugin.manifest.logins.contains(method)).cloned();
        let callback = if method.kind == LoginKind::Browser { Some(Callback::listen(method).await?) } else { None };
        if matches!(method.kind, LoginKind::Browser | LoginKind::Code) {
            let verifier = random()?;
            let redirect = callback.as_ref().map(Callback::uri).or(method.redirect.clone()).unwrap_or_default();
            let challenge = URL_SAFE_NO_PAD.encode(Sha256::digest(&verifier));
            let flow =
                [("redirect-uri", redirect), ("state", random()?), ("challenge", challenge), ("verifier", verifier)];
            login.flow.extend(flow.map(|(name, value)| (name.to_owned(), value)));
        }
        if let Some(plugin) = &plugin {
            plugin.authenticate(&mut login).await?;
        }
        if method.kind == LoginKind::Key && login.credential.is_none() {
            login.credential = Some(json!({"type": "api", "key": login.answers.get("key")}));
        }
        // It is about to be shown, and perhaps opened.
        login.url = login.url.as_deref().map(|url| http::parse_url(url).map(String::from)).transpose()?;
        login.device.iter_mut().for_each(|device| device.user_code = text::printable(&device.user_code));
        Ok(PendingLogin { core: self.clone(), plugin, kind: method.kind, login, callback })
    }

    pub(crate) fn blank_login(&self, provider: &Provider, step: LoginStep, credential: Option<Value>) -> Login {
        let mut login = Login::default();
        (login.provider, login.options) = (provider.id.clone(), provider.public_options.clone());
        (login.step, login.credential) = (step, credential);
        login
    }
}

impl PendingLogin {
    /// Where the user must go, if anywhere.
    pub fn url(&self) -> Option<&str> {
        self.login.url.as_deref()
    }

    /// What they must type there, if anything.
    pub fn user_code(&self) -> Option<&str> {
        self.login.device.as_ref().map(|device| device.user_code.as_str())
    }

    /// Whether [`Self::finish`] needs a code that the user pastes.
    pub fn needs_code(&self) -> bool {
        self.kind == LoginKind::Code && self.login.credential.is_none()
    }

    /// Waits for the user, and stores the credential.
    pub async fn finish(mut self, pasted: Option<&str>) -> Result<()> {
        self.login.step = LoginStep::Finish;
        if let Some(plugin) = self.plugin.take().filter(|_| self.login.credential.is_none()) {
            match self.kind {
                LoginKind::Device => self.poll(&plugin).await?,
                _ => {
                    let code = self.code(pasted).await?;
                    secrets::remember(&code);
                    self.login.flow.insert("code".into(), code);
                    plugin.authenticate(&mut self.login).await?;
                }
            }
        }
        self.core.store_credential(&self.login.provider, self.login.credential.unwrap_or_default()).await
    }

    async fn code(&mut self, pasted: Option<&str>) -> Result<String> {
        let state = self.login.flow.get("state").cloned().unwrap_or_default();
        match (pasted.map(str::trim).filter(|code| !code.is_empty()), self.callback.take()) {
            (Some(pasted), _) => callback::pasted_code(pasted, &state),
            (None, Some(callback)) => http::within(BROWSER_PATIENCE, "the browser", callback.code(&state)).await?,
            (None, None) => Err(refused("no code was given".into())),
        }
    }

    async fn poll(&mut self, plugin: &Loaded) -> Result<()> {
        let device = self.login.device.clone().ok_or_else(|| refused("the plugin gave no device code".into()))?;
        let expiry = tokio::time::Instant::now() + Duration::from_secs(device.expires_in.into());
        let mut interval = Duration::from_secs(device.interval.max(1).into());
        while self.login.credential.is_none() {
            if tokio::time::timeout_at(expiry, tokio::time::sleep(interval)).await.is_err() {
                return Err(refused("the code expired before it was entered".into()).hint("log in again"));
            }
            plugin.authenticate(&mut self.login).await?;
            if std::mem::take(&mut self.login.slow_down) {
                interval += SLOW_DOWN;
            }
        }
        Ok(())
    }
}

fn find_method<'a>(methods: &'a [LoginMethod], wanted: &str) -> Result<&'a LoginMethod> {
    methods.iter().find(|method| method.id == wanted || method.label == wanted).ok_or_else(|| {
        let ids: Vec<_> = methods.iter().map(|method| method.id.as_str()).collect();
        refused(format!("there is no login method {wanted:?}")).hint(format!("methods: {}", ids.join(", ")))
    })
}

fn random() -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes).map_err(|error| refused(format!("the system gave no randomness: {error}")))?;
    Ok(URL_SAFE_NO_PAD.encode(bytes))
}

pub(super) fn refused(why: String) -> Error {
    Error::new(ErrorKind::Auth, why)
}
