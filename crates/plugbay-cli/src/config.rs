//! `plugbay config` and `plugbay trust`.

use anyhow::Result;
use plugbay_core::Plugbay;
use plugbay_core::config::Untrusted;
use serde_json::{Value, json};

use crate::args::Format;
use crate::terminal::{self, Consent};

pub(crate) fn show(core: &Plugbay, format: Format) -> Result<()> {
    let settings = core.layers().settings();
    if format == Format::Json {
        let origins: Value = settings
            .into_iter()
            .map(|setting| (setting.key, setting.origin))
            .collect();
        return Ok(out!(
            "{:#}",
            json!({"config": core.layers().masked(), "origins": origins})
        )?);
    }
    if settings.is_empty() {
        say!("No config was found. It goes in plugbay.json, here or in ~/.config/plugbay.");
    }
    for setting in settings {
        out!("{} = {}  # {}", setting.key, setting.value, setting.origin)?;
    }
    Ok(())
}

pub(crate) async fn trust(core: &Plugbay, consent: Consent) -> Result<()> {
    let waiting = describe(core.layers().untrusted().iter());
    if !waiting.is_empty() {
        out!("{waiting}")?;
        terminal::confirm("Trust these settings?", consent.implied_without_terminal()).await?;
    }
    core.trust().await?;
    Ok(out!(
        "Trusted {}. A setting of this kind that changes will ask again.",
        core.environment()
            .project()
            .unwrap_or("".as_ref())
            .display()
    )?)
}

/// Asks on the spot. After a no, the command goes on without those settings.
pub(crate) async fn offer_trust(core: &Plugbay) -> Result<()> {
    let waiting = describe(core.layers().untrusted().iter());
    if !waiting.is_empty() {
        say!("This project's config asks for your trust:\n{waiting}");
        if terminal::confirm("Trust these settings?", Consent::Needed)
            .await
            .is_ok()
        {
            core.trust().await?;
        }
    }
    Ok(())
}

pub(crate) fn describe<'a>(settings: impl Iterator<Item = &'a Untrusted>) -> String {
    let lines: Vec<_> = settings
        .map(|setting| {
            format!(
                "{}: {} {}\n    {}",
                setting.place, setting.key, setting.effect, setting.value
            )
        })
        .collect();
    plugbay_types::text::printable(&lines.join("\n"))
}
