//! Access tokens from Google's application default credentials.

use plugbay_config::{Environment, files, secrets};
use plugbay_types::{Error, ErrorKind, Result};
use reqsign_core::{Context, ProvideCredential, SigningCredential};
use reqsign_google::{
    AuthorizedUserCredentialProvider, Credential, DefaultCredentialProvider,
    ServiceAccountTokenCredentialProvider,
};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;

use super::failure::failure;
use crate::http;

const SCOPE: &str = "https://www.googleapis.com/auth/cloud-platform";

#[derive(Default)]
pub(super) struct Tokens(Mutex<Option<Credential>>);

/// The credential file, or `null`.
fn file(environment: &Environment) -> Value {
    let path = match environment.variable("GOOGLE_APPLICATION_CREDENTIALS") {
        Some(named) => Some(environment.resolve(None, named)),
        None => environment
            .config_root()
            .map(|root| root.join("gcloud/application_default_credentials.json")),
    };
    let Some(path) = path else { return Value::Null };
    let Ok(Some(text)) = files::read_text(&path) else {
        return Value::Null;
    };
    serde_json::from_str(&text).unwrap_or_default()
}

pub(super) fn project(environment: &Environment) -> Option<String> {
    let file = file(environment);
    file["project_id"]
        .as_str()
        .or(file["quota_project_id"].as_str())
        .map(Into::into)
}

impl Tokens {
    pub(super) async fn authorize(
        &self,
        context: &Context,
        environment: &Environment,
        request: &mut reqwest::Request,
    ) -> Result<()> {
        let file = file(environment);
        let mut kept = self.0.lock().await;
        if !kept.is_valid() {
            *kept = fetch(context, environment, &file)
                .await
                .map_err(|error| failure("a Google access token", &error))?;
        }
        let token = kept.as_ref().and_then(|credential| credential.token.as_ref()).ok_or_else(|| {
            Error::new(ErrorKind::Auth, "found no Google credentials")
                .hint("set GOOGLE_APPLICATION_CREDENTIALS, or run `gcloud auth application-default login`")
        })?;
        secrets::remember(&token.access_token);
        if let Some(project) = file["quota_project_id"].as_str() {
            http::set_header(request.headers_mut(), "x-goog-user-project", project)?;
        }
        http::set_header(
            request.headers_mut(),
            "authorization",
            &format!("Bearer {}", token.access_token),
        )
    }
}

async fn fetch(
    context: &Context,
    environment: &Environment,
    file: &Value,
) -> reqsign_core::Result<Option<Credential>> {
    // Google's own libraries use the file's `token_uri`; the default chain here does not.
    let uri = file["token_uri"]
        .as_str()
        .unwrap_or("https://oauth2.googleapis.com/token");
    let incomplete = |_| reqsign_core::Error::config_invalid("the credential file lacks a field");
    match file["type"].as_str() {
        Some("service_account") => {
            let provider = ServiceAccountTokenCredentialProvider::new(
                Deserialize::deserialize(file).map_err(incomplete)?,
            );
            provider
                .with_scope(SCOPE)
                .with_token_uri(uri)?
                .provide_credential(context)
                .await
        }
        Some("authorized_user") => {
            let provider = AuthorizedUserCredentialProvider::new(
                Deserialize::deserialize(file).map_err(incomplete)?,
            );
            provider
                .with_token_uri(uri)?
                .provide_credential(context)
                .await
        }
        None if environment
            .variable("GOOGLE_APPLICATION_CREDENTIALS")
            .is_some() =>
        {
            Err(reqsign_core::Error::config_invalid(
                "GOOGLE_APPLICATION_CREDENTIALS does not name a credential file",
            ))
        }
        _ if environment.variable("NO_GCE_CHECK").is_some() => {
            DefaultCredentialProvider::builder()
                .no_vm_metadata()
                .build()
                .provide_credential(context)
                .await
        }
        _ => {
            DefaultCredentialProvider::new()
                .provide_credential(context)
                .await
        }
    }
}
