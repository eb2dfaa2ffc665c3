//! Chooses a version of every package that is needed, and its place, much as npm does.

use std::collections::BTreeMap;

use futures::{StreamExt, stream};
use nodejs_semver::{Range, Version};
use plugbay_types::{Error, Result, json};
use serde_json::Value;

use super::AT_ONCE;
use super::registry::{self, Listing, Registry};
use crate::lockfile::{Package, Packages};

const MAX_PACKAGES: usize = 2000;

/// Ranges by name.
pub(crate) type Dependencies = BTreeMap<String, String>;

/// The engine has these, and types are of no use to it.
pub(crate) fn is_built_in(name: &str) -> bool {
    matches!(
        name,
        "@opencode-ai/plugin" | "@opencode-ai/sdk" | "bun" | "bun-types"
    ) || name.starts_with("@types/")
}

/// The name and range of `NAME` or `NAME@RANGE`.
pub(crate) fn split_spec(spec: &str) -> (&str, &str) {
    let spec = spec.strip_prefix("npm:").unwrap_or(spec);
    match spec.char_indices().skip(1).find(|(_, c)| *c == '@') {
        Some((at, _)) => (&spec[..at], &spec[at + 1..]),
        None => (spec, "latest"),
    }
}

struct Need {
    /// The place of the package that needs it.
    within: String,
    /// What that package calls it.
    alias: String,
    name: String,
    range: String,
}

impl Need {
    fn new(within: &str, alias: &str, range: &str) -> Self {
        let (name, range) = if range.starts_with("npm:") {
            split_spec(range)
        } else {
            (alias, range)
        };
        Self {
            within: within.into(),
            alias: alias.into(),
            name: name.into(),
            range: range.into(),
        }
    }

    /// Where Node would look for it, nearest first.
    fn places(&self) -> Vec<String> {
        let mut places = Vec::new();
        let mut within = self.within.as_str();
        while !within.is_empty() {
            places.push(format!("{within}/node_modules/{}", self.alias));
            within = within
                .rsplit_once("/node_modules/")
                .map_or("", |(outer, _)| outer);
        }
        places.push(self.alias.clone());
        places
    }

    fn is_met_by(&self, package: &Package) -> bool {
        let fits = Range::parse(&self.range)
            .ok()
            .zip(Version::parse(&package.version).ok())
            .is_none_or(|(range, version)| range.satisfies(&version));
        package.name == self.name && fits
    }

    fn best_of<'a>(&self, listing: &'a Listing) -> Result<(&'a String, &'a Value)> {
        let tagged = |tag: &str| listing.versions.get_key_value(listing.tags.get(tag)?);
        let in_range = || {
            let range = Range::parse(if self.range.is_empty() {
                "*"
            } else {
                &self.range
            })
            .ok()?;
            let fitting = |version: &str| {
                Version::parse(version)
                    .ok()
                    .filter(|version| range.satisfies(version))
            };
            let highest = listing
                .versions
                .iter()
                .filter_map(|release| Some((fitting(release.0)?, release)))
                .max_by(|a, b| a.0.cmp(&b.0));
            tagged("latest")
                .filter(|(version, _)| fitting(version).is_some())
                .or(highest.map(|(_, release)| release))
        };
        tagged(&self.range).or_else(in_range).ok_or_else(|| {
            Error::plugin(format!(
                "no version of {} in the registry matches {}",
                self.name, self.range
            ))
        })
    }
}

pub(crate) async fn resolve(registry: &Registry<'_>, wanted: &Dependencies) -> Result<Packages> {
    let mut packages = Packages::new();
    let mut needs: Vec<_> = wanted
        .iter()
        .map(|(alias, range)| Need::new("", alias, range))
        .collect();
    while !needs.is_empty() {
        let lookups: Vec<_> = needs
            .iter()
            .map(|need| registry.listing(&need.name))
            .collect();
        let listings: Vec<_> = stream::iter(lookups).buffered(AT_ONCE).collect().await;

        for (need, listing) in std::mem::take(&mut needs).into_iter().zip(listings) {
            let places = need.places();
            let place = match places.iter().find_map(|place| packages.get(place)) {
                Some(found) if need.is_met_by(found) => continue,
                Some(_) => &places[0],
                None => &need.alias,
            };
            if packages.len() >= MAX_PACKAGES || !registry::is_legal(&need.alias) {
                return Err(Error::plugin(format!(
                    "it needs more than {MAX_PACKAGES} packages, or one with a name that is not legal"
                )));
            }

            let listing = listing?;
            let (version, release) = need.best_of(&listing)?;
            let integrity = match json::text(&release["dist"]["integrity"])
                .split(' ')
                .find(|hash| hash.starts_with("sha512-"))
            {
                Some(stated) => stated.into(),
                None => {
                    registry::integrity(&registry.unchecked_tarball(&need.name, version).await?)
                }
            };
            packages.insert(
                place.clone(),
                Package {
                    name: need.name.clone(),
                    version: version.clone(),
                    integrity,
                },
            );

            // Optional ones are nearly always native code.
            let is_needed = |alias: &str| {
                !is_built_in(alias) && release["optionalDependencies"][alias].is_null()
            };
            let dependencies =
                json::entries(&release["dependencies"]).filter(|(alias, _)| is_needed(alias));
            needs.extend(
                dependencies.map(|(alias, range)| Need::new(place, alias, json::text(range))),
            );
        }
    }
    Ok(packages)
}
