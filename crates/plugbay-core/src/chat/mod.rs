//! One model call, start to end. The one loop that owns retry and fallback is here.

mod prepare;
mod reader;
mod source;
mod stream;

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;
use plugbay_types::plugin::{Chat, Hook};
use plugbay_types::{Answer, Choice, Error, ErrorKind, Message, Request, Result};
use serde::Serialize;
use serde_json::{Value, json};
pub use stream::ChatStream;
use tokio::time::Instant;

use crate::provider::{Route, nearest_variant};
use crate::{Plugbay, secrets};

const DEFAULT_RETRIES: u32 = 2;
const FIRST_DELAY: Duration = Duration::from_millis(500);
const LONGEST_DELAY: Duration = Duration::from_secs(8);
/// A provider that asks for a longer wait is given up on, so that the user or a fallback can act.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(30);
/// No retry starts after this long.
const RETRY_BUDGET: Duration = Duration::from_secs(120);

/// A request as it would be sent, with secrets masked.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct DryRun {
    /// `POST`, or `CALL` where a plugin answers.
    pub method: String,
    /// The URL, or `plugin:NAME`.
    pub url: String,
    /// The headers.
    pub headers: IndexMap<String, String>,
    /// The body.
    pub body: Value,
}

impl Plugbay {
    /// Sends a request, and returns once the answer has begun.
    ///
    /// Until then failures are retried and fallback models tried. After that nothing is: a failure
    /// ends the stream with an error. Dropping the stream cancels the call.
    pub async fn chat(&self, request: Request) -> Result<ChatStream> {
        self.start(request, false).await.map_err(|error| self.failed(error))
    }

    /// [`Self::chat`], gathered into a whole answer.
    pub async fn complete(&self, request: Request) -> Result<Answer> {
        self.chat(request).await?.answer().await
    }

    /// Runs every hook and builds the request, and sends nothing.
    pub async fn dry_run(&self, request: Request) -> Result<DryRun> {
        let dry_run = async {
            let route = self.resolve(request.model.as_deref()).await?;
            let request = self.apply_hooks(&route, request, false).await?;
            self.describe_request(&route, request).await
        };
        dry_run.await.map_err(secrets::scrubbed)
    }

    /// Runs the `chat.message` hooks on the request's newest user message and gives it back, for a
    /// host that saves it. Requests that hold it then set [`Request::message_hooks_done`].
    pub async fn admit_message(&self, request: Request) -> Result<Message> {
        let route = self.resolve(request.model.as_deref()).await?;
        let mut chat = chat_of(&route, request);
        self.hooks().run(Hook::ChatMessage, &mut chat).await?;
        let at = chat.request.prompt_index().ok_or_else(|| Error::bad_request("the request has no user message"))?;
        Ok(chat.request.messages.swap_remove(at))
    }

    /// A `nested` call is a plugin's own. It skips the plugins that could make another, so it cannot loop.
    pub(crate) async fn start(&self, mut request: Request, nested: bool) -> Result<ChatStream> {
        self.layers().require_trusted("plugin", "")?;
        let first = self.resolve(request.model.as_deref()).await?;
        let configured = self.config().fallback.iter().map(|model| Choice::new(model, request.variant.clone()));
        let others: Vec<_> = std::mem::take(&mut request.fallback).into_iter().chain(configured).collect();
        // Hooks run afresh for each model, so the original is kept only if another may need it.
        let spare = (!others.is_empty()).then(|| request.clone());
        let mut error = match self.with_retries(&first, request, nested).await {
            Err(error) if error.is_transient() => error,
            outcome => return outcome,
        };
        let mut tried = vec![first.name()];
        for (choice, original) in others.into_iter().zip(spare.iter().cycle()) {
            let route = match self.resolve(Some(&choice.model)).await {
                Ok(route) if tried.contains(&route.name()) => continue,
                Ok(route) => route,
                Err(unusable) => {
                    tracing::warn!("cannot fall back to {}: {}", choice.model, first_line(&unusable));
                    continue;
                }
            };
            tracing::warn!("{}; falling back to {}", first_line(&error), route.name());
            self.hooks()
                .notify("chat.fallback", || json!({"from": tried.last(), "to": route.name(), "kind": error.kind}));
            tried.push(route.name());
            let mut request = original.clone();
            request.variant = choice.variant.and_then(|variant| nearest_variant(&variant, &route.variants()));
            match self.with_retries(&route, request, nested).await {
                Err(next) if next.is_transient() => error = next,
                Err(next) if next.kind == ErrorKind::Auth => {
                    tracing::warn!("cannot fall back to {}: {}", route.name(), first_line(&next))
                }
                outcome => return outcome,
            }
        }
        Err(error)
    }

    async fn with_retries(&self, route: &Arc<Route>, request: Request, nested: bool) -> Result<ChatStream> {
        let request = self.apply_hooks(route, request, nested).await?;
        let mut call = self.prepare(route, request).await?;
        let (retries, start) = (route.provider.config.options.max_retries.unwrap_or(DEFAULT_RETRIES), Instant::now());
        let (mut retried, mut refreshed) = (0, false);
        loop {
            let error = match self.attempt(&mut call, nested).await {
                Ok(stream) => return Ok(stream),
                Err(error) => secrets::scrubbed(error),
            };
            if let Some(stale) = call
                .credential
                .as_ref()
                .filter(|credential| error.status == Some(401) && credential.can_refresh() && !refreshed)
            {
                (call.credential, refreshed) = (Some(self.refresh(&route.provider, stale).await?), true);
                continue;
            }
            let delay = error.retry_after.unwrap_or_else(|| backoff(retried));
            if !error.is_transient()
                || retried >= retries
                || delay > LONGEST_RETRY_AFTER
                || start.elapsed() > RETRY_BUDGET
            {
                return Err(call.explain_failure(error));
            }
            retried += 1;
            tracing::warn!(
                "{}: {}; retry {retried} of {retries} in {:.1} s",
                route.name(),
                first_line(&error),
                delay.as_secs_f64()
            );
            tokio::time::sleep(delay).await;
        }
    }

    fn failed(&self, error: Error) -> Error {
        let error = secrets::scrubbed(error);
        self.hooks().notify("chat.failed", || json!(error));
        error
    }
}

fn chat_of(route: &Route, request: Request) -> Chat {
    let mut chat = Chat::default();
    (chat.provider, chat.model, chat.request) = (route.provider.id.clone(), route.model.clone(), request);
    chat
}

/// Doubles each time, and is spread so that clients which failed together do not return together.
fn backoff(retried: u32) -> Duration {
    FIRST_DELAY.saturating_mul(1 << retried.min(16)).min(LONGEST_DELAY).mul_f64(0.5 + fastrand::f64() / 2.0)
}

fn first_line(error: &Error) -> &str {
    error.message.lines().next().unwrap_or_default()
}
