//! The hooks that steer a call: `chat.route` before it, and `chat.error` after a failure.

use std::time::Duration;

use plugbay_config::Config;
use plugbay_types::plugin::{Chat, Hook, Verdict};
use plugbay_types::{Error, Result};
use plugbay_wire::Passage;

use super::chain::{Chain, Ruling};
use super::order::{Errand, Order};
use super::prepare;
use crate::hooks::Loaded;
use crate::provider::Router;

/// A plugin that always says retry must not hold a call for ever.
const MOST_ATTEMPTS: u32 = 10;
const LONGEST_DELAY: Duration = Duration::from_secs(30);

pub(super) struct Steering<'a> {
    pub(super) router: &'a Router,
    pub(super) config: &'a Config,
}

/// What a plugin wants done after a failure.
pub(super) enum Advice {
    Retry(Duration),
    /// To this model first, if it names one.
    FallBack(Option<String>),
    Fail,
}

impl Steering<'_> {
    /// Names in `order` the model that a plugin chooses.
    pub(super) async fn route(&self, order: &mut Order, chain: &mut Chain) -> Result<()> {
        let mut request = order.request.clone();
        if let Errand::Relay(incoming) = &order.errand {
            Passage::new(incoming.clone()).show(&mut request)?;
        }
        let mut chat = match self.router.resolve(request.model.as_deref()).await {
            Ok(route) => prepare::chat_of(&route, request),
            // A router may have names of its own, such as `auto`.
            Err(_) => {
                let mut chat = Chat::default();
                chat.model = request.model.clone().unwrap_or_default();
                chat.request = request;
                chat
            }
        };

        if let Some(Ruling {
            plugin,
            verdict: Verdict::Route(model),
        }) = chain.run(Hook::ChatRoute, &mut chat).await?
        {
            let Some(name) = self.permit(&plugin, Hook::ChatRoute, &chat, &model).await? else {
                return Ok(());
            };
            let route = self.router.resolve(Some(&name)).await?;
            order.request.variant = order
                .request
                .variant
                .take()
                .and_then(|variant| route.nearest_variant(&variant));
            order.request.model = Some(name);
        }
        Ok(())
    }

    /// Asks the plugins about `error`, the latest failure of `chat`.
    pub(super) async fn advise(
        &self,
        chat: &mut Chat,
        error: &Error,
        chain: &mut Chain,
    ) -> Result<Option<Advice>> {
        chat.attempts += 1;
        chat.error = Some(error.clone());
        let Some(Ruling { plugin, verdict }) = chain.run(Hook::ChatError, chat).await? else {
            return Ok(None);
        };
        Ok(match verdict {
            Verdict::Retry(millis) if chat.attempts < MOST_ATTEMPTS => Some(Advice::Retry(
                Duration::from_millis(millis.into()).min(LONGEST_DELAY),
            )),
            Verdict::Route(model) => self
                .permit(&plugin, Hook::ChatError, chat, &model)
                .await?
                .map(|name| Advice::FallBack(Some(name))),
            Verdict::FallBack => Some(Advice::FallBack(None)),
            _ => Some(Advice::Fail),
        })
    }

    /// The full name of a model that a plugin chose, or `None` if it may not and its failures are skipped.
    async fn permit(
        &self,
        plugin: &Loaded,
        hook: Hook,
        chat: &Chat,
        model: &str,
    ) -> Result<Option<String>> {
        let permitted = self.router.resolve(Some(model)).await.and_then(|route| {
            let name = route.name();
            let provider = &route.provider.id;
            let mut named = self
                .config
                .model
                .iter()
                .chain(&self.config.small_model)
                .chain(&self.config.fallback);
            let is_set_up = *provider == chat.provider
                || self.config.provider.contains_key(provider)
                || named.any(|known| *known == name);
            if !is_set_up {
                plugin.grants.check_route(&name)?;
            }
            Ok(name)
        });
        match permitted.map_err(|error| plugin.blame(hook, &error)) {
            Err(error) if plugin.skip_errors => {
                tracing::warn!("skipped {error}");
                Ok(None)
            }
            permitted => permitted.map(Some),
        }
    }
}
