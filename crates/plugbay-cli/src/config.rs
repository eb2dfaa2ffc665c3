//! `plugbay config` and `plugbay trust`.

use anyhow::Result;
use plugbay_core::Plugbay;
use plugbay_core::config::Untrusted;
use serde_json::{Value, json};

use crate::terminal;

pub(crate) fn show(core: &Plugbay, json: bool) -> Result<()> {
    let values = core.layers().values();
    if json {
        let origins: Value = values.into_iter().map(|(key, _, origin)| (key, origin)).collect();
        return Ok(out!("{:#}", json!({"config": core.layers().masked(), "origins": origins}))?);
    }
    if values.is_empty() {
        say!("No config was found. It goes in plugbay.json, here or in ~/.config/plugbay.");
    }
    Ok(values.iter().try_for_each(|(key, value, origin)| out!("{key} = {value}  # {origin}"))?)
}

/// With no terminal, running the command is itself the user's yes.
pub(crate) async fn trust(core: &Plugbay, yes: bool) -> Result<()> {
    let waiting = describe(core.layers().untrusted().iter());
    if !waiting.is_empty() {
        out!("{waiting}")?;
        terminal::confirm("Trust these settings?", yes || !terminal::is_present()).await?;
    }
    core.trust().await?;
    Ok(out!(
        "Trusted {}. A setting of this kind that changes will ask again.",
        core.environment().project().unwrap_or("".as_ref()).display()
    )?)
}

/// Asks on the spot. After a no, the command goes on without those settings.
pub(crate) async fn offer_trust(core: &Plugbay) -> Result<()> {
    let waiting = describe(core.layers().untrusted().iter());
    if !waiting.is_empty() {
        say!("This project's config asks for your trust:\n{waiting}");
        if terminal::confirm("Trust these settings?", false).await.is_ok() {
            core.trust().await?;
        }
    }
    Ok(())
}

pub(crate) fn describe<'a>(settings: impl Iterator<Item = &'a Untrusted>) -> String {
    let lines: Vec<_> = settings
        .map(|setting| format!("{}: {} {}\n    {}", setting.place, setting.key, setting.effect, setting.value))
        .collect();
    plugbay_core::internal::text::printable(&lines.join("\n"))
}
