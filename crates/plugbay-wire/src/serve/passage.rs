//! A request on its way to a provider of its own protocol.

use std::sync::Arc;

use plugbay_types::{Request, Result, json};
use serde_json::{Value, json};

use super::edits::Edits;
use super::incoming::{Asides, Content, Incoming, join_answers};
use super::refused;
use crate::body::{Bulk, Unparsed};
use crate::build::{self, Expects, Outgoing};
use crate::names::Renames;
use crate::options;
use crate::protocol::Protocol;
use crate::quirks::ToolIds;
use crate::repair::{self, Prepared};
use crate::target::Target;

/// Carries an [`Incoming`] request to a provider of the same protocol, as it was written.
///
/// Only three things change it: hooks, the provider's options, and what that provider is known to refuse.
pub struct Passage {
    incoming: Arc<Incoming>,
    /// What hooks were shown, to tell what they changed.
    shown: Option<Content>,
    /// The provider has refused the history as it was written.
    was_refused: bool,
}

plugbay_types::opaque_debug!(Passage);

impl Passage {
    /// A passage in which nothing has been read.
    pub fn new(incoming: Arc<Incoming>) -> Self {
        Self {
            incoming,
            shown: None,
            was_refused: false,
        }
    }

    /// Adds the system prompt, messages and tools to `request`, for hooks to read and change.
    pub fn show(&mut self, request: &mut Request) -> Result<()> {
        if self.shown.is_none() {
            let content = self.incoming.content(Asides::Shown)?;
            content.clone().put_in(request);
            self.shown = Some(content);
        }
        Ok(())
    }

    /// Whether a neutral answer holds all that the client asked for. It is known after [`Self::show`].
    pub fn wants_neutral_answer(&self) -> bool {
        let settings = &self.incoming.settings;
        let wants_more = settings
            .lost
            .iter()
            .any(|name| name.to_lowercase().contains("logprobs"));
        let has_plain_tools = self
            .shown
            .as_ref()
            .is_some_and(|shown| !shown.has_native_tools);
        settings.essential.is_none() && !wants_more && has_plain_tools
    }
    /// After a refusal: whether repair would change the history and lose nothing. If so, the next build repairs it.
    pub fn mend(&mut self, request: &Request, target: &Target) -> bool {
        let Ok((whole, content)) = self.whole(request) else {
            return false;
        };
        // A request may go on from turns that only the service has, and then its own are not the whole history.
        let loses_nothing = content.lost.is_empty()
            && content.essential.is_none()
            && self.incoming.settings.essential.is_none();
        let can_mend = !self.was_refused
            && loses_nothing
            && refused::history_could_be(self.incoming.protocol, &whole, target);
        self.was_refused |= can_mend;
        can_mend
    }

    /// `request` is the incoming one's [settings](Incoming::settings), as hooks have left them.
    pub fn build(&self, request: &Request, target: &Target) -> Result<Outgoing> {
        let protocol = self.incoming.protocol;
        let mut body = self.incoming.envelope.head.clone();
        let mut dropped = drop_redirects(&mut body);
        let bulk = self.bulk(request, target, &mut body, &mut dropped)?;
        self.address(&mut body, target);
        self.update_settings(&mut body, request, target);
        build::adjust(&mut body, &request.tool_choice, target.quirks);
        options::apply(protocol, request.params.options.clone(), &mut body);

        let mut path = protocol.path(target);
        if !self.incoming.is_streamed {
            path = path
                .replace(":streamGenerateContent?alt=sse", ":generateContent")
                .replace(":streamRawPredict", ":rawPredict");
        }
        let mut outgoing = Outgoing::new(protocol, path, body, Expects::Frames);
        outgoing.bulk = bulk;
        outgoing.dropped = dropped;
        outgoing.renames =
            Renames::of(self.incoming.envelope.tool_names.iter().map(String::as_str));
        Ok(outgoing)
    }

    /// [`Self::build`], to have a Messages request's tokens counted and not answered.
    pub fn build_count(&self, request: &Request, target: &Target) -> Result<Outgoing> {
        let mut outgoing = self.build(request, target)?;
        outgoing.path += "/count_tokens";
        outgoing.expects = Expects::Document;
        // Options and hooks may add settings of an answer, which this endpoint refuses.
        if let Value::Object(fields) = &mut outgoing.body {
            fields
                .retain(|name, _| name == "system" || !self.incoming.envelope.head[name].is_null());
        }
        Ok(outgoing)
    }

    fn address(&self, body: &mut Value, target: &Target) {
        match self.incoming.protocol {
            Protocol::Gemini => {
                if let Value::Object(fields) = body {
                    fields.shift_remove("model");
                    // Settings are changed under this spelling, and a body may have only one.
                    if let Some(settings) = fields.shift_remove("generation_config") {
                        fields.insert("generationConfig".into(), settings);
                    }
                }
            }
            protocol => {
                body["model"] = target.id.into();
                // Usage is counted whether or not the client asks for it.
                if protocol == Protocol::OpenAiChat && self.incoming.is_streamed {
                    json::merge(&mut body["stream_options"], &json!({"include_usage": true}));
                }
            }
        }
    }

    /// Sets the fields in which the protocol's own builder sees a difference from what the client wrote.
    fn update_settings(&self, body: &mut Value, request: &Request, target: &Target) {
        let protocol = self.incoming.protocol;
        let written = &self.incoming.settings.request;
        let mut params = request.params.clone();
        params.options.clear();
        repair::fit_passing(&mut params, &written.params, protocol, target);
        if params == written.params
            && request.tool_choice == written.tool_choice
            && request.output_schema == written.output_schema
        {
            return;
        }

        let before = protocol.body(
            &Prepared::settings_of(written, written.params.clone()),
            target,
        );
        let after = protocol.body(&Prepared::settings_of(request, params), target);
        for (path, value) in json::diff(&before, &after) {
            let path = match path.as_str() {
                "max_tokens" if !body["max_completion_tokens"].is_null() => "max_completion_tokens",
                path => path,
            };
            // A list is set whole.
            let steps: Vec<_> = path
                .split('.')
                .take_while(|step| step.parse::<usize>().is_err())
                .collect();
            let value = after
                .pointer(&format!("/{}", steps.join("/")))
                .unwrap_or(value);
            json::merge(body, &options::nested(&steps, value.clone()));
        }
    }

    fn bulk(
        &self,
        request: &Request,
        target: &Target,
        body: &mut Value,
        dropped: &mut Vec<String>,
    ) -> Result<Bulk> {
        let mut bulk = Bulk::default();
        let has_new_tools = self
            .shown
            .as_ref()
            .is_some_and(|shown| shown.tools != request.tools);
        match &self.incoming.envelope.tools {
            _ if has_new_tools => {
                body["tools"] = self.incoming.protocol.build(request, target).body["tools"].take()
            }
            Some(tools) => bulk.0.push(("tools", Unparsed::One(tools.clone()))),
            None => {}
        }

        let Incoming {
            envelope, dialect, ..
        } = &*self.incoming;
        let turns = match &self.shown {
            _ if self.needs_repair(request, target)? => None,
            Some(shown) => Edits {
                incoming: &self.incoming,
                shown,
                request,
            }
            .turns(body)?,
            None => Some(envelope.turns.clone()),
        };
        match turns {
            Some(mut turns) => {
                if target.quirks.tool_ids == ToolIds::Nine {
                    turns = turns
                        .into_iter()
                        .map(refused::with_ids_of_nine)
                        .collect::<Result<_>>()?;
                }
                bulk.0.push((dialect.history_key(), Unparsed::List(turns)));
                bulk.0.extend(
                    envelope
                        .system
                        .clone()
                        .map(|(key, text)| (key, Unparsed::One(text))),
                );
            }
            None => self.rebuild(request, target, body, dropped)?,
        }
        Ok(bulk)
    }

    fn needs_repair(&self, request: &Request, target: &Target) -> Result<bool> {
        if self.was_refused || !refused::settings(request, target.quirks).is_empty() {
            return Ok(true);
        }
        if !refused::history_may_be(&self.incoming.body, target.quirks) {
            return Ok(false);
        }
        let (whole, _) = self.whole(request)?;
        Ok(refused::history_is_known_to_be(&whole, target))
    }

    /// The request with its content, for the builder that translates.
    fn whole(&self, request: &Request) -> Result<(Request, Content)> {
        let mut whole = request.clone();
        let content = self.incoming.content(Asides::LeftOut)?;
        if self.shown.is_none() {
            content.clone().put_in(&mut whole);
        }
        whole.messages = join_answers(whole.messages);
        Ok((whole, content))
    }

    /// Derives the system prompt and the history afresh, as for another protocol. All that is not refused stays.
    fn rebuild(
        &self,
        request: &Request,
        target: &Target,
        body: &mut Value,
        dropped: &mut Vec<String>,
    ) -> Result<()> {
        let (whole, content) = self.whole(request)?;
        if let Some(essential) = &content.essential {
            return Err(self.incoming.cannot_carry(essential));
        }
        let dialect = self.incoming.dialect;
        let mut built = self.incoming.protocol.build(&whole, target);
        let keys = [
            dialect.system_keys(),
            &[dialect.history_key()],
            &refused::settings(request, target.quirks),
        ]
        .concat();
        for key in keys {
            // Removed first, since objects would merge.
            json::merge(body, &options::nested(&[key], Value::Null));
            json::merge(body, &options::nested(&[key], built.body[key].take()));
        }
        dropped.extend(content.lost.into_iter().chain(built.dropped));
        Ok(())
    }
}

/// Removes the fields that could move the request elsewhere, and names them.
fn drop_redirects(body: &mut Value) -> Vec<String> {
    let mut dropped = Vec::new();
    if let Value::Object(fields) = body {
        fields.retain(|name, value| {
            let stays = !super::redirects(name, value);
            if !stays {
                dropped.push(name.clone());
            }
            stays
        });
    }
    dropped
}
