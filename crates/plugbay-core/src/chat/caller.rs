//! The one loop that owns retry and fallback.

use std::sync::Arc;

use ::http::HeaderMap;
use async_trait::async_trait;
use plugbay_config::{Layers, secrets};
use plugbay_types::plugin::Hook;
use plugbay_types::{
    Answer, Choice, EmbeddingRequest, Embeddings, Error, ErrorKind, Message, Request, Result,
};
use plugbay_wire::{Incoming, Protocol};
use serde_json::json;

use super::Origin;
use super::dry_run::DryRun;
use super::errands::{self, TokenCount};
use super::order::Order;
use super::outcomes::Outcomes;
use super::prepare::{self, Prepared};
use super::retry::Retries;
use super::rota::Rota;
use super::send::Sender;
use super::stream::{Begun, ChatStream, Owner};
use crate::auth::Tokens;
use crate::credentials::Store;
use crate::hooks::Hooks;
use crate::plugins::ModelCalls;
use crate::provider::{KeepFresh, Route, Router};

pub(crate) struct Caller {
    pub(crate) layers: Arc<Layers>,
    pub(crate) router: Arc<Router>,
    pub(crate) hooks: Arc<Hooks>,
    pub(crate) credentials: Arc<Store>,
    pub(crate) tokens: Tokens,
    pub(crate) rota: Rota,
    pub(crate) sender: Sender,
    pub(crate) outcomes: Outcomes,
}

impl Caller {
    pub(crate) async fn chat(self: &Arc<Self>, request: Request) -> Result<ChatStream> {
        self.start(Order::chat(request)).await
    }

    pub(crate) async fn relay(
        self: &Arc<Self>,
        incoming: Arc<Incoming>,
        headers: &HeaderMap,
    ) -> Result<ChatStream> {
        self.start(Order::relay(incoming, headers)).await
    }

    pub(crate) async fn embed(self: &Arc<Self>, request: EmbeddingRequest) -> Result<Embeddings> {
        let route = self.router.resolve(Some(&request.model)).await?;
        let protocol = Protocol::from_name(&route.protocol)
            .ok_or_else(|| Error::bad_request(format!("{} has no embeddings", route.name())))?;
        let wanted = request.inputs.len();
        errands::read_embeddings(self.start(Order::embed(request)).await?, protocol, wanted).await
    }

    pub(crate) async fn count_tokens(
        self: &Arc<Self>,
        incoming: Arc<Incoming>,
        headers: &HeaderMap,
    ) -> Result<TokenCount> {
        let order = Order::count(incoming.clone(), headers);
        let route = self.router.resolve(order.request.model.as_deref()).await?;
        order.check_model(&route)?;
        let mut counted = None;
        if route.protocol == incoming.protocol().name() && route.quirks.path.is_none() {
            counted = match self.start(order).await {
                Ok(stream) => TokenCount::read(stream).await?,
                // Many services that speak this protocol lack the endpoint.
                Err(error) if matches!(error.status, Some(404 | 405)) => None,
                Err(error) => return Err(error),
            };
        }
        counted.map_or_else(|| incoming.estimate_tokens().map(TokenCount::estimate), Ok)
    }

    async fn start(self: &Arc<Self>, order: Order) -> Result<ChatStream> {
        let caller = order.caller_name();
        match self.with_fallback(order, Origin::Host).await {
            Ok(begun) => Ok(ChatStream::new(begun, self.clone(), caller)),
            Err(error) => Err(self.outcomes.failed(error, caller.as_deref())),
        }
    }

    pub(crate) async fn dry_run(&self, request: Request) -> Result<DryRun> {
        let route = self.router.resolve(request.model.as_deref()).await?;
        let call = self
            .prepare(&route, Order::chat(request), Origin::Host)
            .await?;
        DryRun::of(&call, &self.hooks).await
    }

    pub(crate) async fn admit_message(&self, request: Request) -> Result<Message> {
        let route = self.router.resolve(request.model.as_deref()).await?;
        let mut chat = prepare::chat_of(&route, request);
        self.hooks.run(Hook::ChatMessage, &mut chat).await?;
        let at = chat
            .request
            .prompt_index()
            .ok_or_else(|| Error::bad_request("the request has no user message"))?;
        Ok(chat.request.messages.swap_remove(at))
    }

    async fn with_fallback(&self, mut order: Order, origin: Origin) -> Result<Begun> {
        self.layers.require_trusted(&["plugin"])?;
        let first = self.router.resolve(order.request.model.as_deref()).await?;
        let mut others = std::mem::take(&mut order.request.fallback);
        if order.errand.may_fall_back() {
            for model in &self.layers.config().fallback {
                others.push(Choice::new(model, order.request.variant.clone()));
            }
        }

        // Hooks run afresh for each model, so the original is kept only if another may need it.
        let original = (!others.is_empty()).then(|| order.clone());
        match (self.with_retries(&first, order, origin).await, original) {
            (Err(error), Some(original)) if error.is_transient() => {
                Box::pin(self.fall_back(&first, error, others, original, origin)).await
            }
            (outcome, _) => outcome,
        }
    }

    async fn fall_back(
        &self,
        first: &Route,
        mut error: Error,
        choices: Vec<Choice>,
        original: Order,
        origin: Origin,
    ) -> Result<Begun> {
        let mut tried = vec![first.name()];
        for choice in choices {
            let route = match self.router.resolve(Some(&choice.model)).await {
                Ok(route) if tried.contains(&route.name()) => continue,
                Ok(route) => route,
                Err(unusable) => {
                    tracing::warn!(
                        "cannot fall back to {}: {}",
                        choice.model,
                        first_line(&unusable)
                    );
                    continue;
                }
            };
            let name = route.name();
            tracing::warn!("{}; falling back to {name}", first_line(&error));
            self.hooks.notify(
                "chat.fallback",
                || json!({"from": tried.last(), "to": name, "kind": error.kind}),
            );

            let mut order = original.clone();
            order.request.variant = choice
                .variant
                .and_then(|variant| route.nearest_variant(&variant));
            match self.with_retries(&route, order, origin).await {
                Err(next) if next.is_transient() => error = next,
                Err(next) if is_unfit(&next) => {
                    tracing::warn!("cannot fall back to {name}: {}", first_line(&next))
                }
                outcome => return outcome,
            }
            tried.push(name);
        }
        Err(error)
    }

    async fn with_retries(
        &self,
        route: &Arc<Route>,
        order: Order,
        origin: Origin,
    ) -> Result<Begun> {
        let mut call = self.prepare(route, order, origin).await?;
        let mut retries = Retries::new(route.provider.config.options.max_retries);
        let mut refreshed = Vec::new();
        let mut untried = call.accounts.len().saturating_sub(1);
        loop {
            let mut error = match self.attempt(&mut call, origin).await {
                Ok(begun) => return Ok(begun),
                Err(error) => secrets::scrubbed(error),
            };
            if error.status == Some(401)
                && let Some(stale) = call.accounts.first_mut()
                && stale.can_refresh()
                && !refreshed.contains(&stale.account)
            {
                refreshed.push(stale.account.clone());
                match self.tokens.refresh(&route.provider, stale).await {
                    Ok(fresh) => {
                        *stale = fresh;
                        continue;
                    }
                    Err(unrefreshed) => error = unrefreshed,
                }
            }
            if self.rota.pass_on(&mut call.accounts, &error) && untried > 0 {
                untried -= 1;
                tracing::warn!(
                    "{}: {}; moving to {}",
                    route.name(),
                    first_line(&error),
                    call.accounts[0].account
                );
                continue;
            }
            if let Some(remedy) = call.remedy(&error) {
                tracing::warn!("{} refused {remedy}", route.name());
                continue;
            }
            let Some(delay) = retries.next_delay(&error) else {
                return Err(call.explain_failure(error));
            };
            tracing::warn!(
                "{}: {}; {retries} in {:.1} s",
                route.name(),
                first_line(&error),
                delay.as_secs_f64()
            );
            tokio::time::sleep(delay).await;
        }
    }

    async fn prepare(&self, route: &Arc<Route>, order: Order, origin: Origin) -> Result<Prepared> {
        order.check_model(route)?;
        let mut accounts = route
            .provider
            .accounts(&self.credentials, route.key.as_deref())?;
        self.rota.order(&mut accounts);
        Prepared::new(route, order, origin, &self.hooks, accounts).await
    }

    async fn attempt(&self, call: &mut Prepared, origin: Origin) -> Result<Begun> {
        if let Some(credential) = call.accounts.first_mut() {
            *credential = self
                .tokens
                .keep_fresh(&call.route.provider, credential.clone())
                .await?;
        }
        let mut sent = self.sender.send(call, origin).await?;
        sent.dropped.extend_from_slice(&call.dropped);
        Begun::wait(call.route.clone(), sent).await
    }
}

impl Owner for Caller {
    fn outcomes(&self) -> &Outcomes {
        &self.outcomes
    }
}

#[async_trait]
impl ModelCalls for Caller {
    async fn complete_for_plugin(self: Arc<Self>, request: Request) -> Result<Answer> {
        let begun = self
            .with_fallback(Order::chat(request), Origin::Plugin)
            .await?;
        ChatStream::new(begun, self, None).answer().await
    }
}

fn first_line(error: &Error) -> &str {
    error.message.lines().next().unwrap_or_default()
}

/// Whether a fallback model cannot take the call at all, so that the first failure is the one to report.
fn is_unfit(error: &Error) -> bool {
    let is_untranslatable = error.kind == ErrorKind::BadRequest && error.status.is_none();
    error.kind == ErrorKind::Auth || is_untranslatable
}
