//! Asks servers which models they have. It happens on request or for an unknown name, and never at start-up.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use plugbay_config::files::{self, Access};
use plugbay_config::{ModelEntry, secrets};
use plugbay_types::plugin::Login;
use plugbay_types::sync::lock;
use plugbay_types::{Object, Result, json};
use plugbay_wire::Protocol;
use serde_json::json;

use super::definition::Provider;
use super::listed;
use super::registry::Providers;
use crate::credentials::Credential;
use crate::http::{self, Http};

const PATIENCE: Duration = Duration::from_secs(5);
const MAX_LIST: usize = 16 << 20;
/// So that a gateway's client cannot make it ask on every request, by naming unknown models.
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(30);

/// Renews a token that is about to expire. A higher floor implements it.
#[async_trait]
pub(crate) trait KeepFresh: Send + Sync {
    async fn keep_fresh(
        &self,
        provider: &Arc<Provider>,
        credential: Credential,
    ) -> Result<Credential>;
}

pub(crate) struct Discovery {
    providers: Arc<Providers>,
    http: Arc<Http>,
    tokens: Box<dyn KeepFresh>,
    last_attempts: Mutex<HashMap<String, Instant>>,
}

impl Discovery {
    pub(crate) fn new(
        providers: Arc<Providers>,
        http: Arc<Http>,
        tokens: impl KeepFresh + 'static,
    ) -> Self {
        Self {
            providers,
            http,
            tokens: Box::new(tokens),
            last_attempts: Mutex::default(),
        }
    }

    /// Asks every provider that is set up. A local server that is not in config is asked only if it is `named`.
    pub(crate) async fn refresh(&self, named: Option<&str>) -> Result<()> {
        let providers = match named {
            Some(named) => self.providers.matching(|id| id == named).await?,
            None => self.providers.connected().await?,
        };
        self.ask_all(
            providers
                .iter()
                .filter(|provider| can_be_asked(provider))
                .collect(),
        )
        .await;
        Ok(())
    }

    /// Most of these servers will not be running, so a failure is no news.
    pub(crate) async fn local_models(&self) -> Result<Vec<String>> {
        let all = self.providers.matching(|_| true).await?;
        let local: Vec<_> = all
            .iter()
            .filter(|provider| provider.row.keyless && can_be_asked(provider))
            .collect();
        let questions: Vec<_> = local.iter().map(|provider| self.ask(provider)).collect();
        let answers = futures::future::join_all(questions).await;

        let mut names = Vec::new();
        for (provider, entries) in local.iter().zip(answers) {
            names.extend(
                entries
                    .unwrap_or_default()
                    .keys()
                    .map(|model| format!("{}/{model}", provider.id)),
            );
        }
        Ok(names)
    }
    /// Asks those of `providers` that have not just been asked, and says whether any answered.
    pub(super) async fn look_again(&self, providers: &[Arc<Provider>]) -> bool {
        let due = providers
            .iter()
            .filter(|provider| can_be_asked(provider) && self.claim(&provider.id));
        self.ask_all(due.collect()).await
    }

    fn claim(&self, id: &str) -> bool {
        let mut attempts = lock(&self.last_attempts);
        if attempts
            .get(id)
            .is_some_and(|at| at.elapsed() < BETWEEN_ATTEMPTS)
        {
            return false;
        }
        attempts.insert(id.into(), Instant::now());
        true
    }

    async fn ask_all(&self, providers: Vec<&Arc<Provider>>) -> bool {
        let questions: Vec<_> = providers
            .iter()
            .map(|provider| self.ask(provider))
            .collect();
        let answers = futures::future::join_all(questions).await;
        let mut any_answered = false;
        for (provider, answer) in providers.iter().zip(answers) {
            match answer {
                Ok(entries) => {
                    keep_for_next_time(provider, &entries);
                    self.providers.set_listed(&provider.id, entries);
                    any_answered = true;
                }
                Err(error) => tracing::warn!(
                    "cannot list the models of {}: {}",
                    provider.id,
                    secrets::scrub(&error.message)
                ),
            }
        }
        any_answered
    }

    async fn ask(&self, provider: &Arc<Provider>) -> Result<Object> {
        let body = self
            .http
            .download(self.request(provider).await?, MAX_LIST, PATIENCE)
            .await?;
        listed::entries(&serde_json::from_slice(&body).unwrap_or_default())
    }

    async fn request(&self, provider: &Arc<Provider>) -> Result<reqwest::Request> {
        let protocol = provider.protocol(&ModelEntry::default())?.name;
        let mut login = Login::default();
        let mut headers = ::http::HeaderMap::new();
        if let Some(credential) =
            provider.credential(&self.providers.credentials, provider.loaded.key.as_deref())?
        {
            let credential = self.tokens.keep_fresh(provider, credential).await?;
            let facts = || json!({"protocol": protocol, "initiator": "user"});
            login = provider
                .authenticate(&self.providers.hooks, &credential, facts)
                .await?;
            let usual =
                Protocol::from_name(&protocol).map_or("authorization", Protocol::key_header);
            let (name, value) = credential.header(usual);
            http::set_header(&mut headers, name, &value)?;
        }
        let required = Protocol::from_name(&protocol).map_or(&[][..], Protocol::headers);
        let added = provider
            .config
            .options
            .headers
            .iter()
            .chain(&login.headers)
            .map(|(name, value)| (name.as_str(), value.as_str()));
        for (name, value) in required.iter().copied().chain(added) {
            http::set_header(&mut headers, name, value)?;
        }

        let base = match &login.base_url {
            Some(url) => provider.endpoint(Some(url))?,
            None => provider.usual_endpoint()?,
        };
        let mut request = http::get(http::join(base, "/models").as_str())?;
        *request.headers_mut() = headers;
        Ok(request)
    }
}

fn can_be_asked(provider: &Provider) -> bool {
    let protocol = provider
        .protocol(&ModelEntry::default())
        .map(|choice| Protocol::from_name(&choice.name));
    let has_a_list = matches!(
        protocol,
        Ok(Some(
            Protocol::OpenAiChat | Protocol::OpenAiResponses | Protocol::Anthropic
        ))
    );
    has_a_list && (provider.lists_own_models() || provider.row.lists_account)
}

fn keep_for_next_time(provider: &Provider, entries: &Object) {
    if let Some(path) = &provider.listed_path
        && let Err(error) = files::write(path, json::to_string(entries).as_bytes(), Access::Private)
    {
        tracing::warn!("the models of {} are not kept: {error}", provider.id);
    }
}
