//! A registry, as `.npmrc` and npm's variables name it.

use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_config::{Environment, files, secrets};
use plugbay_types::sync::lock;
use plugbay_types::{Error, Result};
use serde::Deserialize;
use sha2::{Digest, Sha512};

use crate::download::Download;
use crate::lockfile::Package;

const USUAL: &str = "https://registry.npmjs.org/";
const MAX_LISTING: u64 = 64 << 20;
const MAX_TARBALL: u64 = 128 << 20;

pub(crate) struct Registry<'a> {
    settings: HashMap<String, String>,
    download: &'a dyn Download,
    listings: Mutex<HashMap<String, Arc<Listing>>>,
}

/// All releases of one package.
#[derive(Deserialize)]
pub(super) struct Listing {
    #[serde(default, rename = "dist-tags")]
    pub(super) tags: BTreeMap<String, String>,
    #[serde(default)]
    pub(super) versions: BTreeMap<String, serde_json::Value>,
}

impl<'a> Registry<'a> {
    /// A project's `.npmrc` could send the user's token anywhere, so it counts only if `trusts_project`.
    pub(crate) fn new(
        environment: &Environment,
        trusts_project: bool,
        download: &'a dyn Download,
    ) -> Self {
        let of_variables: HashMap<_, _> = environment
            .variables()
            .iter()
            .filter_map(|(name, value)| {
                Some((
                    name.to_lowercase().strip_prefix("npm_config_")?.to_owned(),
                    value.clone(),
                ))
            })
            .collect();
        let users = of_variables
            .get("userconfig")
            .map(PathBuf::from)
            .or(environment.home().map(|home| home.join(".npmrc")));
        let projects = environment
            .project()
            .filter(|_| trusts_project)
            .map(|root| root.join(".npmrc"));

        let mut settings = HashMap::new();
        for text in users
            .iter()
            .chain(&projects)
            .filter_map(|path| files::read_text(path).ok()?)
        {
            settings.extend(text.lines().filter_map(|line| setting(line, environment)));
        }
        settings.extend(of_variables);
        Self {
            settings,
            download,
            listings: Mutex::default(),
        }
    }

    fn base(&self, name: &str) -> String {
        let of_scope = name
            .split_once('/')
            .and_then(|(scope, _)| self.settings.get(&format!("{scope}:registry")));
        let base = of_scope
            .or(self.settings.get("registry"))
            .map_or(USUAL, String::as_str);
        format!("{}/", base.trim_end_matches('/'))
    }

    async fn get(&self, url: &str, accept: &str, limit: u64) -> Result<Vec<u8>> {
        if self
            .settings
            .get("offline")
            .is_some_and(|offline| offline == "true")
        {
            return Err(Error::plugin(
                "it is not installed, and npm is set to be offline",
            ));
        }
        let mut headers = vec![("accept", accept.to_owned())];
        // A token is for the addresses that start with what stands before it.
        let address = url.split_once(':').map_or(url, |(_, rest)| rest);
        let tokens = self.settings.iter().filter_map(|(key, token)| {
            let (prefix, field) = key.rsplit_once(':')?;
            let scheme = [("_authtoken", "Bearer"), ("_auth", "Basic")]
                .into_iter()
                .find(|(name, _)| field.eq_ignore_ascii_case(name))?
                .1;
            address
                .starts_with(&format!("{}/", prefix.trim_end_matches('/')))
                .then_some((prefix.len(), scheme, token))
        });
        if let Some((_, scheme, token)) = tokens.max() {
            secrets::remember(token);
            headers.push(("authorization", format!("{scheme} {token}")));
        }
        self.download.with_headers(url, &headers, limit).await
    }

    pub(super) async fn listing(&self, name: &str) -> Result<Arc<Listing>> {
        if let Some(known) = lock(&self.listings).get(name) {
            return Ok(known.clone());
        }
        if !is_legal(name) {
            return Err(Error::plugin(format!(
                "{name:?} is no name of an npm package"
            )));
        }
        let url = self.base(name) + &name.replace('/', "%2f");
        let body = self
            .get(
                &url,
                "application/vnd.npm.install-v1+json, application/json",
                MAX_LISTING,
            )
            .await?;
        let listing = serde_json::from_slice(&body).map_err(|error| {
            Error::plugin(format!(
                "the registry's entry for {name} is not valid: {error}"
            ))
        })?;
        Ok(lock(&self.listings)
            .entry(name.into())
            .or_insert(Arc::new(listing))
            .clone())
    }

    pub(super) async fn unchecked_tarball(&self, name: &str, version: &str) -> Result<Vec<u8>> {
        let listing = self.listing(name).await?;
        let url = listing
            .versions
            .get(version)
            .and_then(|release| release["dist"]["tarball"].as_str());
        let url =
            url.ok_or_else(|| Error::plugin(format!("the registry has no {name}@{version}")))?;
        // A mirror may hand on the addresses of the registry that it mirrors.
        let url = url
            .strip_prefix(USUAL)
            .map_or(url.into(), |rest| self.base(name) + rest);
        self.get(&url, "*/*", MAX_TARBALL).await
    }

    pub(super) async fn tarball(
        &self,
        Package {
            name,
            version,
            integrity: wanted,
        }: &Package,
    ) -> Result<Vec<u8>> {
        let tarball = self.unchecked_tarball(name, version).await?;
        let found = integrity(&tarball);
        if found != *wanted {
            return Err(Error::plugin(format!(
                "the integrity of {name}@{version} is {found}, but {wanted} is pinned"
            )));
        }
        Ok(tarball)
    }
}

pub(super) fn integrity(bytes: &[u8]) -> String {
    format!("sha512-{}", STANDARD.encode(Sha512::digest(bytes)))
}

pub(super) fn is_legal(name: &str) -> bool {
    let is_word = |word: &str| {
        !word.is_empty()
            && !word.starts_with('.')
            && word
                .bytes()
                .all(|c| c.is_ascii_alphanumeric() || b"-_.~".contains(&c))
    };
    match name.strip_prefix('@') {
        Some(scoped) => scoped
            .split_once('/')
            .is_some_and(|(scope, rest)| is_word(scope) && is_word(rest)),
        None => is_word(name),
    }
}

/// One line of `.npmrc`, with each `${VARIABLE}` filled in.
fn setting(line: &str, environment: &Environment) -> Option<(String, String)> {
    let (key, written) = line
        .split_once('=')
        .filter(|_| !line.trim_start().starts_with(['#', ';']))?;
    let mut rest = written.trim().trim_matches('"');
    let mut value = String::new();
    while let Some((before, variable)) = rest.split_once("${")
        && let Some((name, after)) = variable.split_once('}')
    {
        value.extend([
            before,
            environment
                .variable(name.trim_end_matches('?'))
                .unwrap_or_default(),
        ]);
        rest = after;
    }
    Some((key.trim().into(), value + rest))
}
