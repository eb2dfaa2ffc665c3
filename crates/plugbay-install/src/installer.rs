//! Adding, updating and removing plugins. Nothing is written until the user has seen what is asked for.

use std::path::{Path, PathBuf};

use plugbay_config::{Environment, Inputs, Layers, ListedPlugin, edit};
use plugbay_types::plugin::{Grants, Hook, Manifest};
use plugbay_types::{Error, Object, Result, json};
use semver::Version;

use crate::download::Download;
use crate::lockfile::{self, Lockfile, Pin};
use crate::scope::Scope;
use crate::script::Finder;
use crate::source::{self, MAX_COMPONENT, Source};
use crate::{copies, index, located};

/// Changes which plugins config lists. A change applies from the next load.
pub struct Installer<'a> {
    environment: &'a Environment,
    layers: &'a Layers,
    download: &'a dyn Download,
}

plugbay_types::opaque_debug!(Installer<'_>);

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
    listed: ListedPlugin,
    fetched: Fetched,
}

plugbay_types::opaque_debug!(Candidate);

#[derive(Default)]
struct Fetched {
    bytes: Vec<u8>,
    url: Option<String>,
    /// The index's word, which outranks the manifest's.
    version: Option<Version>,
    /// For a script, in place of all that.
    script: Option<Pin>,
}

impl<'a> Installer<'a> {
    /// An installer for the config in `layers`.
    pub fn new(
        environment: &'a Environment,
        layers: &'a Layers,
        download: &'a dyn Download,
    ) -> Self {
        Self {
            environment,
            layers,
            download,
        }
    }

    /// Fetches a path, a URL, or `NAME@RANGE` from the index or npm.
    pub async fn fetch(&self, spec: &str, scope: Scope) -> Result<Candidate> {
        let file = scope.config_file(self.environment)?;
        let folder = folder_of(&file);

        let mut listed = ListedPlugin::default();
        listed.entry.path = spec.into();
        listed.has_index = self.layers.config().plugin_index.is_some();
        if let Source::File(path) | Source::Script(path) = Source::of(&listed, self.environment)? {
            listed.entry.path = as_seen_from(folder, path);
        }
        listed.folder = Some(folder.into());

        let is_same = |other: &&ListedPlugin| {
            other.entry.path == listed.entry.path && other.folder == listed.folder
        };
        let known = self.layers.plugins().iter().find(is_same).cloned();
        self.candidate(known.unwrap_or(listed), file).await
    }

    /// The pinned plugins whose source now has other bytes: all, or the one of that name.
    pub async fn updates(&self, name: Option<&str>) -> Result<Vec<Candidate>> {
        let chosen = match name {
            Some(name) => self.entries_called(name)?,
            None => self.layers.plugins().iter().collect(),
        };
        let mut updates = Vec::new();
        for listed in chosen {
            let Some(pin) = Pin::of(listed)? else {
                continue;
            };
            let candidate = self
                .candidate(listed.clone(), self.file_of(listed)?)
                .await?;
            if candidate.sha256 != pin.sha256 {
                updates.push(candidate);
            }
        }
        Ok(updates)
    }

    /// Lists a plugin with its grants, pins it, and keeps a copy.
    pub async fn install(&self, candidate: Candidate) -> Result<()> {
        let entry = &candidate.listed.entry;
        if candidate.fetched.url.is_some() {
            copies::keep(self.environment, &candidate.fetched.bytes)?;
        }
        match &candidate.fetched.script {
            Some(local) if local.packages.is_empty() => {}
            Some(package) => {
                self.finder().install(package).await?;
                write_pin(&candidate, package.clone())?;
            }
            None if entry.path.starts_with("stock:") => {}
            None => write_pin(&candidate, pin_of(&candidate))?,
        }

        let grants = entry.allow.union(&candidate.new_grants);
        let mut fields = Object::new();
        if !grants.is_empty() {
            fields.insert("allow".into(), json::to_value(&grants));
        }
        if entry.sha256.is_some() {
            fields.insert("sha256".into(), candidate.sha256.as_str().into());
        }
        edit::set_plugin(&candidate.file, &entry.path, &fields)?;

        // The user has just agreed to these grants, so they need no second `plugbay trust`.
        let reloaded = Layers::load(self.environment, &Inputs::default(), &|_provider| true)?;
        reloaded
            .trust_plugin(self.environment, &entry.path, &grants)
            .await
    }

    /// Takes a plugin out of config and the lock file, by name or path, and gives the files that listed it.
    pub fn remove(&self, name: &str) -> Result<Vec<PathBuf>> {
        let mut files = Vec::new();
        for listed in self.entries_called(name)? {
            let file = self.file_of(listed)?;
            edit::remove_plugin(&file, &listed.entry.path)?;
            let mut lockfile = Lockfile::read(folder_of(&file))?;
            if lockfile.pins.remove(&listed.entry.path).is_some() {
                lockfile.write()?;
            }
            files.push(file);
        }
        Ok(files)
    }

    fn entries_called(&self, name: &str) -> Result<Vec<&ListedPlugin>> {
        let found: Vec<_> = self
            .layers
            .plugins()
            .iter()
            .filter(|listed| located::is_called(listed, name))
            .collect();
        if found.is_empty() {
            return Err(Error::plugin(format!("config lists no plugin {name:?}"))
                .hint("`plugbay plugin list` shows them"));
        }
        Ok(found)
    }

    fn file_of(&self, listed: &ListedPlugin) -> Result<PathBuf> {
        let file = self.environment.resolve(None, &listed.source);
        if !file.is_file() {
            return Err(Error::config(format!(
                "{} comes from {}, which is no config file",
                listed.entry.path, listed.source
            ))
            .hint("change it there"));
        }
        Ok(file)
    }

    fn finder(&self) -> Finder<'_> {
        Finder {
            environment: self.environment,
            download: self.download,
            trusts_project: self.layers.trusts_project(self.environment),
        }
    }

    /// None of a script runs before it is installed. It starts with no grant, and asks for each.
    async fn script_candidate(
        &self,
        listed: ListedPlugin,
        file: PathBuf,
        source: Source,
    ) -> Result<Candidate> {
        let pin = match source {
            Source::Script(path) => {
                let found = self.finder().local(&path).await?;
                Pin {
                    name: found.name,
                    version: found.version,
                    ..Pin::default()
                }
            }
            _ => self.finder().newest(&listed.entry.path).await?,
        };
        let mut manifest = Manifest::new(&pin.name, []);
        manifest.version.clone_from(&pin.version);
        manifest.resident = true;
        Ok(Candidate {
            manifest,
            sha256: pin.sha256.clone(),
            file,
            replaces: Pin::of(&listed)?.map(|old| old.version),
            new_grants: Grants::default(),
            new_hooks: Vec::new(),
            listed,
            fetched: Fetched {
                script: Some(pin),
                ..Fetched::default()
            },
        })
    }
    async fn candidate(&self, listed: ListedPlugin, file: PathBuf) -> Result<Candidate> {
        let spec = listed.entry.path.as_str();
        let source = Source::of(&listed, self.environment)?;
        if matches!(source, Source::Script(_) | Source::Npm) {
            return self.script_candidate(listed, file, source).await;
        }
        let fetched = self.bytes_of(spec, &source).await?;
        let component = source::host(self.environment)
            .read(spec, fetched.bytes.clone().into())
            .await
            .map_err(|error| error.context(spec))?;
        let mut manifest = component.manifest().clone();
        if let Some(version) = &fetched.version {
            manifest.version = version.to_string();
        }

        let old = Pin::of(&listed)?;
        let seen = old.clone().unwrap_or_default();
        let new_grants = match source {
            Source::Stock(_) => Grants::default(),
            _ => manifest.wants.beyond(&seen.wants),
        };
        let new_hooks = manifest
            .hooks
            .iter()
            .filter(|hook| !seen.hooks.contains(hook))
            .copied()
            .collect();
        Ok(Candidate {
            sha256: component.digest().into(),
            replaces: old.map(|old| old.version),
            new_grants,
            new_hooks,
            manifest,
            file,
            listed,
            fetched,
        })
    }

    async fn bytes_of(&self, spec: &str, source: &Source) -> Result<Fetched> {
        let mut fetched = Fetched::default();
        match source {
            Source::Script(_) | Source::Npm => {}
            Source::Stock(stock) => fetched.bytes = stock.bytes.to_vec(),
            Source::File(path) => fetched.bytes = source::read_file(path)?,
            Source::Remote if source::is_url(spec) => {
                fetched.bytes = self.download.component(spec, MAX_COMPONENT).await?;
                fetched.url = Some(spec.into());
            }
            Source::Remote => {
                let release =
                    index::newest_release(self.layers.config(), self.download, spec).await?;
                fetched.bytes = self.download.component(&release.url, MAX_COMPONENT).await?;
                lockfile::verify(&fetched.bytes, &release.sha256, "the index")
                    .map_err(|error| error.context(spec))?;
                fetched.url = Some(release.url);
                fetched.version = Some(release.version);
            }
        }
        Ok(fetched)
    }
}

fn pin_of(candidate: &Candidate) -> Pin {
    let manifest = candidate.manifest.clone();
    Pin {
        name: manifest.name,
        version: manifest.version,
        url: candidate.fetched.url.clone(),
        sha256: candidate.sha256.clone(),
        hooks: manifest.hooks,
        wants: manifest.wants,
        rebuildable: candidate.fetched.url.is_none(),
        ..Pin::default()
    }
}

/// Writes the lock file. Another range of the same plugin gives way, there and in config.
fn write_pin(candidate: &Candidate, pin: Pin) -> Result<()> {
    let path = &candidate.listed.entry.path;
    let mut lockfile = Lockfile::read(folder_of(&candidate.file))?;
    let replaced = lockfile.make_way_for(path, &pin);
    lockfile.pins.insert(path.clone(), pin);
    lockfile.write()?;
    for other in replaced {
        edit::remove_plugin(&candidate.file, &other)?;
    }
    Ok(())
}

fn folder_of(file: &Path) -> &Path {
    file.parent().unwrap_or(Path::new("."))
}

/// A path as a config file in `folder` should write it.
fn as_seen_from(folder: &Path, path: PathBuf) -> String {
    let path = path.canonicalize().unwrap_or(path);
    match path.strip_prefix(folder) {
        Ok(inside) => format!("./{}", inside.display()),
        Err(_) => path.display().to_string(),
    }
}
