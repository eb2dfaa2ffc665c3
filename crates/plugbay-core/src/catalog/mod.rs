//! The catalog of providers and models: a bundled snapshot of models.dev, and a cache that replaces it.

mod compact;

use std::borrow::Cow;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub(crate) use compact::Listing;
pub use compact::compact;
use indexmap::IndexMap;
use plugbay_types::{Error, Result};

use crate::Environment;
use crate::files::{self, Access};
use crate::http::{self, Http};

const BUNDLED: &str = include_str!("../../data/catalog.txt");
const DEFAULT_URL: &str = "https://models.dev";
const MAX_SIZE: usize = 64 << 20;
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Catalog {
    pub(crate) providers: IndexMap<String, Listing>,
    text: Text,
    /// Where the lines of models start.
    start: usize,
}

enum Text {
    Memory(Cow<'static, str>),
    /// Kept open, so that a refresh by another process changes nothing under us.
    File(File),
}

impl Text {
    fn slice(&self, start: usize, length: usize) -> Option<Cow<'static, str>> {
        let range = start..start.checked_add(length).filter(|_| length <= MAX_SIZE)?;
        match self {
            Self::Memory(Cow::Borrowed(text)) => text.get(range).map(Cow::Borrowed),
            Self::Memory(Cow::Owned(text)) => text.get(range).map(|text| text.to_owned().into()),
            Self::File(file) => {
                let mut bytes = vec![0; length];
                file.read_exact_at(&mut bytes, start as u64).ok()?;
                String::from_utf8(bytes).ok().map(Cow::Owned)
            }
        }
    }
}

impl Catalog {
    /// Never waits for the network. A damaged cache gives way to the bundled snapshot.
    pub(crate) fn load(environment: &Environment) -> Result<Self> {
        if let Some((name, written)) = environment.setting("MODELS_PATH") {
            return Self::from_api_file(environment, &environment.resolve(None, written))
                .map_err(|error| error.context(name));
        }
        let cached = cache_path(environment).and_then(|path| Self::open(&path));
        cached
            .or_else(|| Self::read(Text::Memory(BUNDLED.into())))
            .ok_or_else(|| Error::config("the bundled catalog is damaged"))
    }

    /// Downloads the catalog and caches it. Gives `None` where the user has turned that off.
    pub(crate) async fn fetch(environment: &Environment, http: &Http) -> Result<Option<Self>> {
        if !fetches(environment) {
            return Ok(None);
        }
        let url = url(environment);
        let body = http.download(http::get(&url)?, MAX_SIZE, PATIENCE).await?;
        let compacted = compact(&files::decode(Path::new(&url), &body)?).map_err(|error| error.context(&url))?;
        Ok(Self::keep(compacted, cache_path(environment)))
    }

    /// A provider's lines: id, status and JSON, separated by tabs.
    pub(crate) fn lines(&self, listing: &Listing) -> Cow<'static, str> {
        self.text.slice(self.start.saturating_add(listing.lines.0), listing.lines.1).unwrap_or_default()
    }

    fn from_api_file(environment: &Environment, path: &Path) -> Result<Self> {
        let missing = || Error::config(format!("there is no file {}", path.display()));
        let found = path.metadata().map_err(|_| missing())?;
        // One entry for each path, stamped inside with the file's size and time.
        let stamp = format!("{} {:?}\n", found.len(), found.modified().ok());
        let cache = environment
            .cache_folder()
            .map(|folder| folder.join(format!("models-{}", &files::digest(path.as_os_str().as_encoded_bytes())[..16])));
        let current = |catalog: &Self| catalog.text.slice(catalog.end(), stamp.len()).is_some_and(|kept| kept == stamp);
        if let Some(catalog) = cache.as_deref().and_then(Self::open).filter(current) {
            return Ok(catalog);
        }
        let text = files::decode(path, &files::read(path, MAX_SIZE as u64)?.ok_or_else(missing)?)?;
        Self::keep(compact(&text).map_err(|error| error.context(path.display()))? + &stamp, cache).ok_or_else(missing)
    }

    fn keep(compacted: String, path: Option<PathBuf>) -> Option<Self> {
        if let Some(Err(error)) = path.map(|path| files::write(&path, compacted.as_bytes(), Access::Private)) {
            tracing::debug!("{error}");
        }
        Self::read(Text::Memory(compacted.into()))
    }

    fn open(path: &Path) -> Option<Self> {
        let catalog = Self::read(Text::File(File::open(path).ok()?))?;
        // A file that was cut short lacks its last line ending.
        (catalog.text.slice(catalog.end().checked_sub(1)?, 1)? == "\n").then_some(catalog)
    }

    fn read(text: Text) -> Option<Self> {
        let head = (0..12).rev().find_map(|digits| text.slice(0, compact::MAGIC.len() + digits))?;
        let (length, _) = head.strip_prefix(compact::MAGIC)?.split_once('\n')?;
        let (index, length) = (compact::MAGIC.len() + length.len() + 1, length.parse().ok()?);
        Some(Self {
            providers: serde_json::from_str(&text.slice(index, length)?).ok()?,
            start: index + length + 1,
            text,
        })
    }

    fn end(&self) -> usize {
        self.providers
            .last()
            .map_or(self.start, |(_, last)| self.start.saturating_add(last.lines.0).saturating_add(last.lines.1))
    }
}

pub(crate) fn fetches(environment: &Environment) -> bool {
    !environment.flag("DISABLE_MODELS_FETCH") && environment.setting("MODELS_PATH").is_none()
}

pub(crate) fn cache_path(environment: &Environment) -> Option<PathBuf> {
    Some(environment.cache_folder()?.join(format!("models-{}", &files::digest(url(environment))[..16])))
}

fn url(environment: &Environment) -> String {
    let base = environment.setting("MODELS_URL").map_or(DEFAULT_URL, |(_, url)| url).trim_end_matches('/');
    if base.ends_with(".json") { base.into() } else { format!("{base}/api.json") }
}
