//! `plugbay caller`.

use anyhow::{Result, anyhow};
use plugbay_config::files::digest;
use serde_json::json;

use crate::args::{Caller, Format};

pub(crate) fn run(Caller::New { name, model }: Caller, format: Format) -> Result<()> {
    let mut random = [0; 32];
    getrandom::fill(&mut random)
        .map_err(|error| anyhow!("the system gave no randomness: {error}"))?;
    let key = format!("pb-{}", digest(random));

    let mut caller = json!({"keySha256": digest(&key)});
    if !model.is_empty() {
        caller["models"] = model.into();
    }
    let config = json!({"server": {"callers": {&name: caller}}});
    if format == Format::Json {
        return Ok(out!("{:#}", json!({"key": key, "config": config}))?);
    }
    out!("The key of {name}, which is kept nowhere:\n\n  {key}\n")?;
    Ok(out!(
        "To let it in, add this to the server's config:\n\n{config:#}"
    )?)
}
