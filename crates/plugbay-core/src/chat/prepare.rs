//! What happens to a request once for each model: its variant, the hooks, and the choice of a credential.

use std::sync::Arc;

use plugbay_config::{Signer, secrets};
use plugbay_types::plugin::{CallKind, Chat, Hook};
use plugbay_types::{EmbeddingRequest, Error, ErrorKind, Message, Part, Request, Result, json};
use plugbay_wire::{Outgoing, Passage, Protocol};

use super::chain::Chain;
use super::order::{Errand, Order};
use crate::credentials::Credential;
use crate::explain::explain;
use crate::hooks::Hooks;
use crate::provider::{Provider, Route, add_header};

const CHAT_HOOKS: [Hook; 5] = [
    Hook::ChatMessage,
    Hook::ChatSystemTransform,
    Hook::ChatMessagesTransform,
    Hook::ChatParams,
    Hook::ChatHeaders,
];

const DECIDING_HOOKS: [Hook; 2] = [Hook::ChatIntercept, Hook::ChatError];
/// A call that is ready to be tried, as often as it takes.
pub(super) struct Prepared {
    pub(super) route: Arc<Route>,
    /// The request, as the hooks have left it.
    pub(super) chat: Chat,
    /// The first is the one in use.
    pub(super) accounts: Vec<Credential>,
    way: Way,
    /// What a gateway's client sent that this provider is not told.
    pub(super) dropped: Vec<String>,
}

/// How the request becomes a body.
enum Way {
    Built,
    Passed(Passage),
    /// Passed, for an answer that comes only when it is whole.
    PassedWhole(Passage),
    Counted(Passage),
    Embedded(EmbeddingRequest),
}

impl Way {
    fn kind(&self) -> CallKind {
        match self {
            Self::Passed(passage) | Self::PassedWhole(passage)
                if !passage.wants_neutral_answer() =>
            {
                CallKind::Native
            }
            Self::Built | Self::Passed(_) | Self::PassedWhole(_) => CallKind::Chat,
            Self::Counted(_) => CallKind::Count,
            Self::Embedded(_) => CallKind::Embedding,
        }
    }
}
impl Prepared {
    /// Runs the hooks. A call that needs a credential and has none is refused.
    pub(super) async fn new(
        route: &Arc<Route>,
        Order {
            mut request,
            errand,
        }: Order,
        chain: &mut Chain,
        accounts: Vec<Credential>,
    ) -> Result<Self> {
        let credential = accounts.first();
        let written = match &errand {
            Errand::Relay(incoming) | Errand::Count(incoming) => incoming.body().clone(),
            _ => Default::default(),
        };
        let mut dropped = Vec::new();
        let mut way = match errand {
            Errand::Chat => Way::Built,
            Errand::Embed(embedding) => Way::Embedded(embedding),
            Errand::Count(incoming) => Way::Counted(Passage::new(incoming)),
            Errand::Relay(incoming) if incoming.protocol().name() != route.protocol => {
                request.headers.clear();
                dropped = incoming.translate(&mut request)?;
                Way::Built
            }
            Errand::Relay(incoming) if incoming.is_streamed() => {
                Way::Passed(Passage::new(incoming))
            }
            Errand::Relay(incoming) => Way::PassedWhole(Passage::new(incoming)),
        };
        if let Way::Passed(passage) | Way::PassedWhole(passage) | Way::Counted(passage) = &mut way
            && is_read(route, &chain.hooks, credential)
        {
            passage.show(&mut request)?;
        }

        let mut chat = chat_of(route, with_defaults(route, request)?);
        chat.kind = way.kind();
        chat.unread = vec![
            route.base_url.clone().unwrap_or_default().into(),
            route.wire_model.clone().into(),
            written,
        ];
        for hook in CHAT_HOOKS {
            if hook != Hook::ChatMessage || !chat.request.message_hooks_done {
                chain.run(hook, &mut chat).await?;
            }
        }
        explain!(
            "using {} over {}; credential: {}",
            route.name(),
            route.protocol,
            credential.map_or("none".into(), |found| found.source.to_string())
        );
        if credential.is_none() && needs_credential(route, &chat.request) {
            return Err(no_key(&route.provider));
        }
        Ok(Self {
            route: route.clone(),
            chat,
            accounts,
            way,
            dropped,
        })
    }

    pub(super) fn credential(&self) -> Option<&Credential> {
        self.accounts.first()
    }

    pub(super) fn build(&self, protocol: Protocol) -> Result<Outgoing> {
        let target = &self.route.target();
        match &self.way {
            Way::Built => Ok(protocol.build(&self.chat.request, target)),
            Way::Passed(passage) | Way::PassedWhole(passage) => {
                passage.build(&self.chat.request, target)
            }
            Way::Counted(passage) => passage.build_count(&self.chat.request, target),
            Way::Embedded(embedding) => {
                let mut embedding = embedding.clone();
                // A message that a hook added is no text to embed.
                let texts = self
                    .chat
                    .request
                    .messages
                    .iter()
                    .filter(|message| message.origin.is_some());
                embedding.inputs = texts.map(Message::text).collect();
                protocol.build_embedding(&embedding, target)
            }
        }
    }

    /// About how many bytes of input the provider will charge for.
    pub(super) fn size(&mut self) -> usize {
        let of_texts = self
            .chat
            .request
            .texts_mut()
            .iter()
            .map(|text| text.len())
            .sum();
        match self.way {
            Way::Counted(_) => 0,
            // No hook has had the messages parsed.
            _ if of_texts == 0 => self.chat.unread.iter().map(|bytes| bytes.len()).sum(),
            _ => of_texts,
        }
    }
    /// Whether the provider is silent until its answer is complete.
    pub(super) fn is_answered_whole(&self) -> bool {
        matches!(self.way, Way::PassedWhole(_))
    }

    /// Changes the call so that it may succeed after this refusal, and says what was refused and what is done.
    pub(super) fn remedy(&mut self, error: &Error) -> Option<&'static str> {
        match &mut self.way {
            Way::Built if plugbay_wire::is_stale_reasoning(error) => self
                .drop_signatures()
                .then_some("its earlier reasoning; trying again without it"),
            Way::Passed(passage) | Way::PassedWhole(passage)
                if error.kind == ErrorKind::BadRequest =>
            {
                passage
                    .mend(&self.chat.request, &self.route.target())
                    .then_some("the history as it was written; trying again with it repaired")
            }
            _ => None,
        }
    }

    /// A key always outranks the cloud's own credentials.
    pub(super) fn signer(&self) -> Option<Signer> {
        match self.credential() {
            Some(_) => None,
            None => self.route.provider.signer,
        }
    }

    /// Takes the seals off the history's reasoning, and says whether there were any.
    fn drop_signatures(&mut self) -> bool {
        let mut dropped_any = false;
        for part in self
            .chat
            .request
            .messages
            .iter_mut()
            .flat_map(|message| &mut message.parts)
        {
            if let Part::Reasoning(block) = part {
                dropped_any |= block.signature.take().is_some();
            }
        }
        dropped_any
    }

    /// Names the model, and adds the next step.
    pub(super) fn explain_failure(&self, error: Error) -> Error {
        let id = &self.route.provider.id;
        let hint = match (error.kind, self.credential(), error.retry_after) {
            (ErrorKind::Plugin, ..) => return error,
            (ErrorKind::Auth, Some(credential), _) => format!(
                "the credential came from: {}; to store another, run `plugbay auth login {id}`",
                credential.source
            ),
            (ErrorKind::Auth, None, _) if self.signer().is_none() => {
                format!("no key was sent; to add one, run `plugbay auth login {id}`")
            }
            (ErrorKind::Timeout, ..) => {
                format!("to wait longer, raise provider.{id}.options.timeout")
            }
            (ErrorKind::Network, ..) => {
                format!("check that the server is up, and provider.{id}.options.baseURL")
            }
            (.., Some(wait)) => format!("it asks to be tried again in {} s", wait.as_secs()),
            _ => return error.context(self.route.name()),
        };
        error.context(self.route.name()).hint(hint)
    }
}

fn apply_variant(route: &Route, request: &mut Request) -> Result<()> {
    let Some(name) = &request.variant else {
        return Ok(());
    };
    let variants = route.variants();
    if !variants.contains(name) {
        let known = if variants.is_empty() {
            "it has none".into()
        } else {
            format!("it has {}", variants.join(", "))
        };
        let own = format!(
            "{known}; your own go under provider.{}.models.{}.variants",
            route.provider.id, route.model
        );
        return Err(Error::config(format!("{} has no variant {name:?}", route.name())).hint(own));
    }
    explain!("the variant is {name}");
    match route.entry.variants.get(name) {
        Some(options) => {
            json::overlay(&mut request.params.options, options);
            request.params.options.shift_remove("disabled");
        }
        None => request.params.effort = Some(name.clone()),
    }
    Ok(())
}

/// Whether a hook would read the messages, or be told what they hold.
fn is_read(route: &Route, hooks: &Hooks, credential: Option<&Credential>) -> bool {
    let has_authenticator = |credential: &Credential| {
        hooks
            .authenticator(&route.provider.id, credential.kind())
            .is_some()
    };
    let mut chat = Chat::default();
    chat.provider.clone_from(&route.provider.id);
    credential.is_some_and(has_authenticator)
        || hooks.would_see(&CHAT_HOOKS, &chat)
        || hooks.would_see(&DECIDING_HOOKS, &chat)
}

fn with_defaults(route: &Route, mut request: Request) -> Result<Request> {
    // The model's options are the weakest, then the caller's, then the variant's.
    let own_options = std::mem::replace(&mut request.params.options, route.entry.options.clone());
    json::overlay(&mut request.params.options, &own_options);
    apply_variant(route, &mut request)?;
    for (name, value) in std::mem::replace(&mut request.headers, route.headers.clone()) {
        add_header(&mut request.headers, &route.protocol, &name, &value);
    }

    Ok(request)
}

pub(super) fn chat_of(route: &Route, request: Request) -> Chat {
    let mut chat = Chat::default();
    chat.provider.clone_from(&route.provider.id);
    chat.model.clone_from(&route.model);
    chat.info = route.entry.model.clone();
    chat.request = request;
    chat
}

fn needs_credential(route: &Route, request: &Request) -> bool {
    let provider = &route.provider;
    // A server of the user's own needs no key, unless its config tries to read one.
    let key_is_unset =
        provider.unset_variable.is_some() && provider.config.options.api_key.is_some();
    let is_keyless = provider.is_keyless() && !key_is_unset;
    let mut header_names = route.secret_headers.keys().chain(request.headers.keys());
    provider.signer.is_none()
        && !is_keyless
        && !header_names.any(|name| secrets::is_secret_name(name))
}

fn no_key(provider: &Provider) -> Error {
    let id = &provider.id;
    let mut error = Error::new(ErrorKind::Auth, format!("there is no key for {id}"));
    if let Some(unset) = &provider.unset_variable {
        error = error.hint(unset);
    }
    let variable = provider
        .key_variables
        .first()
        .map(|name| format!(", or set {name}"))
        .unwrap_or_default();
    error
        .hint(format!("run `plugbay auth login {id}`{variable}"))
        .hint("`-m echo/echo` needs no key")
}
