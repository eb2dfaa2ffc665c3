//! The one loop that owns retry and fallback.

use std::collections::VecDeque;
use std::sync::Arc;

use plugbay_config::{Layers, secrets};
use plugbay_types::plugin::{Hook, Verdict};
use plugbay_types::{Choice, Error, ErrorKind, Result};
use serde_json::json;

use super::chain::{Chain, Ruling};
use super::from_plugin;
use super::order::Order;
use super::prepare::Prepared;
use super::retry::Retries;
use super::rota::Rota;
use super::send::Sender;
use super::steering::{Advice, Steering};
use super::stream::{Begun, Sent};
use super::witness::Witness;
use crate::auth::Tokens;
use crate::credentials::Store;
use crate::hooks::Hooks;
use crate::provider::{KeepFresh, Route, Router};

/// Plugins may name one fallback after another, so the models tried need a bound.
const MOST_MODELS: usize = 32;

pub(crate) struct Attempts {
    pub(crate) layers: Arc<Layers>,
    pub(crate) router: Arc<Router>,
    pub(crate) hooks: Arc<Hooks>,
    pub(crate) credentials: Arc<Store>,
    pub(crate) tokens: Tokens,
    pub(crate) rota: Rota,
    pub(crate) sender: Sender,
}

/// Why one model gave no answer, and what a plugin says should follow.
struct Setback {
    error: Error,
    advice: Option<Advice>,
}

impl From<Error> for Setback {
    fn from(error: Error) -> Self {
        Self {
            error,
            advice: None,
        }
    }
}

impl Setback {
    fn calls_for_fallback(&self) -> bool {
        match self.advice {
            Some(Advice::FallBack(_)) => true,
            Some(_) => false,
            None => self.error.is_transient(),
        }
    }

    /// Whether a fallback model cannot take the call at all, so that the first failure is the one to report.
    fn shows_unfit(&self) -> bool {
        let is_untranslatable =
            self.error.kind == ErrorKind::BadRequest && self.error.status.is_none();
        self.advice.is_none() && (self.error.kind == ErrorKind::Auth || is_untranslatable)
    }
}

impl Attempts {
    /// The model for `order`, after the `chat.route` hooks.
    pub(super) async fn route(&self, order: &mut Order, chain: &mut Chain) -> Result<Arc<Route>> {
        if order.errand.may_fall_back() && self.hooks.has(Hook::ChatRoute) {
            Box::pin(self.steering().route(order, chain)).await?;
        }
        self.router.resolve(order.request.model.as_deref()).await
    }

    pub(super) async fn prepare(
        &self,
        route: &Arc<Route>,
        order: Order,
        chain: &mut Chain,
    ) -> Result<Prepared> {
        order.check_model(route)?;
        let mut accounts = route
            .provider
            .accounts(&self.credentials, route.key.as_deref())?;
        self.rota.order(&mut accounts);
        Prepared::new(route, order, chain, accounts).await
    }

    pub(super) async fn begin(&self, mut order: Order, witness: &mut Witness) -> Result<Begun> {
        self.layers.require_trusted(&["plugin"])?;
        let first = self.route(&mut order, &mut witness.chain).await?;

        let mut others = VecDeque::from(std::mem::take(&mut order.request.fallback));
        let may_fall_back = order.errand.may_fall_back();
        if may_fall_back {
            for model in &self.layers.config().fallback {
                others.push_back(Choice::new(model, order.request.variant.clone()));
            }
        }

        // Hooks run afresh for each model, so the original is kept only if another may need it.
        let may_need_another =
            may_fall_back && (!others.is_empty() || self.hooks.has(Hook::ChatError));
        let original = may_need_another.then(|| order.clone());
        match (self.try_model(&first, order, witness).await, original) {
            (Err(setback), Some(original)) if setback.calls_for_fallback() => {
                Box::pin(self.fall_back(&first, setback, others, original, witness)).await
            }
            (outcome, _) => outcome.map_err(|setback| setback.error),
        }
    }

    async fn fall_back(
        &self,
        first: &Route,
        mut setback: Setback,
        mut choices: VecDeque<Choice>,
        original: Order,
        witness: &mut Witness,
    ) -> Result<Begun> {
        let mut tried = vec![first.name()];
        while tried.len() < MOST_MODELS {
            if let Some(Advice::FallBack(Some(model))) = setback.advice.take() {
                choices.push_front(Choice::new(model, original.request.variant.clone()));
            }
            let Some(choice) = choices.pop_front() else {
                break;
            };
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
            tracing::warn!("{}; falling back to {name}", first_line(&setback.error));
            self.hooks.notify(
                "chat.fallback",
                || json!({"from": tried.last(), "to": name, "kind": setback.error.kind}),
            );

            let mut order = original.clone();
            order.request.variant = choice
                .variant
                .and_then(|variant| route.nearest_variant(&variant));
            match self.try_model(&route, order, witness).await {
                Err(next) if next.calls_for_fallback() => setback = next,
                Err(next) if next.shows_unfit() => {
                    tracing::warn!("cannot fall back to {name}: {}", first_line(&next.error))
                }
                outcome => return outcome.map_err(|last| last.error),
            }
            tried.push(name);
        }
        Err(setback.error)
    }

    async fn try_model(
        &self,
        route: &Arc<Route>,
        order: Order,
        witness: &mut Witness,
    ) -> Result<Begun, Setback> {
        witness.turn_to(route);
        let mut call = self.prepare(route, order, &mut witness.chain).await?;
        let Some(Ruling { plugin, verdict }) = witness
            .chain
            .run(Hook::ChatIntercept, &mut call.chat)
            .await?
        else {
            return self.with_retries(call, witness).await;
        };

        witness.interceptor = Some(plugin.manifest.name.clone());
        let error = match verdict {
            Verdict::Answer(parts) => {
                return Ok(Begun::wait(
                    route.clone(),
                    Sent::from_plugin(from_plugin::replay(parts)),
                )
                .await?);
            }
            Verdict::Refuse(refusal) => plugin.refused(&refusal),
            _ => Error::plugin("chat.intercept can only answer or refuse"),
        };
        // Another model would get round the refusal.
        Err(Setback {
            error,
            advice: Some(Advice::Fail),
        })
    }

    async fn with_retries(
        &self,
        mut call: Prepared,
        witness: &mut Witness,
    ) -> Result<Begun, Setback> {
        let route = call.route.clone();
        let mut retries = Retries::new(route.provider.config.options.max_retries);
        let mut refreshed = Vec::new();
        let mut untried = call.accounts.len().saturating_sub(1);
        loop {
            let mut error = match self.attempt(&mut call, witness).await {
                Ok(begun) => return Ok(begun),
                Err(error) => secrets::scrubbed(error),
            };
            witness.bytes_sent = None;

            if error.status == Some(401)
                && let Some(stale) = call.accounts.first_mut()
                && stale.can_refresh()
                && !self.hooks.renews_login(&call.route.provider.id)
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

            let advice = Box::pin(self.steering().advise(
                &mut call.chat,
                &error,
                &mut witness.chain,
            ))
            .await?;
            let next = match advice {
                Some(Advice::Retry(delay)) => Some((delay, "a plugin has it retried".to_owned())),
                Some(_) => None,
                None => retries
                    .next_delay(&error)
                    .map(|delay| (delay, retries.to_string())),
            };
            let Some((delay, what)) = next else {
                return Err(Setback {
                    error: call.explain_failure(error),
                    advice,
                });
            };
            tracing::warn!(
                "{}: {}; {what} in {:.1} s",
                route.name(),
                first_line(&error),
                delay.as_secs_f64()
            );
            tokio::time::sleep(delay).await;
        }
    }

    async fn attempt(&self, call: &mut Prepared, witness: &mut Witness) -> Result<Begun> {
        if let Some(credential) = call.accounts.first_mut() {
            *credential = self
                .tokens
                .keep_fresh(&call.route.provider, credential.clone())
                .await?;
        }
        if self.hooks.has(Hook::ChatAnswer) {
            witness.bytes_sent = Some(call.size());
        }
        let mut sent = self.sender.send(call, witness.chain.origin).await?;
        sent.dropped.extend_from_slice(&call.dropped);
        Begun::wait(call.route.clone(), sent).await
    }

    fn steering(&self) -> Steering<'_> {
        Steering {
            router: &self.router,
            config: self.layers.config(),
        }
    }
}

fn first_line(error: &Error) -> &str {
    error.message.lines().next().unwrap_or_default()
}
