//! The subjects of the hooks on a model call.

use plugbay_config::address;
use plugbay_types::plugin::{
    Answering, Call, CallKind, Chat, Grants, Hook, Manifest, Refusal, Verdict, Visit,
};
use plugbay_types::{Error, Result};

use super::subject::{Subject, check_header, narrowed_to};

const LONGEST_NAME: usize = 200;

impl Subject for Chat {
    fn lend(&mut self, hook: Hook) -> Call<'_> {
        match hook {
            Hook::ChatRoute => Call::ChatRoute(self),
            Hook::ChatMessage => Call::ChatMessage(self),
            Hook::ChatSystemTransform => Call::ChatSystemTransform(self),
            Hook::ChatMessagesTransform => Call::ChatMessagesTransform(self),
            Hook::ChatParams => Call::ChatParams(self),
            Hook::ChatIntercept => Call::ChatIntercept(self),
            Hook::ChatError => Call::ChatError(self),
            _ => Call::ChatHeaders(self),
        }
    }

    fn concerns(&self, manifest: &Manifest, _: &Grants) -> bool {
        narrowed_to(&manifest.only.providers, &self.provider)
    }

    fn is_guarded(hook: Hook) -> bool {
        matches!(
            hook,
            Hook::ChatParams
                | Hook::ChatHeaders
                | Hook::ChatRoute
                | Hook::ChatIntercept
                | Hook::ChatError
        )
    }

    fn check(&self, hook: Hook, before: &Self, grants: &Grants) -> Result<()> {
        for (name, value) in &self.request.params.options {
            if before.request.params.options.get(name) != Some(value) {
                address::check_option(name, &self.provider, grants)?;
            }
        }
        for (name, value) in &self.request.headers {
            if before.request.headers.get(name) != Some(value) {
                check_header(name, value, &self.provider, grants)?;
            }
        }
        match (hook, &self.verdict) {
            (Hook::ChatIntercept, Some(Verdict::Refuse(refusal))) => check_refusal(refusal),
            (Hook::ChatIntercept, Some(Verdict::Answer(_))) if self.kind != CallKind::Chat => Err(
                Error::plugin("may not answer a call whose kind is not chat"),
            ),
            (_, None)
            | (Hook::ChatIntercept, Some(Verdict::Answer(_)))
            | (Hook::ChatRoute | Hook::ChatError, Some(Verdict::Route(_)))
            | (Hook::ChatError, Some(Verdict::Retry(_) | Verdict::FallBack | Verdict::Fail)) => {
                Ok(())
            }
            _ => Err(Error::plugin("gave a verdict that belongs in another hook")),
        }
    }

    /// The history is copied only for the hook that may rewrite it, so that its length costs the others nothing.
    fn snapshot(&self, hook: Hook) -> Self {
        let mut copy = Self::default();
        copy.verdict.clone_from(&self.verdict);
        let request = &self.request;
        match hook {
            Hook::ChatMessage => {
                if let Some(at) = request.prompt_index() {
                    copy.request.messages.push(request.messages[at].clone());
                }
            }
            Hook::ChatSystemTransform => copy.request.system.clone_from(&request.system),
            Hook::ChatMessagesTransform => copy.request = request.clone(),
            _ => {
                copy.request.params = request.params.clone();
                copy.request.headers = request.headers.clone();
            }
        }
        copy
    }

    fn restore(&mut self, snapshot: Self, hook: Hook) {
        self.verdict = snapshot.verdict;
        let request = &mut self.request;
        let mut old = snapshot.request;
        match hook {
            Hook::ChatMessage => {
                if let Some(at) = request.prompt_index() {
                    request.messages.splice(at..=at, old.messages.pop());
                }
            }
            Hook::ChatSystemTransform => request.system = old.system,
            Hook::ChatMessagesTransform => *request = old,
            _ => {
                request.params = old.params;
                request.headers = old.headers;
            }
        }
    }
}

impl Subject for Answering {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::ChatAnswer(self)
    }

    fn concerns(&self, manifest: &Manifest, _: &Grants) -> bool {
        narrowed_to(&manifest.only.providers, &self.provider)
    }

    /// What a redactor writes here is the secret itself.
    fn is_private(_: &str) -> bool {
        true
    }
}

impl Subject for Visit {
    fn lend(&mut self, _: Hook) -> Call<'_> {
        Call::ServerCaller(self)
    }

    fn concerns(&self, _: &Manifest, grants: &Grants) -> bool {
        grants.callers
    }

    fn is_guarded(_: Hook) -> bool {
        true
    }

    /// A caller's name goes into logs and metrics.
    fn check(&self, _: Hook, _: &Self, _: &Grants) -> Result<()> {
        let is_legal = |name: &str| {
            (1..=LONGEST_NAME).contains(&name.len()) && !name.contains(char::is_control)
        };
        if self
            .caller
            .as_ref()
            .is_some_and(|caller| !is_legal(&caller.name))
        {
            return Err(Error::plugin(format!(
                "named a caller with other than 1 to {LONGEST_NAME} printable bytes"
            )));
        }
        self.refusal.as_ref().map_or(Ok(()), check_refusal)
    }
}

fn check_refusal(Refusal { status, .. }: &Refusal) -> Result<()> {
    if (400..600).contains(status) {
        return Ok(());
    }
    Err(Error::plugin(format!(
        "refused with the status {status}, which is not from 400 to 599"
    )))
}
