//! `plugbay models`.

use anyhow::Result;
use plugbay_core::{Builder, Error, ModelInfo, Plugbay, ProviderInfo};

use crate::args::{Format, Models};

pub(crate) async fn list(builder: Builder, args: Models, format: Format) -> Result<()> {
    let core = builder.build().await?;
    // A catalog that cannot be fetched is reported last, so that the rest is still done.
    let mut refreshed = Ok(());
    if args.refresh {
        refreshed = refresh_catalog(&core).await;
        core.discover_models(args.provider.as_deref()).await?;
    }

    let (usable, unusable) = select(&core, &args).await?;
    let mut page = String::new();
    if format == Format::Json {
        page = serde_json::to_string_pretty(&details(&core, &usable).await?)? + "\n";
    } else if args.verbose {
        page.extend(details(&core, &usable).await?.iter().map(describe));
    } else {
        for provider in &usable {
            page.extend(
                provider
                    .models
                    .iter()
                    .flat_map(|model| [&provider.id, "/", model, "\n"]),
            );
        }
    }
    for (id, problem) in unusable {
        match format {
            Format::Json => say!("{id} cannot be used: {problem}"),
            Format::Text => {
                page += &format!("# {id} cannot be used: {}\n", problem.replace("\n ", ";"))
            }
        }
    }
    if let Some(page) = page.strip_suffix('\n') {
        out!("{page}")?;
    }
    refreshed
}

async fn refresh_catalog(core: &Plugbay) -> Result<()> {
    let was_fetched = core
        .refresh_catalog()
        .await
        .map_err(|error| error.context("cannot refresh the catalog"))?;
    if !was_fetched {
        say!(
            "warning: the catalog was not fetched, since DISABLE_MODELS_FETCH or MODELS_PATH is set"
        );
    }
    Ok(())
}

/// The providers whose models are listed, and with `--verbose` the id and problem of each that cannot be used.
async fn select(
    core: &Plugbay,
    args: &Models,
) -> Result<(Vec<ProviderInfo>, Vec<(String, String)>)> {
    let is_named = args.provider.is_some();
    let providers = match &args.provider {
        Some(id) => vec![core.provider_info(id).await?],
        None if args.verbose => core.providers().await?,
        None => core.connected_providers().await?,
    };
    let mut usable = Vec::new();
    let mut unusable = Vec::new();
    for provider in providers {
        let id = &provider.id;
        match &provider.problem {
            Some(problem) if args.verbose => unusable.push((id.clone(), problem.clone())),
            Some(problem) if is_named => return Err(Error::config(problem).into()),
            Some(_) => {}
            None if provider.credential.is_some() => usable.push(provider),
            None if is_named => {
                say!("warning: {id} is not set up; run `plugbay auth login {id}`");
                usable.push(provider);
            }
            None => {}
        }
    }
    Ok((usable, unusable))
}

async fn details(core: &Plugbay, providers: &[ProviderInfo]) -> Result<Vec<ModelInfo>> {
    let mut details = Vec::new();
    for provider in providers {
        details.extend(core.models(&provider.id).await?);
    }
    Ok(details)
}

fn describe(info: &ModelInfo) -> String {
    let model = &info.model;
    let facts = [
        Some(
            info.protocol
                .clone()
                .unwrap_or_else(|| "cannot be used: Plugbay does not speak its protocol".into()),
        ),
        (model.limit.context > 0).then(|| {
            format!(
                "context {}, output {}",
                model.limit.context, model.limit.output
            )
        }),
        model.cost.as_ref().map(|cost| {
            format!(
                "${} in, ${} out per million",
                cost.base.input, cost.base.output
            )
        }),
        model
            .modalities
            .as_ref()
            .map(|known| format!("reads {}", known.input.join(" "))),
        (model.tool_call == Some(false)).then(|| "no tools".into()),
        (!info.variants.is_empty()).then(|| format!("variants {}", info.variants.join(" "))),
        model.status.clone(),
    ];
    format!(
        "{}/{}  {}\n",
        info.provider,
        model.id,
        facts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    )
}
