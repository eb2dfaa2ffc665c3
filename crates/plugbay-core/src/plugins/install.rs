//! Adding, updating and removing plugins. Nothing is written until the user has seen what is asked for.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use plugbay_types::internal::json;
use plugbay_types::plugin::{Grants, Hook, Manifest};
use plugbay_types::{Error, Result};
use semver::{Version, VersionReq};
use serde::Deserialize;

use super::lockfile::{self, Lockfile, Pin};
use super::wasm::{self, Origin};
use crate::config::edit::{self, Change};
use crate::config::{Listed, trust};
use crate::{Plugbay, files, http};

const INDEX_PATIENCE: Duration = Duration::from_secs(30);

/// A plugin that has been fetched and checked, and not installed.
#[non_exhaustive]
pub struct Candidate {
    /// What it says of itself.
    pub manifest: Manifest,
    /// The SHA-256 of its bytes.
    pub sha256: String,
    /// The config file that will list it.
    pub file: PathBuf,
    /// The version that it replaces.
    pub replaces: Option<String>,
    /// The grants that the user has not been asked for yet. Installing gives them.
    pub new_grants: Grants,
    /// The hooks that the user has not seen yet.
    pub new_hooks: Vec<Hook>,
    listed: Listed,
    url: Option<String>,
    bytes: Vec<u8>,
}

plugbay_types::opaque_debug!(Candidate);

#[derive(Deserialize)]
struct Index {
    plugins: BTreeMap<String, Vec<Release>>,
}

#[derive(Deserialize)]
struct Release {
    version: Version,
    url: String,
    sha256: String,
}

impl Plugbay {
    /// Fetches a path, URL or `NAME@RANGE`, to be listed in the project's config or the global one.
    #[doc(hidden)]
    pub async fn fetch_plugin(&self, spec: &str, global: bool) -> Result<Candidate> {
        let environment = self.environment();
        let file = self.config_file(global)?;
        let mut listed = Listed { folder: environment.directory().map(Into::into), ..Listed::default() };
        listed.entry.path = spec.into();
        let folder = file.parent().unwrap_or(Path::new("."));
        if let Origin::File(path) = Origin::of(&listed, environment)? {
            let path = path.canonicalize().unwrap_or(path);
            listed.entry.path = path
                .strip_prefix(folder)
                .map_or_else(|_| path.display().to_string(), |inside| format!("./{}", inside.display()));
        }
        let same = |other: &&Listed| other.entry.path == listed.entry.path && other.folder.as_deref() == Some(folder);
        let listed = self
            .layers()
            .plugins
            .iter()
            .find(same)
            .cloned()
            .unwrap_or(Listed { folder: Some(folder.into()), ..listed });
        self.candidate(listed, file).await
    }

    /// The pinned plugins whose source now has other bytes: all, or the one of that name.
    #[doc(hidden)]
    pub async fn plugin_updates(&self, name: Option<&str>) -> Result<Vec<Candidate>> {
        let mut updates = Vec::new();
        let chosen = name.map(|name| self.listed_as(name)).transpose()?;
        for listed in chosen.unwrap_or_else(|| self.layers().plugins.iter().collect()) {
            if let Some(pin) = Pin::of(listed)? {
                let candidate = self.candidate(listed.clone(), self.file_of(listed)?).await?;
                updates.extend(Some(candidate).filter(|candidate| candidate.sha256 != pin.sha256));
            }
        }
        Ok(updates)
    }

    /// Lists it with its grants, pins it, and keeps a copy.
    #[doc(hidden)]
    pub async fn install_plugin(&self, candidate: Candidate) -> Result<()> {
        let Candidate { manifest, sha256, file, new_grants, listed, url, bytes, .. } = candidate;
        let (path, folder) = (&listed.entry.path, file.parent().unwrap_or(Path::new(".")));
        let mut lockfile = Lockfile::read(folder)?;
        if url.is_some() {
            lockfile::keep_copy(self.environment(), &bytes)?;
        }
        // Another range of the same plugin gives way to this one.
        let replaced = |other: &String, pin: &Pin| {
            other != path && url.is_some() && pin.url.is_some() && pin.name == manifest.name
        };
        let replaced: Vec<_> =
            lockfile.pins.extract_if(.., |other, pin| replaced(other, pin)).map(|(other, _)| other).collect();
        let grants = listed.entry.allow.union(&new_grants);
        let mut fields = Vec::from_iter((!grants.is_empty()).then(|| ("allow", json::to_value(&grants))));
        fields.extend(listed.entry.sha256.is_some().then(|| ("sha256", sha256.as_str().into())));
        if !path.starts_with("stock:") {
            let pin = Pin {
                name: manifest.name,
                version: manifest.version,
                url,
                sha256,
                hooks: manifest.hooks,
                wants: manifest.wants,
            };
            lockfile.pins.insert(path.clone(), pin);
            lockfile.write()?;
        }
        replaced.iter().try_for_each(|other| edit::plugin(&file, other, Change::Remove))?;
        edit::plugin(&file, path, Change::Set(&fields))?;

        // The user has just agreed to these grants, so they need no second `plugbay trust`.
        let reloaded = Self::builder().environment(self.environment().clone()).config_only().build().await?;
        let agreed =
            reloaded.layers().untrusted().iter().filter(|setting| setting.value["path"] == **path && !setting.blocks);
        let agreed: Vec<_> =
            agreed.filter(|setting| setting.value["allow"] == json::to_value(&grants)).cloned().collect();
        if agreed.is_empty() { Ok(()) } else { trust::accept(self.environment(), &agreed, None).await }
    }

    /// Takes a plugin out of config and the lock file, by name or path, and gives the files that listed it.
    #[doc(hidden)]
    pub fn remove_plugin(&self, name: &str) -> Result<Vec<PathBuf>> {
        let remove = |listed: &Listed| {
            let file = self.file_of(listed)?;
            edit::plugin(&file, &listed.entry.path, Change::Remove)?;
            let mut lockfile = Lockfile::read(file.parent().unwrap_or(Path::new(".")))?;
            if lockfile.pins.remove(&listed.entry.path).is_some() {
                lockfile.write()?;
            }
            Ok(file)
        };
        self.listed_as(name)?.into_iter().map(remove).collect()
    }

    pub(super) fn listed_as(&self, name: &str) -> Result<Vec<&Listed>> {
        let is_named = |listed: &&Listed| {
            let path = listed.entry.path.as_str();
            let stem = path.rsplit(['/', ':']).next().unwrap_or(path).split('@').next().unwrap_or(path);
            [path, path.trim_start_matches("./"), stem, stem.trim_end_matches(".wasm")].contains(&name)
                || Pin::of(listed).is_ok_and(|pin| pin.is_some_and(|pin| pin.name == name))
        };
        let found: Vec<_> = self.layers().plugins.iter().filter(is_named).collect();
        if found.is_empty() {
            Err(Error::plugin(format!("config lists no plugin {name:?}")).hint("`plugbay plugin list` shows them"))
        } else {
            Ok(found)
        }
    }

    fn file_of(&self, listed: &Listed) -> Result<PathBuf> {
        let file = Some(self.environment().resolve(None, &listed.source)).filter(|file| file.is_file());
        file.ok_or_else(|| {
            Error::config(format!("{} comes from {}, which is no config file", listed.entry.path, listed.source))
                .hint("change it there")
        })
    }

    /// The file that a new entry goes into. A new Plugbay file would hide its layer's twin, so beside a twin it goes elsewhere.
    fn config_file(&self, global: bool) -> Result<PathBuf> {
        let environment = self.environment();
        let existing = |folder: &Path, name: &str| {
            ["jsonc", "json"].iter().map(|ending| folder.join(format!("{name}.{ending}"))).find(|file| file.is_file())
        };
        let folders = if global {
            Vec::from_iter(environment.config_folder())
        } else {
            environment.project_folders().into_iter().map(Into::into).collect()
        };
        if let Some(file) = folders.iter().rev().find_map(|folder| existing(folder, "plugbay")) {
            return Ok(file);
        }
        let folder = folders.first().ok_or_else(files::no_home)?;
        let twin = existing(&if global { folder.with_file_name("opencode") } else { folder.clone() }, "opencode");
        match twin {
            Some(twin) if global => Err(Error::config(format!("a global plugbay.json would hide {}", twin.display()))
                .hint(format!("copy that file to {} first", folder.join("plugbay.json").display()))),
            Some(_) => {
                Ok(existing(&folder.join(".plugbay"), "plugbay")
                    .unwrap_or_else(|| folder.join(".plugbay/plugbay.json")))
            }
            None => Ok(folder.join("plugbay.json")),
        }
    }

    async fn candidate(&self, listed: Listed, file: PathBuf) -> Result<Candidate> {
        let spec = listed.entry.path.as_str();
        let (mut url, mut release) = (None, None);
        let origin = Origin::of(&listed, self.environment())?;
        let bytes = match &origin {
            Origin::JavaScript => {
                return Err(Error::plugin(format!("{spec} is a JavaScript plugin; Plugbay runs WebAssembly plugins")));
            }
            Origin::Stock(stock) => stock.bytes.to_vec(),
            Origin::File(path) => wasm::read_file(path)?,
            Origin::Remote if spec.contains("://") => {
                lockfile::download(self.http(), url.insert(spec.to_owned())).await?
            }
            Origin::Remote => {
                let release = release.insert(self.newest_release(spec).await?);
                let bytes = lockfile::download(self.http(), url.insert(release.url.clone())).await?;
                lockfile::verify(&bytes, &release.sha256, "the index").map_err(|error| error.context(spec))?;
                bytes
            }
        };
        let component = wasm::host(self.environment())
            .read(spec, bytes.clone().into())
            .await
            .map_err(|error| error.context(spec))?;
        let mut manifest = component.manifest().clone();
        manifest.version = release.map_or(manifest.version, |release| release.version.to_string());
        let old = Pin::of(&listed)?;
        let (seen_hooks, seen_grants) =
            old.as_ref().map(|old| (old.hooks.clone(), old.wants.clone())).unwrap_or_default();
        Ok(Candidate {
            sha256: component.digest().into(),
            replaces: old.map(|old| old.version),
            new_grants: if matches!(origin, Origin::Stock(_)) {
                Grants::default()
            } else {
                manifest.wants.beyond(&seen_grants)
            },
            new_hooks: manifest.hooks.iter().filter(|hook| !seen_hooks.contains(hook)).copied().collect(),
            manifest,
            file,
            listed,
            url,
            bytes,
        })
    }

    async fn newest_release(&self, spec: &str) -> Result<Release> {
        let (name, range) = spec.split_once('@').filter(|(_, range)| *range != "latest").unwrap_or((spec, "*"));
        // As with npm, a whole version means that very one.
        let range = if Version::parse(range).is_ok() {
            VersionReq::parse(&format!("={range}"))
        } else {
            VersionReq::parse(range)
        };
        let range = range.map_err(|error| Error::plugin(format!("{spec} has no valid version range: {error}")))?;
        let no_index = || {
            Error::config(format!("there is no index to look {name} up in"))
                .hint("set \"plugin_index\" in trusted config to its URL, or give a path or URL")
        };
        let url = self.config().plugin_index.as_deref().ok_or_else(no_index)?;
        let body = self.http().download(http::get(url)?, 4 * files::MAX_TEXT as usize, INDEX_PATIENCE).await?;
        let index = serde_json::from_str::<Index>(&files::decode(Path::new(url), &body)?);
        let releases = index
            .map_err(|error| Error::config(format!("the plugin index is not valid: {error}")))?
            .plugins
            .remove(name);
        let releases = releases.ok_or_else(|| Error::plugin(format!("the index has no plugin {name:?}")))?;
        let versions: Vec<_> = releases.iter().map(|release| release.version.to_string()).collect();
        let newest = releases
            .into_iter()
            .filter(|release| range.matches(&release.version))
            .max_by(|a, b| a.version.cmp(&b.version));
        let mut newest = newest.ok_or_else(|| {
            Error::plugin(format!("no version of {name} matches {range}"))
                .hint(format!("the index has {}", versions.join(", ")))
        })?;
        newest.url = http::parse_url(url)?.join(&newest.url).map_err(Error::config)?.into();
        Ok(newest)
    }
}
