//! `plugbay models`.

use anyhow::Result;
use plugbay_core::{Builder, Error, ModelInfo};

use crate::args::Models;

pub(crate) async fn list(builder: Builder, args: Models, json: bool) -> Result<()> {
    let core = builder.build().await?;
    // A catalog that cannot be fetched is reported last, so that the rest is still done.
    let mut refreshed = Ok(true);
    if args.refresh {
        refreshed = core.refresh_catalog().await.map_err(|error| error.context("cannot refresh the catalog"));
        core.discover_models(args.provider.as_deref()).await?;
    }
    if refreshed == Ok(false) {
        say!("warning: the catalog was not fetched, since DISABLE_MODELS_FETCH or MODELS_PATH is set");
    }
    let providers = match &args.provider {
        Some(id) => vec![core.provider_info(id).await?],
        None if args.verbose => core.providers().await?,
        None => core.connected_providers().await?,
    };
    let (mut lines, mut details) = (String::new(), Vec::new());
    for provider in providers {
        let (named, id) = (args.provider.is_some(), &provider.id);
        match (&provider.problem, &provider.credential) {
            (Some(problem), _) if named && !args.verbose => return Err(Error::config(problem).into()),
            (Some(problem), _) if args.verbose && json => say!("{id} cannot be used: {problem}"),
            (Some(problem), _) if args.verbose => {
                lines += &format!("# {id} cannot be used: {}\n", problem.replace("\n ", ";"))
            }
            (Some(_), _) => {}
            (None, None) if !named => {}
            (None, credential) => {
                if credential.is_none() {
                    say!("warning: {id} is not set up; run `plugbay auth login {id}`");
                }
                if json || args.verbose {
                    details.extend(core.models(id).await?);
                } else {
                    lines.extend(provider.models.iter().flat_map(|model| [id, "/", model, "\n"]));
                }
            }
        }
    }
    if json {
        out!("{}", serde_json::to_string_pretty(&details)?)?;
    } else if let Some(all) = (details.iter().map(describe).collect::<String>() + &lines).strip_suffix('\n') {
        out!("{}", all)?;
    }
    Ok(refreshed.map(drop)?)
}

fn describe(info: &ModelInfo) -> String {
    let model = &info.model;
    let facts = [
        Some(info.protocol.clone().unwrap_or_else(|| "cannot be used: Plugbay does not speak its protocol".into())),
        (model.limit.context > 0).then(|| format!("context {}, output {}", model.limit.context, model.limit.output)),
        model.cost.as_ref().map(|cost| format!("${} in, ${} out per million", cost.base.input, cost.base.output)),
        model.modalities.as_ref().map(|known| format!("reads {}", known.input.join(" "))),
        (model.tool_call == Some(false)).then(|| "no tools".into()),
        (!info.variants.is_empty()).then(|| format!("variants {}", info.variants.join(" "))),
        model.status.clone(),
    ];
    format!("{}/{}  {}\n", info.provider, model.id, facts.into_iter().flatten().collect::<Vec<_>>().join("; "))
}
