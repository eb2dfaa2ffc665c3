//! `plugbay plugin`.

use anyhow::{Context, Result};
use plugbay_core::internal::Candidate;
use plugbay_core::internal::{files, json, text};
use plugbay_core::plugin::{Grants, Hook};
use plugbay_core::{Builder, Plugbay, PluginInfo};
use serde_json::Value;

use crate::args::Plugin;
use crate::{scaffold, terminal};

pub(crate) async fn run(builder: Builder, command: Plugin, json: bool) -> Result<()> {
    // All but `list` must work while some plugin is broken, since they are how it gets mended.
    let core = async || builder.clone().config_only().build().await;
    match command {
        Plugin::New { name, lang, hook } => scaffold::create(&name, lang, hook),
        Plugin::List => list(&builder.build().await?.plugins(), json),
        Plugin::Inspect { name } => inspect(&core().await?.inspect_plugin(&name).await?, json),
        Plugin::Call { name, hook, input, options } => {
            let input = match input {
                Some(path) if path.as_os_str() == "-" => terminal::piped().await?,
                Some(path) => {
                    files::read_text(&path)?.with_context(|| format!("there is no file {}", path.display()))?
                }
                None => "{}".into(),
            };
            let input = serde_json::from_str(&input).context("the input is not JSON")?;
            let options = options
                .map_or(Ok(Value::Null), |options| serde_json::from_str(&options))
                .context("--options is not JSON")?;
            Ok(out!("{:#}", core().await?.call_hook(&name, hook, input, options).await?)?)
        }
        Plugin::Add { source, global, yes } => {
            let core = core().await?;
            install(&core, core.fetch_plugin(&source, global).await?, yes).await
        }
        Plugin::Update { name, yes } => {
            let core = core().await?;
            let updates = core.plugin_updates(name.as_deref()).await?;
            if updates.is_empty() {
                out!("Every pinned plugin is up to date.")?;
            }
            for update in updates {
                let asks_no_more = update.new_grants.is_empty() && update.new_hooks.is_empty();
                install(&core, update, yes || asks_no_more).await?;
            }
            Ok(())
        }
        Plugin::Remove { name } => Ok(core()
            .await?
            .remove_plugin(&name)?
            .iter()
            .try_for_each(|file| out!("Removed {name} from {}.", file.display()))?),
    }
}

async fn install(core: &Plugbay, candidate: Candidate, yes: bool) -> Result<()> {
    let (manifest, file) = (&candidate.manifest, candidate.file.display().to_string());
    let (name, more) =
        (format!("{} {}", manifest.name, manifest.version), if candidate.replaces.is_some() { "new " } else { "" });
    say!("{name}  {}\n  sha256: {}", manifest.description, candidate.sha256);
    say!("  {more}hooks: {}\n  {more}grants asked for: {}", hooks(&candidate.new_hooks), grants(&candidate.new_grants));
    if candidate
        .new_hooks
        .iter()
        .any(|hook| hook.name().starts_with("chat.") || hook.name().starts_with("tool") || *hook == Hook::Event)
    {
        say!("  These hooks see your conversations, and can steer the model.");
    }
    if json::to_string(&candidate.new_grants).contains("\"*\"") {
        say!("  \"*\" means any. You can narrow it afterwards, under \"allow\".");
    }
    terminal::confirm(&format!("List it in {file}, with those grants?"), yes).await?;
    core.install_plugin(candidate).await?;
    Ok(out!("Pinned {name} in {file}.")?)
}

fn list(plugins: &[PluginInfo], json: bool) -> Result<()> {
    if json {
        return Ok(out!("{}", serde_json::to_string_pretty(plugins)?)?);
    }
    let row = |plugin: &PluginInfo| {
        out!(
            "{:<16} {:<8} {:<24} {}",
            plugin.manifest.name,
            plugin.manifest.version,
            plugin.source,
            hooks(&plugin.manifest.hooks)
        )
    };
    Ok(plugins.iter().try_for_each(row)?)
}

fn inspect(plugin: &PluginInfo, json: bool) -> Result<()> {
    if json {
        return Ok(out!("{}", serde_json::to_string_pretty(plugin)?)?);
    }
    let manifest = &plugin.manifest;
    let facts = [
        ("name", manifest.name.clone()),
        ("version", manifest.version.clone()),
        ("about", manifest.description.clone()),
        ("sha256", plugin.sha256.clone().unwrap_or_default()),
        ("hooks", hooks(&manifest.hooks)),
        ("tools", manifest.tools.iter().map(|defined| defined.tool.name.as_str()).collect::<Vec<_>>().join(", ")),
        ("protocols", manifest.protocols.join(", ")),
        ("asks for", grants(&manifest.wants)),
        ("granted", grants(&plugin.grants)),
    ];
    Ok(facts
        .iter()
        .filter(|(_, fact)| !fact.is_empty())
        .try_for_each(|(name, fact)| out!("{name:<10} {}", text::printable(fact)))?)
}

fn hooks(hooks: &[Hook]) -> String {
    if hooks.is_empty() { "none".into() } else { hooks.iter().map(|hook| hook.name()).collect::<Vec<_>>().join(", ") }
}

fn grants(grants: &Grants) -> String {
    if grants.is_empty() { "nothing".into() } else { json::to_string(grants) }
}
