//! Finds a script's source, installs what it needs, and says which folders it may read for that.

use std::path::{Path, PathBuf};

use plugbay_config::{Environment, ListedPlugin, files, jsonc};
use plugbay_host::Script;
use plugbay_types::{Error, Result, json};
use serde_json::Value;

use crate::download::Download;
use crate::lockfile::{Lockfile, Pin};
use crate::npm::{self, Dependencies, Registry};

pub(crate) struct Found {
    pub(crate) script: Script,
    pub(crate) name: String,
    /// A package's version, or else the start of the file's SHA-256.
    pub(crate) version: String,
}

pub(crate) struct Finder<'a> {
    pub(crate) environment: &'a Environment,
    pub(crate) download: &'a dyn Download,
    pub(crate) trusts_project: bool,
}

impl Finder<'_> {
    fn registry(&self) -> Registry<'_> {
        Registry::new(self.environment, self.trusts_project, self.download)
    }

    /// The pin that a package would get now.
    pub(crate) async fn newest(&self, spec: &str) -> Result<Pin> {
        let (name, range) = npm::split_spec(spec);
        let packages = npm::resolve(
            &self.registry(),
            &Dependencies::from([(name.into(), range.into())]),
        )
        .await?;
        let version = packages
            .get(name)
            .map(|package| package.version.clone())
            .unwrap_or_default();
        Ok(Pin {
            name: legal_name(name),
            version,
            sha256: files::digest(json::to_string(&packages)),
            packages,
            ..Pin::default()
        })
    }

    pub(crate) async fn install(&self, pin: &Pin) -> Result<PathBuf> {
        npm::installed(self.environment, &self.registry(), &pin.packages).await
    }

    /// Installs what the lock file in `folder` pins under `key`. With no such pin, `make` gives one.
    async fn pinned(
        &self,
        folder: Option<&Path>,
        key: &str,
        make: impl Future<Output = Result<Pin>>,
    ) -> Result<PathBuf> {
        let known = folder
            .map(Lockfile::read)
            .transpose()?
            .and_then(|mut lockfile| lockfile.pins.remove(key));
        if let Some(pin) = known.filter(|pin| !pin.packages.is_empty()) {
            return self.install(&pin).await;
        }
        tracing::info!("installing {key}");
        let pin = make.await?;
        let modules = self.install(&pin).await?;
        if let Some(folder) = folder {
            let mut lockfile = Lockfile::read(folder)?;
            lockfile.pins.insert(key.into(), pin);
            if let Err(error) = lockfile.write() {
                tracing::warn!("{key} is not pinned: {error}");
            }
        }
        Ok(modules)
    }

    pub(crate) async fn package(&self, listed: &ListedPlugin) -> Result<Found> {
        let spec = &listed.entry.path;
        let modules = self
            .pinned(listed.folder.as_deref(), spec, self.newest(spec))
            .await?;
        self.local(&modules.join(npm::split_spec(spec).0)).await
    }

    pub(crate) async fn local(&self, written: &Path) -> Result<Found> {
        let missing = |_| {
            Error::new(
                plugbay_types::ErrorKind::NotFound,
                format!("there is no file {}", written.display()),
            )
            .hint("a path is relative to the file that lists it")
        };
        let mut script = Script::default();
        script.path = written.canonicalize().map_err(missing)?;
        let path = script.path.clone();
        let config_folder = written.ancestors().nth(2).filter(|folder| {
            self.environment
                .config_folders()
                .iter()
                .any(|known| known == folder)
        });
        script.tools_only = config_folder.is_some()
            && written
                .parent()
                .is_some_and(|folder| folder.ends_with("tool") || folder.ends_with("tools"));

        let folder = if path.is_dir() {
            &path
        } else {
            path.parent().unwrap_or(&path)
        };
        let package = folder
            .ancestors()
            .find(|folder| folder.join("package.json").is_file());
        let own = package.filter(|folder| self.holds_only_code(folder));
        script.packages.extend(own.map(Path::to_owned));
        let modules = folder
            .ancestors()
            .filter_map(|folder| folder.join("node_modules").canonicalize().ok());
        script
            .packages
            .extend(modules.filter(|real| real.ends_with("node_modules")));
        script.sources = config_folder
            .and_then(|folder| folder.canonicalize().ok())
            .filter(|root| path.starts_with(root))
            .or(Some(folder.into()));

        if let Some(folder) = config_folder {
            script.modules = self.dependencies_of(folder).await?;
            script.packages.extend(script.modules.clone());
        }

        let fields = own
            .filter(|_| path.is_dir())
            .map(package_json)
            .transpose()?
            .unwrap_or_default();
        let stem = written.file_stem().unwrap_or_default().to_string_lossy();
        let version = match fields["version"].as_str() {
            Some(version) => version.into(),
            None if path.is_dir() => String::new(),
            None => {
                files::digest(files::read(&path, crate::source::MAX_COMPONENT)?.unwrap_or_default())
                    [..8]
                    .into()
            }
        };
        Ok(Found {
            name: legal_name(fields["name"].as_str().unwrap_or(&stem)),
            version,
            script,
        })
    }

    /// A project, a home and a config folder hold keys beside any code.
    fn holds_only_code(&self, folder: &Path) -> bool {
        let environment = self.environment;
        let mut private = environment
            .config_folders()
            .into_iter()
            .chain(environment.home())
            .chain(environment.directory().map(Into::into));
        !private.any(|place| {
            place
                .canonicalize()
                .is_ok_and(|place| place.starts_with(folder))
        })
    }

    /// Installs what the `package.json` of a config folder lists, as OpenCode does, unless it is there already.
    async fn dependencies_of(&self, folder: &Path) -> Result<Option<PathBuf>> {
        let fields = package_json(folder)?;
        let listed =
            json::entries(&fields["dependencies"]).filter(|(name, _)| !npm::is_built_in(name));
        let wanted: Dependencies = listed
            .map(|(name, range)| (name.clone(), json::text(range).into()))
            .collect();
        if wanted
            .keys()
            .all(|name| folder.join("node_modules").join(name).exists())
        {
            return Ok(None);
        }
        let key: Vec<_> = wanted
            .iter()
            .map(|(name, range)| format!("{name}@{range}"))
            .collect();
        let make = async {
            Ok(Pin {
                packages: npm::resolve(&self.registry(), &wanted).await?,
                ..Pin::default()
            })
        };
        let modules = self.pinned(Some(folder), &key.join(" "), make).await?;
        Ok(modules.canonicalize().ok())
    }
}

fn package_json(folder: &Path) -> Result<Value> {
    let path = folder.join("package.json");
    let Some(text) = files::read_text(&path)? else {
        return Ok(Value::Null);
    };
    jsonc::parse(&text)
        .map_err(|position| Error::config(format!("{}:{position}: it is not JSON", path.display())))
}

fn legal_name(name: &str) -> String {
    let last = name
        .rsplit('/')
        .next()
        .unwrap_or(name)
        .trim_start_matches('.');
    last.chars()
        .map(|c| {
            if c.is_ascii_alphanumeric() || "_.".contains(c) {
                c
            } else {
                '-'
            }
        })
        .take(64)
        .collect()
}
