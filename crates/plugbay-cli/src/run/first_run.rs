//! Finds a first model for someone who has set up none.

use anyhow::Result;
use plugbay_core::Plugbay;

use crate::args::Run;
use crate::{auth, terminal};

const LOG_IN: &str = "Log in to a provider, such as Anthropic, OpenAI or GitHub Copilot";
const ECHO: &str = "Look around with echo, which repeats what you say and needs no key";
const MOST_LOCAL_MODELS: usize = 8;

pub(super) async fn is_due(core: &Plugbay, args: &Run) -> bool {
    let config = core.config();
    let on_an_agent = config.agent.values().any(|agent| agent.model.is_some());
    let is_named = args.model.is_some()
        || args.session.is_some()
        || args.r#continue
        || config.model.is_some()
        || on_an_agent;
    !is_named && core.model(None).await.is_err()
}

/// Gives the model for this chat, or `None` if there now is a default.
pub(super) async fn choose_model(core: &Plugbay) -> Result<Option<String>> {
    say!("Welcome to Plugbay. No model is set up yet.");
    let mut local = core.local_models().await?;
    local.truncate(MOST_LOCAL_MODELS);
    let offers: Vec<_> = local
        .iter()
        .map(|model| format!("Use {model}, which runs on this machine"))
        .collect();
    let choices = [&[LOG_IN.into()], &offers[..], &[ECHO.into()]].concat();

    loop {
        let chosen = terminal::choose("Choose a number:", &choices).await?;
        if let Some(at) = offers.iter().position(|offer| *offer == chosen) {
            keep_as_default(core, &local[at])?;
            return Ok(Some(local.swap_remove(at)));
        }
        match chosen.as_str() {
            ECHO | "echo" => return Ok(Some("echo/echo".into())),
            LOG_IN => match auth::login(core, None, None, None).await {
                Ok(()) => return Ok(None),
                Err(error) => say!("error: {error}"),
            },
            _ => say!("That is none of the numbers."),
        }
    }
}

fn keep_as_default(core: &Plugbay, model: &str) -> Result<()> {
    if let Some(folder) = core.environment().config_folder() {
        let file = folder.join("plugbay.json");
        plugbay_config::edit::set_model(&file, model)?;
        say!("It is now the default, in {}.", file.display());
    }
    Ok(())
}
