//! The hidden agents' work on the small model: notes, summaries and titles.

use plugbay_core::{Answer, Error, ErrorKind, Request, Result};
use plugbay_types::text;

use super::history;
use super::setup::Setup;
use crate::agents;
use crate::session::{Message, ModelName};

/// Low, so that a transcript in any language or of dense code fits.
const BYTES_PER_TOKEN: u64 = 2;
const USUAL_TRANSCRIPT: usize = 200_000;
const SHORTEST_TRANSCRIPT: usize = 500;
const TITLE_SOURCE: usize = 2000;

/// A title is not worth the main model's price, so with no small model there is none.
pub(super) async fn title(setup: &Setup, prompt: &str) -> Option<String> {
    let mut request = request(setup, "title").await.ok()?;
    request.model.as_ref()?;
    request
        .messages
        .push(plugbay_core::Message::user(text::clip(
            prompt,
            TITLE_SOURCE,
        )));
    let answer = setup
        .core
        .complete(request)
        .await
        .inspect_err(|error| tracing::debug!("no title: {error}"))
        .ok()?;
    let title = answer.text().trim().trim_matches('"').to_owned();
    (!title.is_empty()).then_some(title)
}

/// Shows a hidden agent as much of the session as it can hold, and asks it something.
pub(super) async fn digest(
    setup: &Setup,
    agent: &str,
    history: &[Message],
    ask: &str,
) -> Result<Answer> {
    let mut request = request(setup, agent).await?;
    let model = request
        .model
        .get_or_insert_with(|| setup.resolution.model.clone());
    let mut room = match setup.core.model(Some(model)).await?.model.limit.context {
        0 => USUAL_TRANSCRIPT,
        tokens => tokens.saturating_mul(BYTES_PER_TOKEN) as usize,
    };
    loop {
        let transcript = history::transcript(history, room);
        request.messages = vec![plugbay_core::Message::user(format!(
            "{transcript}\n\n{ask}"
        ))];
        match setup.core.complete(request.clone()).await {
            Err(error)
                if error.kind == ErrorKind::ContextOverflow
                    && transcript.len() > SHORTEST_TRANSCRIPT =>
            {
                room = transcript.len() / 2
            }
            Ok(answer) if answer.text().trim().is_empty() => {
                return Err(Error::new(
                    ErrorKind::Server,
                    "the model wrote an empty summary",
                ));
            }
            outcome => {
                return outcome.map_err(|error| error.context("cannot summarise the session"));
            }
        }
    }
}

/// A request by a hidden agent, on its own model or the small one, if there is either.
async fn request(setup: &Setup, agent: &str) -> Result<Request> {
    let config = agents::find(&setup.core, Some(agent))?.config;
    let main = ModelName::parse(&setup.resolution.model);
    let mut request = Request::default();
    request.model = match config.model {
        None => setup.core.small_model(&main.provider_id).await,
        own => own,
    };
    request.system.extend(config.prompt);
    request.variant = config.variant;
    request.agent = Some(agent.into());
    request.params.temperature = config.temperature;
    request.message_hooks_done = true;
    request.automated = true;
    Ok(request)
}
