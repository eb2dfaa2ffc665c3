//! Runs a login. The host asks, waits and polls, so that a plugin's part is a few short calls.

use std::sync::Arc;

use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use indexmap::IndexMap;
use plugbay_config::{address, secrets};
use plugbay_types::plugin::{Login, LoginKind, LoginMethod, LoginPrompt, LoginStep, PromptKind};
use plugbay_types::{Result, text};
use serde_json::json;
use sha2::{Digest, Sha256};

use super::accounts::Accounts;
use super::callback::Callback;
use super::pending::PendingLogin;
use super::refused;
use crate::credentials::provider_of;
use crate::hooks::Hooks;
use crate::provider::Providers;

const KEY_METHOD: &str = "key";

/// How a login talks to the user.
#[async_trait]
pub trait Prompter: Send + Sync {
    /// Asks one question.
    async fn ask(&self, prompt: &LoginPrompt) -> Result<String>;

    /// Sends the user to a URL, where they may have to type a code.
    async fn show(&self, url: &str, code: Option<&str>);
}

pub(crate) struct Logins {
    providers: Arc<Providers>,
    hooks: Arc<Hooks>,
    accounts: Accounts,
}

impl Logins {
    pub(crate) fn new(providers: Arc<Providers>, hooks: Arc<Hooks>, accounts: Accounts) -> Self {
        Self {
            providers,
            hooks,
            accounts,
        }
    }

    pub(crate) fn methods(&self, provider: &str) -> Vec<LoginMethod> {
        let mut key = LoginMethod::default();
        key.id = KEY_METHOD.into();
        key.label = "API key".into();
        key.prompts
            .push(LoginPrompt::new("key", "API key", PromptKind::Secret));

        let plugins = self.hooks.authenticators(provider);
        plugins
            .flat_map(|plugin| plugin.manifest.logins.clone())
            .chain([key])
            .collect()
    }

    pub(crate) async fn run(
        &self,
        entry: &str,
        method: Option<&str>,
        prompter: &dyn Prompter,
    ) -> Result<()> {
        let provider = provider_of(entry);
        self.providers.get(provider).await?;
        let methods = self.methods(provider);
        let method = match method {
            Some(wanted) => find_method(&methods, wanted)?,
            None => choose_method(&methods, prompter).await?,
        };
        let mut answers = IndexMap::new();
        for prompt in &method.prompts {
            answers.insert(prompt.key.clone(), prompter.ask(prompt).await?);
        }

        let pending = self.begin(entry, &method.id, answers).await?;
        if let Some(url) = pending.url() {
            prompter.show(url, pending.user_code()).await;
        }
        if !pending.needs_code() {
            return pending.finish(None).await;
        }
        let paste = LoginPrompt::new("code", "The code that the page shows", PromptKind::Secret);
        let code = prompter.ask(&paste).await?;
        pending.finish(Some(&code)).await
    }

    pub(crate) async fn begin(
        &self,
        entry: &str,
        method: &str,
        answers: IndexMap<String, String>,
    ) -> Result<PendingLogin> {
        let provider = provider_of(entry);
        let methods = self.methods(provider);
        let method = find_method(&methods, method)?;
        let answers = checked_answers(method, &answers)?;
        let mut login = self
            .providers
            .get(provider)
            .await?
            .blank_login(LoginStep::Start);
        login.method = Some(method.id.clone());
        login.answers = answers;

        let mut callback = None;
        match method.kind {
            LoginKind::Browser => {
                let path = method.redirect.as_deref().unwrap_or("/callback");
                let listening = callback.insert(Callback::listen(method.port, path).await?);
                start_pkce(&mut login, listening.uri())?;
            }
            LoginKind::Code => start_pkce(&mut login, method.redirect.clone().unwrap_or_default())?,
            _ => {}
        }

        let plugin = self
            .hooks
            .authenticators(provider)
            .find(|plugin| plugin.manifest.logins.contains(method));
        if let Some(plugin) = plugin {
            plugin.authenticate(&mut login).await?;
        }
        if method.kind == LoginKind::Key && login.credential.is_none() {
            login.credential = Some(json!({"type": "api", "key": login.answers.get("key")}));
        }
        make_showable(&mut login)?;
        Ok(PendingLogin {
            accounts: self.accounts.clone(),
            entry: entry.into(),
            plugin: plugin.cloned(),
            kind: method.kind,
            login,
            callback,
        })
    }
}

async fn choose_method<'a>(
    methods: &'a [LoginMethod],
    prompter: &dyn Prompter,
) -> Result<&'a LoginMethod> {
    if let [only] = methods {
        return Ok(only);
    }
    let mut choice = LoginPrompt::new("method", "How do you want to log in?", PromptKind::Choice);
    choice.choices = methods.iter().map(|method| method.label.clone()).collect();
    find_method(methods, &prompter.ask(&choice).await?)
}

/// One answer for each of the method's prompts, and no other.
fn checked_answers(
    method: &LoginMethod,
    given: &IndexMap<String, String>,
) -> Result<IndexMap<String, String>> {
    let mut answers = IndexMap::new();
    for prompt in &method.prompts {
        let answer = given
            .get(&prompt.key)
            .map_or("", |answer| answer.trim())
            .to_owned();
        if answer.is_empty() && prompt.optional {
            continue;
        }
        if answer.is_empty() {
            return Err(refused(format!(
                "no answer was given to {:?}",
                prompt.message
            )));
        }
        if prompt.kind == PromptKind::Choice && !prompt.choices.contains(&answer) {
            return Err(refused(format!(
                "{} must be one of {}",
                prompt.message,
                prompt.choices.join(", ")
            )));
        }
        if prompt.kind == PromptKind::Secret {
            secrets::remember(&answer);
        }
        answers.insert(prompt.key.clone(), answer);
    }
    Ok(answers)
}

/// The values of RFC 7636, made here so that no plugin has to get them right.
fn start_pkce(login: &mut Login, redirect: String) -> Result<()> {
    let verifier = random()?;
    let challenge = URL_SAFE_NO_PAD.encode(Sha256::digest(&verifier));
    login.flow.insert("redirect-uri".into(), redirect);
    login.flow.insert("state".into(), random()?);
    login.flow.insert("challenge".into(), challenge);
    login.flow.insert("verifier".into(), verifier);
    Ok(())
}

/// The plugin's URL and code are about to be shown, and perhaps opened.
fn make_showable(login: &mut Login) -> Result<()> {
    if let Some(url) = &mut login.url {
        *url = address::parse_url(url)?.into();
    }
    if let Some(device) = &mut login.device {
        device.user_code = text::printable(&device.user_code);
    }
    Ok(())
}

fn find_method<'a>(methods: &'a [LoginMethod], wanted: &str) -> Result<&'a LoginMethod> {
    methods
        .iter()
        .find(|method| method.id == wanted || method.label == wanted)
        .ok_or_else(|| {
            let ids: Vec<_> = methods.iter().map(|method| method.id.as_str()).collect();
            refused(format!("there is no login method {wanted:?}"))
                .hint(format!("methods: {}", ids.join(", ")))
        })
}

fn random() -> Result<String> {
    let mut bytes = [0; 32];
    getrandom::fill(&mut bytes)
        .map_err(|error| refused(format!("the system gave no randomness: {error}")))?;
    Ok(URL_SAFE_NO_PAD.encode(bytes))
}
