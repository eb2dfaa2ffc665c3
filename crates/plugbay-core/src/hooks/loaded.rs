//! One loaded plugin.

use plugbay_types::sync::lock;
use std::borrow::Cow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use plugbay_config::{address, secrets};
use plugbay_types::plugin::{Call, Grants, Hook, Login, Manifest, Plugin, Refusal};
use plugbay_types::{Error, ErrorKind, Result, json, text};
use serde::Serialize;

use super::subject::{self, check_header};

const LONGEST_REASON: usize = 2000;
pub(crate) struct Loaded {
    pub(crate) plugin: Arc<dyn Plugin>,
    pub(crate) manifest: Manifest,
    pub(crate) grants: Grants,
    /// `stock:NAME`, `native:NAME`, or the path or name that config lists.
    pub(crate) source: String,
    /// The file and line that list it.
    pub(crate) place: Option<String>,
    pub(crate) digest: Option<String>,
    pub(crate) skip_errors: bool,
    pub(crate) load_time: Duration,
    /// For a resident plugin: what the user has given it while it runs.
    pub(crate) asked: Option<Arc<Mutex<Grants>>>,
    /// For a script: the folders of its package and its dependencies.
    pub(crate) own_folders: Option<Vec<String>>,
    /// One for each of `manifest.hooks`.
    spent: Vec<Spent>,
}

#[derive(Default)]
struct Spent {
    calls: AtomicU64,
    nanos: AtomicU64,
}

/// A plugin, as it was loaded.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PluginInfo {
    /// What it says of itself.
    #[serde(flatten)]
    pub manifest: Manifest,
    /// `stock:NAME`, `native:NAME`, or the path or name that config lists.
    pub source: String,
    /// The file and line that list it.
    pub listed_at: Option<String>,
    /// The SHA-256 of a component that is not stock.
    pub sha256: Option<String>,
    /// What it may do.
    pub grants: Grants,
    /// What it asks for and was not given.
    pub missing: Grants,
    /// How long it took to load.
    pub load_ms: f64,
    /// Each hook with its number of calls and their time.
    #[serde(skip)]
    pub timings: Vec<(Hook, u64, Duration)>,
}

impl Loaded {
    pub(crate) fn new(plugin: Arc<dyn Plugin>, source: String, grants: Grants) -> Self {
        let manifest = plugin.manifest();
        let spent = manifest.hooks.iter().map(|_| Spent::default()).collect();
        Self {
            plugin,
            manifest,
            grants,
            source,
            place: None,
            digest: None,
            skip_errors: false,
            load_time: Duration::ZERO,
            asked: None,
            own_folders: None,
            spent,
        }
    }

    pub(crate) fn grants_now(&self) -> Cow<'_, Grants> {
        match &self.asked {
            Some(asked) => Cow::Owned(self.grants.union(&lock(asked))),
            None => Cow::Borrowed(&self.grants),
        }
    }
    pub(crate) fn has(&self, hook: Hook) -> bool {
        self.manifest.hooks.contains(&hook)
    }

    pub(crate) fn serves(&self, provider: &str) -> bool {
        subject::serves(&self.manifest, &self.grants, provider)
    }

    pub(crate) fn is_stock(&self) -> bool {
        self.source.starts_with("stock:")
    }

    /// Runs one hook. The error is the plugin's own, for the caller to [`Self::blame`].
    pub(crate) async fn call(&self, call: Call<'_>) -> Result<()> {
        let hook = call.hook();
        let start = Instant::now();
        let outcome = self.plugin.call(call).await;
        if let Some(index) = self.manifest.hooks.iter().position(|known| *known == hook) {
            let spent = &self.spent[index];
            spent.calls.fetch_add(1, Relaxed);
            spent
                .nanos
                .fetch_add(start.elapsed().as_nanos() as u64, Relaxed);
        }
        outcome
    }

    /// Names the plugin, the hook and where it is listed.
    pub(crate) fn blame(&self, hook: Hook, error: &Error) -> Error {
        let message = secrets::scrub(&error.message);
        let (cause, hints) = message.split_at(message.find('\n').unwrap_or(message.len()));
        let joint = if cause.starts_with("may not") {
            ""
        } else {
            ":"
        };
        let place = self
            .place
            .as_ref()
            .map(|place| format!(", listed at {place}"))
            .unwrap_or_default();
        Error::plugin(format!(
            "plugin \"{}\"{joint} {cause}\n  in hook {hook}{place}{hints}",
            self.manifest.name
        ))
    }

    /// Its refusal, as the error that a client is told.
    pub(crate) fn refused(&self, refusal: &Refusal) -> Error {
        let kind = match refusal.status {
            401 | 403 => ErrorKind::Auth,
            429 => ErrorKind::RateLimit,
            _ => ErrorKind::Plugin,
        };
        let why = text::printable(&text::clip(&refusal.message, LONGEST_REASON));
        let mut error = Error::new(
            kind,
            format!(
                "plugin \"{}\" refused the request: {why}",
                self.manifest.name
            ),
        );
        error.status = Some(refusal.status);
        error.retry_after = refusal
            .wait
            .map(|seconds| Duration::from_secs(seconds.into()));
        secrets::scrubbed(error)
    }
    pub(crate) async fn authenticate(&self, login: &mut Login) -> Result<()> {
        if self.is_stock() {
            // Options reach here only from trusted config, and the rest from the user's own answers.
            let answers = login
                .answers
                .iter()
                .map(|(name, answer)| (name, answer.as_str()));
            let fields = login
                .options
                .iter()
                .chain(login.credential.iter().flat_map(json::entries));
            login.named_hosts =
                named_hosts(answers.chain(fields.map(|(name, value)| (name, json::text(value)))));
        }
        let outcome = self.call(Call::Auth(login)).await;
        for (name, value) in &login.headers {
            if secrets::is_secret_name(name) {
                secrets::remember(value);
            }
        }

        let blame = |error| self.blame(Hook::Auth, &error);
        outcome.map_err(blame)?;
        for (name, value) in &login.headers {
            check_header(name, value, &login.provider, &self.grants).map_err(blame)?;
        }
        Ok(())
    }

    pub(crate) fn info(&self) -> PluginInfo {
        let timing = |(hook, spent): (&Hook, &Spent)| {
            let time = Duration::from_nanos(spent.nanos.load(Relaxed));
            (*hook, spent.calls.load(Relaxed), time)
        };
        PluginInfo {
            manifest: self.manifest.clone(),
            source: text::printable(&self.source),
            listed_at: self.place.clone(),
            sha256: self.digest.clone(),
            grants: self.grants_now().into_owned(),
            missing: self.manifest.wants.unmet_by(&self.grants),
            load_ms: self.load_time.as_micros() as f64 / 1e3,
            timings: self
                .manifest
                .hooks
                .iter()
                .zip(&self.spent)
                .map(timing)
                .collect(),
        }
    }
}

/// `net` entries for each setting whose name ends in `URL`: a stock plugin's grant follows its endpoints.
pub(crate) fn named_hosts<'a>(
    settings: impl Iterator<Item = (&'a String, &'a str)>,
) -> Vec<String> {
    let mut hosts = Vec::new();
    for (name, value) in settings {
        if name.to_ascii_lowercase().ends_with("url")
            && let Some(host) = host_and_port(value)
        {
            hosts.push(format!("api.{host}"));
            hosts.push(host);
        }
    }
    hosts
}

/// The `net` entry for a URL.
pub(crate) fn host_and_port(url: &str) -> Option<String> {
    let scheme = if url.contains("://") { "" } else { "https://" };
    let url = address::parse_url(&format!("{scheme}{url}")).ok()?;
    let host = url.host_str().filter(|host| !host.contains('*'))?;
    Some(format!("{host}:{}", url.port_or_known_default()?))
}
