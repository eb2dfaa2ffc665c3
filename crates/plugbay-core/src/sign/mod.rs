//! The schemes by which the host authenticates a request itself, so that no plugin sees a cloud secret.
//!
//! A metadata service is asked only when a request is about to be sent and nothing else had credentials.

mod context;
mod failure;
mod google;
mod sigv4;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use indexmap::IndexMap;
use plugbay_config::{Environment, Signer};
use plugbay_types::sync::lock;
use plugbay_types::{Error, Object, Result};
use reqsign_core::Context;

use crate::http::{self, Http};

const PATIENCE: Duration = Duration::from_secs(60);

pub(crate) struct Signers {
    environment: Environment,
    http: Arc<Http>,
    context: OnceLock<Context>,
    /// By profile.
    aws: Mutex<HashMap<Option<String>, Arc<sigv4::Chain>>>,
    google: google::Tokens,
}

impl Signers {
    pub(crate) fn new(environment: Environment, http: Arc<Http>) -> Self {
        Self {
            environment,
            http,
            context: OnceLock::new(),
            aws: Mutex::default(),
            google: google::Tokens::default(),
        }
    }

    fn context(&self) -> &Context {
        self.context
            .get_or_init(|| context::new(&self.environment, self.http.clone()))
    }

    /// What the signer's own files say that is no secret.
    pub(crate) async fn ambient(
        &self,
        signer: Signer,
        options: &Object,
    ) -> IndexMap<String, String> {
        let (name, value) = match signer {
            Signer::AwsSigv4 => (
                "region",
                sigv4::profile_region(self.context(), option(options, "profile")).await,
            ),
            Signer::GoogleOauth => ("project", google::project(&self.environment)),
            _ => return IndexMap::new(),
        };
        match value {
            Some(value) => IndexMap::from([(name.into(), value)]),
            None => IndexMap::new(),
        }
    }

    pub(crate) async fn sign(
        &self,
        signer: Signer,
        options: &Object,
        request: &mut reqwest::Request,
    ) -> Result<()> {
        let sign = async {
            match signer {
                Signer::GoogleOauth => {
                    self.google
                        .authorize(self.context(), &self.environment, request)
                        .await
                }
                Signer::AwsSigv4 => self.sign_for_aws(options, request).await,
                other => Err(Error::config(format!(
                    "this build cannot sign with {other:?}"
                ))),
            }
        };
        http::within(PATIENCE, "cloud credentials", sign).await?
    }

    async fn sign_for_aws(&self, options: &Object, request: &mut reqwest::Request) -> Result<()> {
        let region = option(options, "region")
            .ok_or_else(|| Error::config("SigV4 needs the provider's options.region"))?;
        let service = option(options, "service").unwrap_or("bedrock");
        let profile = option(options, "profile");
        let chain = lock(&self.aws)
            .entry(profile.map(String::from))
            .or_insert_with(|| sigv4::Chain::new(profile))
            .clone();
        chain.sign(self.context(), region, service, request).await
    }
}

fn option<'a>(options: &'a Object, name: &str) -> Option<&'a str> {
    options
        .get(name)?
        .as_str()
        .filter(|value| !value.is_empty())
}
