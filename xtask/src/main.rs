//! Project chores. `cargo xtask` lists them.

mod dist;
mod layers;
mod plugins;
mod sweep;

use std::path::Path;

use anyhow::{Context, Result, bail};

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    let root = Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .context("xtask is not in a workspace")?;
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["dist"] => dist::build(root, "release"),
        ["dist", "--profile", profile] => dist::build(root, profile),
        ["dist", "--binary", binary, output] => dist::pack(root, binary.as_ref(), output.as_ref()),
        ["sweep"] => sweep::run(root, None),
        ["sweep", api_json] => sweep::run(root, Some(api_json)),
        ["layers"] => layers::check(root),
        ["plugins"] => plugins::build(root),
        ["plugins", "--check"] => plugins::check(root),
        ["catalog", api_json] => {
            let text = std::fs::read_to_string(api_json)
                .with_context(|| format!("cannot read {api_json}"))?;
            Ok(std::fs::write(
                root.join("crates/plugbay-core/data/catalog.txt"),
                plugbay_core::compact_catalog(&text)?,
            )?)
        }
        ["schema"] => Ok(std::fs::write(
            root.join("docs/plugbay.schema.json"),
            format!("{:#}\n", plugbay_core::config::schema()),
        )?),
        _ => bail!(
            "usage: cargo xtask dist [--profile NAME | --binary FILE FOLDER] | plugins [--check] | catalog API_JSON | sweep [API_JSON] | schema | layers"
        ),
    }
}
