//! Resolves `NAME@RANGE` against the index that config names.

use std::collections::BTreeMap;

use plugbay_config::{Config, address, files};
use plugbay_types::{Error, Result};
use semver::{Version, VersionReq};
use serde::Deserialize;

use crate::download::Download;

const MAX_INDEX: u64 = 16 << 20;

#[derive(Deserialize)]
struct Index {
    plugins: BTreeMap<String, Vec<Release>>,
}

#[derive(Clone, Deserialize)]
pub(crate) struct Release {
    pub(crate) version: Version,
    pub(crate) url: String,
    pub(crate) sha256: String,
}

pub(crate) async fn newest_release(
    config: &Config,
    download: &dyn Download,
    spec: &str,
) -> Result<Release> {
    let (name, range) = parse_spec(spec)?;
    let Some(url) = &config.plugin_index else {
        return Err(
            Error::config(format!("there is no index to look {name} up in"))
                .hint("set \"plugin_index\" in trusted config to its URL, or give a path or URL"),
        );
    };

    let body = download.document(url, MAX_INDEX).await?;
    let index: Index = serde_json::from_str(&files::decode(url, &body)?)
        .map_err(|error| Error::config(format!("the plugin index is not valid: {error}")))?;
    let releases = index
        .plugins
        .get(name)
        .ok_or_else(|| Error::plugin(format!("the index has no plugin {name:?}")))?;

    let matching = releases
        .iter()
        .filter(|release| range.matches(&release.version));
    let Some(mut newest) = matching.max_by_key(|release| &release.version).cloned() else {
        let versions: Vec<_> = releases
            .iter()
            .map(|release| release.version.to_string())
            .collect();
        return Err(
            Error::plugin(format!("no version of {name} matches {range}"))
                .hint(format!("the index has {}", versions.join(", "))),
        );
    };
    newest.url = address::parse_url(url)?
        .join(&newest.url)
        .map_err(Error::config)?
        .into();
    Ok(newest)
}

fn parse_spec(spec: &str) -> Result<(&str, VersionReq)> {
    let (name, range) = spec.split_once('@').unwrap_or((spec, "latest"));
    let range = match range {
        "latest" => Ok(VersionReq::STAR),
        // As with npm, a whole version means that very one.
        whole if Version::parse(whole).is_ok() => VersionReq::parse(&format!("={whole}")),
        range => VersionReq::parse(range),
    };
    let range = range
        .map_err(|error| Error::plugin(format!("{spec} has no valid version range: {error}")))?;
    Ok((name, range))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spec_gives_a_name_and_a_range() {
        for (spec, expected) in [
            ("a", "*"),
            ("a@latest", "*"),
            ("a@1.2.3", "=1.2.3"),
            ("a@1.2", "^1.2"),
        ] {
            let (name, range) = parse_spec(spec).unwrap();
            assert_eq!(
                (name, range.to_string().as_str()),
                ("a", expected),
                "{spec}"
            );
        }
    }
}
