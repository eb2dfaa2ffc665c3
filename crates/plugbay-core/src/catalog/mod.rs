//! The catalog of providers and models: a bundled snapshot of models.dev, and a cache that replaces it.

mod compact;
mod info;

use std::borrow::Cow;
use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

pub use compact::compact;
use compact::{Index, MAGIC, Span};
pub(crate) use compact::{Line, Listing};
use indexmap::IndexMap;
pub use info::CatalogInfo;
use plugbay_config::Environment;
use plugbay_config::files::{self, Access};
use plugbay_types::{Error, Result};

use crate::http::{self, Http};

const BUNDLED: &str = include_str!("../../data/catalog.txt");
const DEFAULT_URL: &str = "https://models.dev";
const MAX_SIZE: usize = 64 << 20;
const PATIENCE: Duration = Duration::from_secs(10);

pub(crate) struct Catalog {
    pub(crate) providers: IndexMap<String, Listing>,
    updated: Option<String>,
    /// `bundled`, `downloaded`, or the variable that names its file.
    source: String,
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
        if length > MAX_SIZE {
            return None;
        }
        let range = start..start.checked_add(length)?;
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
            let path = environment.resolve(None, written);
            let catalog =
                Self::from_api_file(environment, &path).map_err(|error| error.context(&name))?;
            return Ok(Self {
                source: name,
                ..catalog
            });
        }
        if let Some(cached) = cache_path(environment).and_then(|path| Self::open(&path)) {
            return Ok(cached);
        }
        let bundled = Self::read(Text::Memory(BUNDLED.into()))
            .ok_or_else(|| Error::config("the bundled catalog is damaged"))?;
        Ok(Self {
            source: "bundled".into(),
            ..bundled
        })
    }

    pub(crate) fn info(&self) -> CatalogInfo {
        CatalogInfo::new(&self.source, self.updated.as_deref())
    }

    /// Downloads the catalog and caches it. Gives `None` where the user has turned that off.
    pub(crate) async fn fetch(environment: &Environment, http: &Http) -> Result<Option<Self>> {
        if !fetches(environment) {
            return Ok(None);
        }
        let url = url(environment);
        let body = http.download(http::get(&url)?, MAX_SIZE, PATIENCE).await?;
        let compacted =
            compact(&files::decode(&url, &body)?).map_err(|error| error.context(&url))?;
        Ok(Self::keep(compacted, cache_path(environment)))
    }

    /// A provider's models, for [`Line::all`] to read.
    pub(crate) fn lines(&self, provider: &str) -> Cow<'static, str> {
        let Some(listing) = self.providers.get(provider) else {
            return Cow::default();
        };
        let Span(offset, length) = listing.lines;
        self.text
            .slice(self.start.saturating_add(offset), length)
            .unwrap_or_default()
    }

    fn from_api_file(environment: &Environment, path: &Path) -> Result<Self> {
        let missing = || Error::config(format!("there is no file {}", path.display()));
        let found = path.metadata().map_err(|_| missing())?;
        // One entry for each path, stamped inside with the file's size and time.
        let stamp = format!("{} {:?}\n", found.len(), found.modified().ok());
        let cache = cache_file(environment, path.as_os_str().as_encoded_bytes());
        let current = |catalog: &Self| {
            catalog
                .text
                .slice(catalog.end(), stamp.len())
                .is_some_and(|kept| kept == stamp)
        };
        if let Some(catalog) = cache.as_deref().and_then(Self::open).filter(current) {
            return Ok(catalog);
        }
        let bytes = files::read(path, MAX_SIZE as u64)?.ok_or_else(missing)?;
        let text = files::decode(path.display(), &bytes)?;
        let compacted = compact(&text).map_err(|error| error.context(path.display()))?;
        Self::keep(compacted + &stamp, cache).ok_or_else(missing)
    }

    fn keep(compacted: String, path: Option<PathBuf>) -> Option<Self> {
        if let Some(path) = path
            && let Err(error) = files::write(&path, compacted.as_bytes(), Access::Private)
        {
            tracing::debug!("{error}");
        }
        Self::read(Text::Memory(compacted.into()))
    }

    fn open(path: &Path) -> Option<Self> {
        let catalog = Self::read(Text::File(File::open(path).ok()?))?;
        // A file that was cut short lacks its last line ending.
        let last = catalog.text.slice(catalog.end().checked_sub(1)?, 1)?;
        (last == "\n").then_some(catalog)
    }

    fn read(text: Text) -> Option<Self> {
        let head = (0..12)
            .rev()
            .find_map(|digits| text.slice(0, MAGIC.len() + digits))?;
        let (digits, _) = head.strip_prefix(MAGIC)?.split_once('\n')?;
        let index_start = MAGIC.len() + digits.len() + 1;
        let index_length = digits.parse().ok()?;
        let Index { updated, providers } =
            serde_json::from_str(&text.slice(index_start, index_length)?).ok()?;
        Some(Self {
            providers,
            updated,
            source: "downloaded".into(),
            start: index_start + index_length + 1,
            text,
        })
    }

    fn end(&self) -> usize {
        let last = self.providers.values().next_back();
        let Span(offset, length) = last.map(|listing| listing.lines).unwrap_or_default();
        self.start.saturating_add(offset).saturating_add(length)
    }
}

pub(crate) fn fetches(environment: &Environment) -> bool {
    !environment.flag("DISABLE_MODELS_FETCH") && environment.setting("MODELS_PATH").is_none()
}

pub(crate) fn cache_path(environment: &Environment) -> Option<PathBuf> {
    cache_file(environment, url(environment).as_bytes())
}

fn cache_file(environment: &Environment, source: &[u8]) -> Option<PathBuf> {
    let name = format!("models-{}", &files::digest(source)[..16]);
    Some(environment.cache_folder()?.join(name))
}

fn url(environment: &Environment) -> String {
    let base = environment
        .setting("MODELS_URL")
        .map_or(DEFAULT_URL, |(_, url)| url)
        .trim_end_matches('/');
    if base.ends_with(".json") {
        base.into()
    } else {
        format!("{base}/api.json")
    }
}
