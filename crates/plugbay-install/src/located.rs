//! From config's entries to the components that they stand for.

use plugbay_config::{Environment, Layers, ListedPlugin, secrets};
use plugbay_host::{Component, Script};
use plugbay_types::plugin::Manifest;
use plugbay_types::{Error, Result};

use crate::download::Download;
use crate::lockfile::{self, Pin};
use crate::script::Finder;
use crate::source::{self, Source};
use crate::stock::{self, STOCK, Stock};
use crate::{copies, npm};

/// A plugin's entry whose source is known.
pub struct Located {
    listed: ListedPlugin,
    source: Source,
    identity: String,
}

plugbay_types::opaque_debug!(Located);

impl Located {
    /// The plugins to load: the stock ones first, and each once.
    ///
    /// `layers` is told which files they depend on, and warned of entries that are left out.
    pub fn all(environment: &Environment, layers: &mut Layers) -> Result<Vec<Self>> {
        let mut entries = default_entries(environment);
        entries.extend_from_slice(layers.plugins());

        let mut all: Vec<Self> = Vec::new();
        for listed in entries {
            let plugin = Self::new(listed.clone(), environment)
                .map_err(|error| cannot_load(&listed, error))?;

            match all
                .iter_mut()
                .find(|earlier| earlier.identity == plugin.identity)
            {
                Some(earlier) => earlier.list_again(listed),
                None => all.push(plugin),
            }
        }
        all.sort_by_key(|plugin| !plugin.is_stock());

        for plugin in &all {
            plugin.watch(layers);
        }
        Ok(all)
    }

    /// One plugin by its path or name, with its entry if config lists it.
    pub fn named(environment: &Environment, layers: &Layers, spec: &str) -> Result<Self> {
        let mut unlisted = ListedPlugin::default();
        unlisted.folder = environment.directory().map(Into::into);
        unlisted.place = "its entry in config".into();
        unlisted.entry.path = match stock::find(spec) {
            Some(_) => format!("stock:{spec}"),
            None => spec.into(),
        };
        let unlisted = Self::new(unlisted, environment)?;

        let mut located = layers
            .plugins()
            .iter()
            .filter_map(|listed| Self::new(listed.clone(), environment).ok());
        if let Some(same) = located.find(|listed| listed.identity == unlisted.identity) {
            return Ok(same);
        }
        match layers
            .plugins()
            .iter()
            .rfind(|listed| is_called(listed, spec))
        {
            Some(listed) => Self::new(listed.clone(), environment),
            None => Ok(unlisted),
        }
    }

    /// Its entry.
    pub fn listed(&self) -> &ListedPlugin {
        &self.listed
    }

    /// What its store goes by: where it came from, and not what it calls itself.
    pub fn identity(&self) -> &str {
        &self.identity
    }

    /// Whether it ships inside the binary.
    pub fn is_stock(&self) -> bool {
        matches!(self.source, Source::Stock(_))
    }

    /// Whether it is JavaScript or TypeScript, which the engine runs.
    pub fn is_script(&self) -> bool {
        matches!(self.source, Source::Script(_) | Source::Npm)
    }

    /// Whether a run goes on without it after this failure to install or start it.
    pub fn may_be_skipped(&self, error: &Error) -> bool {
        let entry = &self.listed.entry;
        // The first release passed over these, so configs that list one in vain exist.
        let was_passed_over = entry.path.starts_with('@')
            || source::SCRIPT_ENDINGS
                .iter()
                .any(|ending| entry.path.ends_with(ending));
        let is_absent =
            error.kind != plugbay_types::ErrorKind::Plugin || matches!(self.source, Source::Npm);
        self.is_script()
            && (self.listed.for_opencode
                || entry.on_error == plugbay_config::OnError::Skip
                || (was_passed_over && is_absent))
    }

    /// [`Self::read`], and for a script the engine under the script's name, with the source that it is to run.
    /// A package is installed if need be. With `trusts_project`, the project's `.npmrc` counts.
    pub async fn open(
        &self,
        environment: &Environment,
        download: &dyn Download,
        trusts_project: bool,
    ) -> Result<(Component, Option<Script>)> {
        let finder = Finder {
            environment,
            download,
            trusts_project,
        };
        let found = match &self.source {
            Source::Script(path) => finder.local(path).await?,
            Source::Npm => finder.package(&self.listed).await?,
            _ => return Ok((self.read(environment, download).await?, None)),
        };
        if let Some(sha256) = &self.listed.entry.sha256 {
            lockfile::verify(&source::read_file(&found.script.path)?, sha256, "its entry")?;
        }
        let [engine] = stock::ENGINE;
        let mut manifest = Manifest::new(found.name, []);
        manifest.version = found.version;
        manifest.resident = true;
        Ok((
            source::host(environment).embedded(engine.bytes, manifest),
            Some(found.script),
        ))
    }
    /// The component. Its bytes are checked against every pin before any of them is compiled or run.
    pub async fn read(
        &self,
        environment: &Environment,
        download: &dyn Download,
    ) -> Result<Component> {
        let host = source::host(environment);
        let bytes = match &self.source {
            Source::Stock(stock) => {
                let manifest = serde_json::from_str(stock.manifest).map_err(Error::plugin)?;
                return Ok(host.embedded(stock.bytes, manifest));
            }
            Source::File(path) => {
                let bytes = source::read_file(path)?;
                let pin = Pin::of(&self.listed)?.filter(|pin| !pin.rebuildable);
                self.verify(&bytes, pin.as_ref())?;
                bytes
            }
            Source::Script(_) | Source::Npm => {
                return Err(Error::plugin("it is a script, and no component"));
            }
            Source::Remote => {
                let pin = self.remote_pin()?;
                let bytes = copies::read(environment, download, &pin).await?;
                self.verify(&bytes, Some(&pin))?;
                bytes
            }
        };
        host.read(&self.listed.entry.path, bytes.into()).await
    }

    /// An error of [`Self::read`], with the plugin's name and where it is listed.
    pub fn blame(&self, error: Error) -> Error {
        cannot_load(&self.listed, error)
    }

    fn new(listed: ListedPlugin, environment: &Environment) -> Result<Self> {
        let source = Source::of(&listed, environment)?;
        let identity = identity(&listed, &source);
        Ok(Self {
            listed,
            source,
            identity,
        })
    }

    /// It keeps its place. A later entry may set it up anew, but not a bare mention or an untrusted one.
    fn list_again(&mut self, later: ListedPlugin) {
        if later.entry.has_settings() && (later.trusted || !self.listed.trusted) {
            self.listed = later;
        }
    }

    fn watch(&self, layers: &mut Layers) {
        if let Source::File(path) | Source::Script(path) = &self.source {
            layers.watch(path.clone());
        }
        if let Some(folder) = &self.listed.folder {
            layers.watch(folder.join(lockfile::NAME));
        }
    }

    fn remote_pin(&self) -> Result<Pin> {
        if let Some(pin) = Pin::of(&self.listed)? {
            return Ok(pin);
        }
        let path = &self.listed.entry.path;
        match &self.listed.entry.sha256 {
            // A URL whose entry has a `sha256` needs no lock file.
            Some(sha256) if source::is_url(path) => Ok(Pin {
                url: Some(path.clone()),
                sha256: sha256.clone(),
                ..Pin::default()
            }),
            _ => Err(
                Error::plugin("it is no .wasm file, and plugbay.lock does not pin it")
                    .hint(format!("run `plugbay plugin add {path}`")),
            ),
        }
    }

    fn verify(&self, bytes: &[u8], pin: Option<&Pin>) -> Result<()> {
        let advise = |error: Error| {
            error
                .hint("if you expect the change, update that sha256 or run `plugbay plugin update`")
        };
        if let Some(sha256) = &self.listed.entry.sha256 {
            lockfile::verify(bytes, sha256, "its entry").map_err(advise)?;
        }
        if let Some(pin) = pin {
            lockfile::verify(bytes, &pin.sha256, lockfile::NAME).map_err(advise)?;
        }
        Ok(())
    }
}

/// Whether a user could mean this entry by `name`: its path, its file's name, or its manifest's.
pub(crate) fn is_called(listed: &ListedPlugin, name: &str) -> bool {
    let path = listed.entry.path.as_str();
    let last_step = path.rsplit(['/', ':']).next().unwrap_or(path);
    let stem = without_range(last_step);
    let spellings = [
        path,
        path.trim_start_matches("./"),
        stem,
        stem.rsplit_once('.').map_or(stem, |(name, _)| name),
        npm::split_spec(path).0,
    ];
    spellings.contains(&name) || matches!(Pin::of(listed), Ok(Some(pin)) if pin.name == name)
}

fn default_entries(environment: &Environment) -> Vec<ListedPlugin> {
    if environment.flag("DISABLE_DEFAULT_PLUGINS") {
        return Vec::new();
    }
    let entry = |stock: &Stock| {
        let mut listed = ListedPlugin::default();
        listed.entry.path = format!("stock:{}", stock.name);
        listed.trusted = true;
        listed
    };
    STOCK
        .iter()
        .filter(|stock| stock.default)
        .map(entry)
        .collect()
}

/// Part of the stored format: a plugin's state is kept under its digest.
fn identity(listed: &ListedPlugin, source: &Source) -> String {
    let path = &listed.entry.path;
    match source {
        Source::File(file) | Source::Script(file) => file
            .canonicalize()
            .as_ref()
            .unwrap_or(file)
            .display()
            .to_string(),
        Source::Remote => {
            // A name keeps its store across ranges. The folder counts, since its lock file says what the name means.
            let name = if source::is_url(path) {
                path
            } else {
                without_range(path)
            };
            let folder = listed.folder.clone().unwrap_or_default();
            format!("{} {name}", folder.display())
        }
        Source::Npm => format!("npm:{}", npm::split_spec(path).0),
        Source::Stock(_) => path.clone(),
    }
}

fn without_range(spec: &str) -> &str {
    spec.split('@').next().unwrap_or(spec)
}

fn cannot_load(listed: &ListedPlugin, error: Error) -> Error {
    let path = secrets::mask_url(&listed.entry.path);
    let error = Error::plugin(error.message).context(format!("cannot load plugin {path}"));
    if listed.place.is_empty() {
        return error;
    }
    error.hint(format!("listed at {}", listed.place))
}
