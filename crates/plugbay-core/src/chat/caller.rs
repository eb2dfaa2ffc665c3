//! The ways in which a model is called.
use std::sync::Arc;

use ::http::HeaderMap;
use async_trait::async_trait;
use plugbay_types::plugin::Hook;
use plugbay_types::{Answer, EmbeddingRequest, Embeddings, Error, Message, Request, Result};
use plugbay_wire::{Incoming, Protocol};

use super::Origin;
use super::attempts::Attempts;
use super::chain::Chain;
use super::dry_run::DryRun;
use super::errands::{self, TokenCount};
use super::order::Order;
use super::outcomes::Outcomes;
use super::prepare;
use super::stream::{ChatStream, Owner};
use super::witness::{Endings, Witness};
use crate::hooks::Hooks;
use crate::plugins::ModelCalls;
use crate::provider::Router;

pub(crate) struct Caller {
    pub(crate) router: Arc<Router>,
    pub(crate) hooks: Arc<Hooks>,
    pub(crate) attempts: Attempts,
    pub(crate) outcomes: Outcomes,
    pub(crate) endings: Endings,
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
        let caller = order
            .request
            .caller
            .as_ref()
            .map(|caller| caller.name.clone());
        // Boxed, since an unoptimised build copies so large a future into every frame above it.
        let outcome = Box::pin(self.start_as(Origin::Host, order)).await;
        outcome.map_err(|error| self.outcomes.failed(error, caller.as_deref()))
    }

    async fn start_as(self: &Arc<Self>, origin: Origin, order: Order) -> Result<ChatStream> {
        let chain = Chain::new(self.hooks.clone(), origin);
        let mut witness = Witness::new(chain, order.request.caller.clone(), self.endings.clone());
        match self.attempts.begin(order, &mut witness).await {
            Ok(begun) => Ok(ChatStream::new(begun, self.clone(), witness)),
            Err(error) => {
                witness.failed(&error).await;
                Err(error)
            }
        }
    }

    pub(crate) async fn dry_run(&self, request: Request) -> Result<DryRun> {
        let mut chain = Chain::new(self.hooks.clone(), Origin::Host);
        let mut order = Order::chat(request);
        let route = self.attempts.route(&mut order, &mut chain).await?;
        let call = self.attempts.prepare(&route, order, &mut chain).await?;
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
}

impl Owner for Caller {
    fn outcomes(&self) -> &Outcomes {
        &self.outcomes
    }
}

#[async_trait]
impl ModelCalls for Caller {
    async fn complete_for_plugin(self: Arc<Self>, request: Request) -> Result<Answer> {
        self.start_as(Origin::Plugin, Order::chat(request))
            .await?
            .answer()
            .await
    }
}
