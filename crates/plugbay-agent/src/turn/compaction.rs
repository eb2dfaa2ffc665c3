//! The hidden agents' work on the small model: compaction, summaries and titles.

use plugbay_core::internal::{lock, text};
use plugbay_core::plugin::{Compaction, Hook};
use plugbay_core::{Answer, Error, ErrorKind, Plugbay, Request, Result};

use super::recorder::conclude;
use super::{Prompt, Setup, Turn, end, history};
use crate::session::{Author, Content, Message, ModelName};
use crate::{Event, Runtime, agents};

const ASK_FOR_NOTES: &str = "Write the notes for the conversation above.";
/// Room kept for the answer, unless the model's own limit or a fifth of its context is less.
const RESERVE: u64 = 32_000;
/// Low, so that a transcript in any language or of dense code fits.
const BYTES_PER_TOKEN: u64 = 2;
const USUAL_TRANSCRIPT: usize = 200_000;
const TITLE_SOURCE: usize = 2000;

impl Turn {
    pub(super) fn may_compact(&self, history: &[Message]) -> bool {
        let has_answers = history::since_summary(history)
            .iter()
            .any(|message| message.step().is_some_and(|step| !step.summary) && !message.parts.is_empty());
        self.setup.core.config().compaction.auto != Some(false) && has_answers
    }

    pub(super) fn is_near_limit(&self, history: &[Message]) -> bool {
        let limit = self.setup.limit;
        let reserve =
            [RESERVE, limit.output, limit.context / 5].into_iter().filter(|tokens| *tokens > 0).min().unwrap_or(0);
        let usable =
            limit.context.saturating_sub(reserve).min(if limit.input > 0 { limit.input / 10 * 9 } else { u64::MAX });
        limit.context > 0 && history::size(history) >= usable
    }

    /// Adds a summary that stands in for all before it. Nothing is deleted.
    pub(super) async fn compact(&self, history: &mut Vec<Message>) -> Result<()> {
        tracing::info!("summarising the session to make room");
        let mut compaction = Compaction::default();
        (compaction.session, compaction.prompt) = (self.session.clone(), ASK_FOR_NOTES.into());
        self.setup.core.hooks().run(Hook::SessionCompacting, &mut compaction).await?;
        let ask = [vec![compaction.prompt], compaction.context].concat().join("\n\n");
        let answer = self.unless_aborted(digest(&self.setup, "compaction", history, &ask)).await??;
        lock(&self.spent).add(&answer.summary);

        let mut message = self.assistant_message(history, "compaction", &answer.summary.model);
        message.push(Content::Text { text: answer.text() });
        conclude(&mut message, Ok(&answer.summary));
        if let Author::Assistant(step) = &mut message.info.author {
            step.summary = true;
        }
        self.append(history, message).await?;
        self.publish(Event::SessionCompacted { session_id: self.session.clone() });
        Ok(())
    }

    /// The session already has the prompt's first line as its title. A better one replaces it if it comes in time.
    pub(super) fn name_in_background(&self, prompt: String) {
        let turn = self.clone();
        tokio::spawn(async move {
            let core = &turn.setup.core;
            let mut request = hidden(core, "title", &turn.setup.resolution.model)
                .await
                .ok()
                .filter(|request| request.model.is_some())?;
            request.messages.push(plugbay_core::Message::user(text::clip(&prompt, TITLE_SOURCE)));
            let title =
                core.complete(request).await.inspect_err(|error| tracing::debug!("no title: {error}")).ok()?.text();
            turn.runtime
                .rename_session(&turn.session, Some(title.trim().trim_matches('"')).filter(|title| !title.is_empty())?)
                .await
                .ok()
        });
    }
}

/// A request by a hidden agent, on its own model or the small one, if there is either.
async fn hidden(core: &Plugbay, agent: &str, main_model: &str) -> Result<Request> {
    let config = agents::find(core, Some(agent))?.config;
    let mut request = Request::default();
    request.model = match config.model {
        None => core.small_model(&ModelName::parse(main_model).provider_id).await,
        own => own,
    };
    (request.system, request.variant, request.agent) =
        (Vec::from_iter(config.prompt), config.variant, Some(agent.into()));
    (request.params.temperature, request.message_hooks_done, request.automated) = (config.temperature, true, true);
    Ok(request)
}

/// Shows a hidden agent as much of the session as it can hold, and asks it something.
async fn digest(setup: &Setup, agent: &str, history: &[Message], ask: &str) -> Result<Answer> {
    let (core, main) = (&setup.core, &setup.resolution.model);
    let mut request = hidden(core, agent, main).await?;
    let context = core.model(Some(request.model.get_or_insert_with(|| main.clone()))).await?.model.limit.context;
    let mut room = if context > 0 { context.saturating_mul(BYTES_PER_TOKEN) as usize } else { USUAL_TRANSCRIPT };
    loop {
        let transcript = history::transcript(history, room);
        request.messages = vec![plugbay_core::Message::user(format!("{transcript}\n\n{ask}"))];
        match core.complete(request.clone()).await {
            Err(error) if error.kind == ErrorKind::ContextOverflow && transcript.len() > 500 => {
                room = transcript.len() / 2
            }
            Ok(answer) if answer.text().trim().is_empty() => {
                return Err(Error::new(ErrorKind::Server, "the model wrote an empty summary"));
            }
            outcome => return outcome.map_err(|error| error.context("cannot summarise the session")),
        }
    }
}

impl Runtime {
    /// Compacts a session now.
    pub async fn compact(&self, session: &str) -> Result<()> {
        self.store().session(session).await?;
        let lease = self.store().lease(session).await?;
        let (setup, mut history) = self.recall(session).await?;
        let running = self.begin(setup, session.into(), &Prompt::default(), None);
        let outcome = running.0.compact(&mut history).await.map(|()| Answer::default());
        end(running, lease, history, outcome).await?.answer.map(drop)
    }

    /// Says in a few sentences what happened in a session. The session is not changed.
    pub async fn summarize(&self, session: &str) -> Result<String> {
        let (setup, history) = self.recall(session).await?;
        Ok(digest(&setup, "summary", &history, "Summarise the conversation above.").await?.text())
    }

    async fn recall(&self, session: &str) -> Result<(Setup, Vec<Message>)> {
        let history = self.store().messages(session).await?;
        if history.is_empty() {
            return Err(Error::bad_request("the session has no messages"));
        }
        Ok((Setup::new(self.0.live.current().await, &mut Prompt::default(), &history, None).await?, history))
    }
}
