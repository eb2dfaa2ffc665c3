//! `plugbay plugin`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use plugbay_config::files;
use plugbay_core::plugin::{Grants, Hook};
use plugbay_core::{Builder, Plugbay, PluginInfo};
use plugbay_install::{Candidate, Installer, Scope};
use plugbay_types::{json, text};
use serde_json::Value;

use crate::args::{Format, Plugin};
use crate::scaffold;
use crate::terminal::{self, Consent};

pub(crate) async fn run(builder: Builder, command: Plugin, format: Format) -> Result<()> {
    // All but `list` must work while some plugin is broken, since they are how it gets mended.
    let core = async || builder.clone().config_only().build().await;
    match command {
        Plugin::New { name, lang, hook } => scaffold::create(&name, lang, hook),
        Plugin::List => list(&builder.build().await?.plugins(), format),
        Plugin::Inspect { name } => inspect(&core().await?.inspect_plugin(&name).await?, format),
        Plugin::Call {
            name,
            hook,
            input,
            options,
        } => {
            let input = read_input(input).await?;
            let options = serde_json::from_str(options.as_deref().unwrap_or("null"))
                .context("--options is not JSON")?;
            let changes = core().await?.call_hook(&name, hook, input, options).await?;
            Ok(out!("{changes:#}")?)
        }
        Plugin::Add {
            source,
            global,
            yes,
        } => {
            let core = core().await?;
            let scope = if global {
                Scope::Global
            } else {
                Scope::Project
            };
            let candidate = installer(&core).fetch(&source, scope).await?;
            install(&core, candidate, Consent::from_flag(yes)).await
        }
        Plugin::Update { name, yes } => {
            update(&core().await?, name.as_deref(), Consent::from_flag(yes)).await
        }
        Plugin::Revoke { name, grant } => {
            let was_remembered = core().await?.revoke_grants(&name, grant.as_deref()).await?;
            anyhow::ensure!(
                was_remembered,
                "no such answer about {name} is remembered\n  a grant that config gives is under \"allow\" there"
            );
            Ok(out!("{name} will ask again.")?)
        }
        Plugin::Remove { name } => {
            for file in installer(&core().await?).remove(&name)? {
                out!("Removed {name} from {}.", file.display())?;
            }
            Ok(())
        }
    }
}

fn installer(core: &Plugbay) -> Installer<'_> {
    Installer::new(core.environment(), core.layers(), core.http())
}

async fn read_input(path: Option<PathBuf>) -> Result<Value> {
    let text = match path {
        Some(path) if path.as_os_str() == "-" => terminal::piped().await?,
        Some(path) => files::read_text(&path)?
            .with_context(|| format!("there is no file {}", path.display()))?,
        None => "{}".into(),
    };
    serde_json::from_str(&text).context("the input is not JSON")
}

async fn update(core: &Plugbay, name: Option<&str>, consent: Consent) -> Result<()> {
    let updates = installer(core).updates(name).await?;
    if updates.is_empty() {
        out!("Every pinned plugin is up to date.")?;
    }
    for update in updates {
        let asks_no_more = update.new_grants.is_empty() && update.new_hooks.is_empty();
        let consent = if asks_no_more {
            Consent::Given
        } else {
            consent
        };
        install(core, update, consent).await?;
    }
    Ok(())
}

async fn install(core: &Plugbay, candidate: Candidate, consent: Consent) -> Result<()> {
    let name = format!("{} {}", candidate.manifest.name, candidate.manifest.version);
    let file = candidate.file.display().to_string();
    say!("{name}  {}", candidate.manifest.description);
    show_powers(&candidate);
    terminal::confirm(&format!("List it in {file}, with those grants?"), consent).await?;
    installer(core).install(candidate).await?;
    Ok(out!("Pinned {name} in {file}.")?)
}

fn show_powers(candidate: &Candidate) {
    let new = if candidate.replaces.is_some() {
        "new "
    } else {
        ""
    };
    if candidate.manifest.resident && candidate.manifest.wants.is_empty() {
        say!(
            "  It starts with no grant, and may ask for some. Its hooks see your conversations, and can steer the model."
        );
        return;
    }
    say!("  sha256: {}", candidate.sha256);
    say!("  {new}hooks: {}", hooks(&candidate.new_hooks));
    say!("  {new}grants asked for: {}", grants(&candidate.new_grants));

    let sees_conversations = |hook: &Hook| {
        hook.name().starts_with("chat.") || hook.name().starts_with("tool") || *hook == Hook::Event
    };
    if candidate.new_hooks.iter().any(sees_conversations) {
        say!("  These hooks see your conversations, and can steer the model.");
    }
    if json::to_string(&candidate.new_grants).contains("\"*\"") {
        say!("  \"*\" means any. You can narrow it afterwards, under \"allow\".");
    }
}

fn list(plugins: &[PluginInfo], format: Format) -> Result<()> {
    if format == Format::Json {
        return Ok(out!("{}", serde_json::to_string_pretty(plugins)?)?);
    }
    for plugin in plugins {
        out!("{}", line_of(plugin))?;
    }
    Ok(())
}

pub(crate) fn line_of(
    PluginInfo {
        manifest,
        source,
        grants: given,
        ..
    }: &PluginInfo,
) -> String {
    let mut line = format!(
        "{:<16} {:<8} {source:<24} {}",
        manifest.name,
        manifest.version,
        hooks(&manifest.hooks)
    );
    if !source.starts_with("stock:") {
        line += &format!("\n  granted: {}", grants(given));
    }
    text::printable(&line)
}

fn inspect(plugin: &PluginInfo, format: Format) -> Result<()> {
    if format == Format::Json {
        return Ok(out!("{}", serde_json::to_string_pretty(plugin)?)?);
    }
    let manifest = &plugin.manifest;
    let facts = [
        ("name", manifest.name.clone()),
        ("version", manifest.version.clone()),
        ("about", manifest.description.clone()),
        ("sha256", plugin.sha256.clone().unwrap_or_default()),
        ("hooks", hooks(&manifest.hooks)),
        (
            "tools",
            manifest
                .tools
                .iter()
                .map(|defined| defined.tool.name.as_str())
                .collect::<Vec<_>>()
                .join(", "),
        ),
        ("protocols", manifest.protocols.join(", ")),
        ("asks for", grants(&manifest.wants)),
        ("granted", grants(&plugin.grants)),
    ];
    for (name, fact) in facts.iter().filter(|(_, fact)| !fact.is_empty()) {
        out!("{name:<10} {}", text::printable(fact))?;
    }
    Ok(())
}

fn hooks(hooks: &[Hook]) -> String {
    if hooks.is_empty() {
        "none".into()
    } else {
        hooks
            .iter()
            .map(|hook| hook.name())
            .collect::<Vec<_>>()
            .join(", ")
    }
}

fn grants(grants: &Grants) -> String {
    if grants.is_empty() {
        "nothing".into()
    } else {
        json::to_string(grants)
    }
}
