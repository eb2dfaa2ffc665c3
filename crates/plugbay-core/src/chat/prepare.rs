//! What happens to a request once for each model: its variant, the hooks, and the choice of a credential.

use std::sync::Arc;

use plugbay_config::{Signer, secrets};
use plugbay_types::plugin::{Chat, Hook};
use plugbay_types::{Error, ErrorKind, Part, Request, Result, json};

use super::Origin;
use crate::credentials::{Credential, Store};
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

/// A call that is ready to be tried, as often as it takes.
pub(super) struct Prepared {
    pub(super) route: Arc<Route>,
    pub(super) request: Request,
    pub(super) credential: Option<Credential>,
}

impl Prepared {
    /// Finds the credential, and refuses a call that needs one and has none.
    pub(super) fn new(route: &Arc<Route>, request: Request, store: &Store) -> Result<Self> {
        let credential = route.provider.credential(store, route.key.as_deref())?;
        explain!(
            "using {} over {}; credential: {}",
            route.name(),
            route.protocol,
            credential
                .as_ref()
                .map_or("none".into(), |found| found.source.to_string())
        );
        if credential.is_none() && needs_credential(route, &request) {
            return Err(no_key(&route.provider));
        }
        Ok(Self {
            route: route.clone(),
            request,
            credential,
        })
    }

    /// A key always outranks the cloud's own credentials.
    pub(super) fn signer(&self) -> Option<Signer> {
        match self.credential {
            Some(_) => None,
            None => self.route.provider.signer,
        }
    }

    /// Takes the seals off the history's reasoning, and says whether there were any.
    pub(super) fn drop_signatures(&mut self) -> bool {
        let mut dropped_any = false;
        for part in self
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
        let hint = match (error.kind, &self.credential, error.retry_after) {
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

pub(super) async fn apply_hooks(
    hooks: &Hooks,
    route: &Route,
    mut request: Request,
    origin: Origin,
) -> Result<Request> {
    // The model's options are the weakest, then the caller's, then the variant's.
    let own_options = std::mem::replace(&mut request.params.options, route.entry.options.clone());
    json::overlay(&mut request.params.options, &own_options);
    apply_variant(route, &mut request)?;
    for (name, value) in std::mem::replace(&mut request.headers, route.headers.clone()) {
        add_header(&mut request.headers, &route.protocol, &name, &value);
    }

    let mut chat = chat_of(route, request);
    for hook in CHAT_HOOKS {
        if hook == Hook::ChatMessage && chat.request.message_hooks_done {
            continue;
        }
        hooks
            .run_where(hook, &mut chat, |plugin| origin.may_use(plugin))
            .await?;
    }
    Ok(chat.request)
}

pub(super) fn chat_of(route: &Route, request: Request) -> Chat {
    let mut chat = Chat::default();
    chat.provider.clone_from(&route.provider.id);
    chat.model.clone_from(&route.model);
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
