//! Which of a provider's accounts is used.
//!
//! It is the one whose rest ended longest ago. So calls stay on one account until that fails, and
//! its prompt cache stays warm.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Duration;

use plugbay_config::Environment;
use plugbay_config::files::{self, Access};
use plugbay_types::clock::unix_time;
use plugbay_types::sync::lock;
use plugbay_types::{Error, ErrorKind, json};

use crate::credentials::Credential;

const AFTER_RATE_LIMIT: Duration = Duration::from_secs(60);
/// A spent or refused key waits for a person.
const AFTER_REFUSAL: Duration = Duration::from_secs(3600);
const SPENT: [&str; 3] = ["credit balance", "insufficient balance", "current quota"];

/// When each account's last rest ends, in milliseconds since 1970.
type Rests = BTreeMap<String, u64>;

pub(crate) struct Rota {
    /// Shares the rests with other processes, and so with a session's next prompt.
    file: Option<PathBuf>,
    rests: Mutex<Rests>,
}

impl Rota {
    pub(crate) fn new(environment: &Environment) -> Self {
        Self {
            file: environment
                .cache_folder()
                .map(|folder| folder.join("rests.json")),
            rests: Mutex::default(),
        }
    }

    /// Puts first the account to use.
    pub(super) fn order(&self, accounts: &mut [Credential]) {
        if accounts.len() > 1 {
            sort(accounts, &self.rests());
        }
    }

    /// Rests the first account if the failure is its own, and says whether another is ready in its place.
    pub(super) fn pass_on(&self, accounts: &mut [Credential], error: &Error) -> bool {
        let (Some(rest), [failed, _, ..]) = (rest_after(error), &*accounts) else {
            return false;
        };
        let now = millis(unix_time());
        // At least a moment, so that it goes behind every account that is ready.
        let end = now.saturating_add(millis(rest).max(1000));
        lock(&self.rests).insert(name(failed), end);
        let rests = self.rests();
        self.share(&rests);
        sort(accounts, &rests);
        rests.get(&name(&accounts[0])).is_none_or(|end| *end <= now)
    }

    fn rests(&self) -> Rests {
        let kept = self
            .file
            .as_ref()
            .and_then(|file| serde_json::from_slice::<Rests>(&std::fs::read(file).ok()?).ok());
        let mut rests = lock(&self.rests);
        for (account, end) in kept.unwrap_or_default() {
            let known = rests.entry(account).or_default();
            *known = end.max(*known);
        }
        rests.clone()
    }

    fn share(&self, rests: &Rests) {
        if let Some(file) = &self.file
            && let Err(error) =
                files::write(file, json::to_string(rests).as_bytes(), Access::Private)
        {
            tracing::debug!("other processes are not told of the rest: {error}");
        }
    }
}

fn sort(accounts: &mut [Credential], rests: &Rests) {
    accounts.sort_by_cached_key(|account| rests.get(&name(account)).copied());
}
/// A key that is replaced starts afresh. A login is the same account through its refreshes.
fn name(account: &Credential) -> String {
    let key = if account.is_oauth() {
        ""
    } else {
        account.token()
    };
    files::digest(format!("{} {key}", account.account))[..16].into()
}

fn rest_after(error: &Error) -> Option<Duration> {
    let message = error.message.to_lowercase();
    let is_spent = error.status == Some(402) || SPENT.iter().any(|phrase| message.contains(phrase));
    match error.kind {
        ErrorKind::RateLimit if !is_spent => Some(error.retry_after.unwrap_or(AFTER_RATE_LIMIT)),
        ErrorKind::Auth => Some(AFTER_REFUSAL),
        _ => is_spent.then_some(AFTER_REFUSAL),
    }
}

fn millis(time: Duration) -> u64 {
    time.as_millis().try_into().unwrap_or(u64::MAX)
}
