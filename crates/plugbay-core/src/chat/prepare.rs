//! From the caller's request to the one on the wire: variant, hooks, credential, body and headers.

use std::sync::Arc;

use plugbay_types::internal::{json, wildcard};
use plugbay_types::plugin::{Hook, Login, LoginStep};
use plugbay_types::{Error, ErrorKind, Part, Request, Result, Role};
use plugbay_wire::{Outgoing, Protocol, Target};
use serde_json::{Value, json};

use super::{DryRun, chat_of};
use crate::auth::Credential;
use crate::provider::Route;
use crate::{Plugbay, explain, http, secrets};

/// A call that is ready to be tried, as often as it takes.
pub(super) struct Prepared {
    pub(super) route: Arc<Route>,
    pub(super) request: Request,
    pub(super) credential: Option<Credential>,
}

impl Plugbay {
    pub(super) async fn apply_hooks(&self, route: &Route, mut request: Request, nested: bool) -> Result<Request> {
        // The model's options are the weakest, then the caller's, then the variant's.
        let own = std::mem::replace(&mut request.params.options, route.entry.options.clone());
        json::overlay(&mut request.params.options, &own);
        apply_variant(route, &mut request)?;
        let own = std::mem::replace(&mut request.headers, route.headers.clone());
        request.headers.extend(own.into_iter().map(|(name, value)| (name.to_lowercase(), value)));

        let hooks = [
            Hook::ChatMessage,
            Hook::ChatSystemTransform,
            Hook::ChatMessagesTransform,
            Hook::ChatParams,
            Hook::ChatHeaders,
        ];
        let skipped = usize::from(request.message_hooks_done);
        let mut chat = chat_of(route, request);
        for hook in &hooks[skipped..] {
            self.hooks().run_where(*hook, &mut chat, |plugin| !(nested && plugin.grants.model)).await?;
        }
        Ok(chat.request)
    }

    pub(super) async fn prepare(&self, route: &Arc<Route>, request: Request) -> Result<Prepared> {
        let provider = &route.provider;
        let credential = self.credential(provider, route.key.as_deref())?;
        let source = credential.as_ref().map(|credential| credential.source.to_string());
        explain!("using {} over {}; credential: {}", route.name(), route.protocol, source.as_deref().unwrap_or("none"));
        let in_headers =
            || route.secret_headers.keys().chain(request.headers.keys()).any(|name| secrets::is_secret_name(name));
        let unset = self.missing_variable(provider);
        let keyless = || provider.is_keyless() && (unset.is_none() || provider.config.options.api_key.is_none());
        if credential.is_none() && provider.signer.is_none() && !keyless() && !in_headers() {
            let id = &provider.id;
            let variable = provider.key_variables.first().map(|name| format!(", or set {name}")).unwrap_or_default();
            let error =
                unset.into_iter().fold(Error::new(ErrorKind::Auth, format!("there is no key for {id}")), Error::hint);
            return Err(error
                .hint(format!("run `plugbay auth login {id}`{variable}"))
                .hint("`-m echo/echo` needs no key"));
        }
        Ok(Prepared { route: route.clone(), request, credential })
    }

    /// Lets the provider's `auth` hook turn the credential into headers.
    pub(super) async fn authenticate(&self, call: &Prepared, dry_run: bool) -> Result<Login> {
        let kind = call.credential.as_ref().map(|credential| json::text(&credential.value["type"]));
        let sees = |kinds: &[String]| kind.is_some_and(|kind| kinds.is_empty() || wildcard::any(kinds, kind));
        let plugin =
            self.hooks().authenticators(&call.route.provider.id).find(|plugin| sees(&plugin.manifest.only.credentials));
        let Some(plugin) = plugin else { return Ok(Login::default()) };

        let request = &call.request;
        let by_user = !request.automated && request.messages.last().is_some_and(|last| last.role == Role::User);
        let mut parts = request.messages.iter().flat_map(|message| &message.parts);
        let mut login = self.blank_login(
            &call.route.provider,
            LoginStep::Request,
            call.credential.as_ref().map(|credential| credential.value.clone()),
        );
        login.request = json!({
            "model": call.route.wire_model,
            "initiator": if by_user { "user" } else { "agent" },
            "images": parts.any(|part| matches!(part, Part::File(file) if file.modality() == "image")),
            "system": request.system.iter().any(|block| !block.trim().is_empty()),
            "dryRun": dry_run,
        });
        plugin.authenticate(&mut login).await.map(|()| login)
    }

    /// The request but for its body and any signature.
    pub(super) fn assemble(
        &self,
        call: &Prepared,
        protocol: Protocol,
        login: &Login,
    ) -> Result<(reqwest::Request, Value)> {
        let route = &call.route;
        let target = Target::new(&route.provider.id, &route.wire_model, &route.entry.model, &route.quirks);
        let Outgoing { path, headers: required, mut body, dropped, .. } = protocol.build(&call.request, &target);
        dropped.iter().for_each(|line| tracing::warn!("{line}"));
        json::merge_fields(&mut body, &login.body);

        let base = self.endpoint(&route.provider, login.base_url.as_deref().or(route.base_url.as_deref()))?;
        let mut request = reqwest::Request::new(::http::Method::POST, http::join(base, &path));
        let key = call.credential.as_ref().filter(|_| !login.headers.contains_key("authorization")).map(|credential| {
            let usual = route.quirks.key_header.as_deref().unwrap_or(protocol.key_header());
            match if credential.is_oauth() { "authorization" } else { usual } {
                "authorization" => ("authorization", format!("Bearer {}", credential.token())),
                name => (name, credential.token().to_owned()),
            }
        });
        let fixed = [("content-type", "application/json"), ("user-agent", http::USER_AGENT)]
            .into_iter()
            .chain(required.iter().copied());
        let added = [&call.request.headers, &route.secret_headers, &login.headers].into_iter().flatten();
        let all = fixed
            .chain(key.iter().map(|(name, value)| (*name, &**value)))
            .chain(added.map(|(name, value)| (&**name, &**value)));
        all.into_iter().try_for_each(|(name, value)| http::set_header(request.headers_mut(), name, value))?;
        Ok((request, body))
    }

    pub(super) async fn describe_request(&self, route: &Arc<Route>, request: Request) -> Result<DryRun> {
        let call = self.prepare(route, request).await?;
        let (method, url, mut headers, body) = match Protocol::from_name(&route.protocol) {
            None => (
                "CALL",
                format!("plugin:{}", route.protocol),
                call.request.headers.clone(),
                json::to_value(&call.request),
            ),
            Some(protocol) => {
                let (request, body) = self.assemble(&call, protocol, &self.authenticate(&call, true).await?)?;
                let headers = request
                    .headers()
                    .iter()
                    .map(|(name, value)| (name.to_string(), String::from_utf8_lossy(value.as_bytes()).into()));
                let signed = call.signer().map(|_| ("authorization".into(), String::new()));
                ("POST", secrets::mask_url(request.url().as_str()), headers.chain(signed).collect(), body)
            }
        };
        for (name, value) in &mut headers {
            let secret = secrets::is_secret_name(name)
                || route.secret_headers.contains_key(name)
                || route.quirks.key_header.as_ref() == Some(name);
            let scheme = if value.starts_with("Bearer ") { "Bearer " } else { "" };
            *value = if secret { format!("{scheme}{}", secrets::MASK) } else { secrets::scrub(value) };
        }
        let body = serde_json::from_str(&secrets::scrub(&body.to_string())).unwrap_or_default();
        Ok(DryRun { method: method.into(), url: secrets::scrub(&url), headers, body })
    }
}

impl Prepared {
    /// A key always outranks the cloud's own credentials.
    pub(super) fn signer(&self) -> Option<crate::config::Signer> {
        self.route.provider.signer.filter(|_| self.credential.is_none())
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
            (ErrorKind::Timeout, ..) => format!("to wait longer, raise provider.{id}.options.timeout"),
            (ErrorKind::Network, ..) => format!("check that the server is up, and provider.{id}.options.baseURL"),
            (.., Some(wait)) => format!("it asks to be tried again in {} s", wait.as_secs()),
            _ => return error.context(self.route.name()),
        };
        error.context(self.route.name()).hint(hint)
    }
}

fn apply_variant(route: &Route, request: &mut Request) -> Result<()> {
    let Some(name) = &request.variant else { return Ok(()) };
    let variants = route.variants();
    if !variants.contains(name) {
        let known = if variants.is_empty() { "it has none".into() } else { format!("it has {}", variants.join(", ")) };
        let own = format!("{known}; your own go under provider.{}.models.{}.variants", route.provider.id, route.model);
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
