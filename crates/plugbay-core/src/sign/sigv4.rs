//! Signature Version 4 over the AWS credential chain.

use std::sync::Arc;
use std::time::SystemTime;

use aws_credential_types::Credentials;
use aws_sigv4::http_request::{SignableBody, SignableRequest, SigningSettings, sign};
use aws_sigv4::sign::v4::SigningParams;
use plugbay_config::secrets;
use plugbay_types::{Error, ErrorKind, Result};
use reqsign_aws_v4::{Credential, DefaultCredentialProvider, SharedConfig};
use reqsign_core::{Context, ProvideCredential, SigningCredential};
use tokio::sync::Mutex;

use super::failure::failure;
use crate::http;

pub(super) struct Chain {
    provider: DefaultCredentialProvider,
    kept: Mutex<Option<Credential>>,
}

pub(super) async fn profile_region(context: &Context, profile: Option<&str>) -> Option<String> {
    let mut config = SharedConfig::new();
    if let Some(profile) = profile {
        config = config.with_profile(profile);
    }
    config
        .load(context)
        .await
        .ok()?
        .region()
        .filter(|region| !region.is_empty())
        .map(Into::into)
}

impl Chain {
    pub(super) fn new(profile: Option<&str>) -> Arc<Self> {
        let mut builder = DefaultCredentialProvider::builder();
        // As in the AWS CLI, a profile that the user names outranks keys in the environment.
        if let Some(profile) = profile {
            builder = builder.with_profile(profile).no_env();
        }
        Arc::new(Self {
            provider: builder.build(),
            kept: Mutex::default(),
        })
    }

    async fn credential(&self, context: &Context) -> Result<Credential> {
        let mut kept = self.kept.lock().await;
        if !kept.is_valid() {
            *kept = self
                .provider
                .provide_credential(context)
                .await
                .map_err(|error| failure("AWS credentials", &error))?;
        }
        kept.clone().ok_or_else(|| {
            Error::new(ErrorKind::Auth, "found no AWS credentials")
                .hint("set AWS_PROFILE, or AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_BEARER_TOKEN_BEDROCK")
        })
    }

    pub(super) async fn sign(
        &self,
        context: &Context,
        region: &str,
        service: &str,
        request: &mut reqwest::Request,
    ) -> Result<()> {
        let Credential {
            access_key_id,
            secret_access_key,
            session_token,
            ..
        } = self.credential(context).await?;
        secrets::remember(&secret_access_key);
        if let Some(token) = &session_token {
            secrets::remember(token);
        }
        let token = session_token
            .as_deref()
            .map(str::trim)
            .filter(|token| !token.is_empty())
            .map(String::from);
        let identity = Credentials::new(
            access_key_id.trim(),
            secret_access_key.trim(),
            token,
            None,
            "plugbay",
        )
        .into();
        let params = SigningParams::builder()
            .identity(&identity)
            .region(region)
            .name(service)
            .time(SystemTime::now());
        let params = params
            .settings(SigningSettings::default())
            .build()
            .map_err(|error| failure("a signature", &error))?;

        let headers = request
            .headers()
            .iter()
            .filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)));
        let body = SignableBody::Bytes(
            request
                .body()
                .and_then(reqwest::Body::as_bytes)
                .unwrap_or_default(),
        );
        let signable = SignableRequest::new(
            request.method().as_str(),
            request.url().as_str(),
            headers,
            body,
        );
        let signed = signable
            .and_then(|signable| sign(signable, &params.into()))
            .map_err(|error| failure("a signature", &error))?;
        for (name, value) in signed.output().headers() {
            http::set_header(request.headers_mut(), name, value)?;
        }
        Ok(())
    }
}
