//! Logging in to a server, and keeping the login. It is kept under the server's URL, so no other server gets it.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use plugbay_config::files::{self, Access, Lock};
use plugbay_config::{address, secrets};
use plugbay_core::config::{McpConfig, McpOauth, Switch};
use plugbay_core::{Callback, Error, ErrorKind, Plugbay, Result, http};
use plugbay_types::json;
use rmcp::transport::auth::{
    AuthError, AuthorizationManager, AuthorizationRequest, AuthorizationSession,
    CredentialRefreshGuard, CredentialStore, OAuthClientConfig, OAuthHttpClient,
    OAuthHttpClientFuture, OAuthHttpRequest, StoredCredentials,
};
use serde::{Deserialize, Serialize};

/// Where a client that was registered for OpenCode returns to.
const USUAL_PORT: u16 = 19876;
const USUAL_PATH: &str = "/mcp/oauth/callback";
const BROWSER_PATIENCE: Duration = Duration::from_secs(600);
const PATIENCE: Duration = Duration::from_secs(30);
const MAX_ANSWER: usize = 1 << 20;

/// A login to an MCP server that waits for the user's browser.
pub struct McpLogin {
    session: AuthorizationSession,
    callback: Callback,
}

plugbay_types::opaque_debug!(McpLogin);

fn refused(error: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Auth,
        secrets::scrub(&format!("the login failed: {error}")),
    )
}

impl McpLogin {
    /// Starts to log in to the server that config has under this name.
    pub async fn begin(core: &Plugbay, name: &str) -> Result<Self> {
        let config = remote(core, name)?;
        let settings = settings(config);
        let (callback, redirect) = listen(&settings).await?;

        let mut vault = Vault::of(core, config).ok_or_else(files::no_home)?;
        let mut manager = manager(core, config).await?;
        manager.set_metadata(manager.resolve_metadata().await.map_err(refused)?.metadata);
        let scopes = match &settings.scope {
            Some(scopes) => scopes.split_whitespace().map(String::from).collect(),
            None => manager.select_initial_scopes(&[]).await,
        };

        let mut request = AuthorizationRequest::new(&redirect).with_scopes(&scopes);
        request.client_id = settings.client_id;
        request.client_secret = settings.client_secret;
        if request.client_id.is_none() {
            let scopes: Vec<_> = scopes.iter().map(String::as_str).collect();
            let client = manager.register_client("Plugbay", &redirect, &scopes).await;
            let client = client.map_err(|error| {
                refused(error).hint(format!(
                    "if it needs a client of yours, set mcp.{name}.oauth.clientId"
                ))
            })?;
            request.client_id = Some(client.client_id);
            request.client_secret.clone_from(&client.client_secret);
            vault.client_secret = client.client_secret;
        }
        manager.set_credential_store(vault);
        let session = AuthorizationSession::new(manager, request)
            .await
            .map_err(|(_, error)| refused(error))?;
        Ok(Self { session, callback })
    }

    /// Where the user must go.
    pub fn url(&self) -> &str {
        &self.session.auth_url
    }

    /// Waits for the browser, and stores the login.
    pub async fn finish(self) -> Result<()> {
        let url = address::parse_url(self.url())?;
        let state = url
            .query_pairs()
            .find(|(name, _)| name == "state")
            .unwrap_or_default()
            .1;
        let (_, query) =
            http::within(BROWSER_PATIENCE, "the browser", self.callback.wait(&state)).await??;
        let returned = format!("{}?{query}", self.session.redirect_uri);
        self.session
            .handle_callback_url(&returned)
            .await
            .map(drop)
            .map_err(refused)
    }

    /// Removes the login to that server, and says whether there was one.
    pub fn forget(core: &Plugbay, name: &str) -> Result<bool> {
        let vault = Vault::of(core, remote(core, name)?);
        Ok(vault.is_some_and(|vault| std::fs::remove_file(vault.path).is_ok()))
    }
}

fn remote<'a>(core: &'a Plugbay, name: &str) -> Result<&'a McpConfig> {
    let config = core
        .config()
        .mcp
        .get(name)
        .filter(|config| config.url.is_some());
    config.ok_or_else(|| {
        Error::config(format!("config has no MCP server {name:?} with a url"))
            .hint("`plugbay mcp list` shows them")
    })
}

fn settings(config: &McpConfig) -> McpOauth {
    config
        .oauth
        .as_ref()
        .and_then(Switch::settings)
        .cloned()
        .unwrap_or_default()
}

async fn listen(settings: &McpOauth) -> Result<(Callback, String)> {
    if let Some(uri) = &settings.redirect_uri {
        let url = address::parse_url(uri)?;
        return Ok((
            Callback::listen(url.port().unwrap_or(80), url.path()).await?,
            uri.clone(),
        ));
    }
    let usual_port = if settings.client_id.is_some() {
        USUAL_PORT
    } else {
        0
    };
    let callback =
        Callback::listen(settings.callback_port.unwrap_or(usual_port), USUAL_PATH).await?;
    let uri = format!("http://127.0.0.1:{}{USUAL_PATH}", callback.port());
    Ok((callback, uri))
}

/// What gives and refreshes the token, if the user has logged in.
pub(super) async fn stored(
    core: &Plugbay,
    config: &McpConfig,
) -> Result<Option<AuthorizationManager>> {
    let is_wanted = !config.oauth.as_ref().is_some_and(Switch::is_off);
    let Some(mut vault) = Vault::of(core, config).filter(|_| is_wanted) else {
        return Ok(None);
    };
    let Some(kept) = vault.read()? else {
        return Ok(None);
    };
    vault.client_secret.clone_from(&kept.client_secret);

    let mut manager = manager(core, config).await?;
    manager.set_credential_store(vault);
    if !manager.initialize_from_store().await.map_err(refused)? {
        return Ok(None);
    }
    if let Some(secret) = settings(config).client_secret.or(kept.client_secret) {
        let client = OAuthClientConfig::new(kept.credentials.client_id, "http://127.0.0.1");
        manager
            .configure_client(client.with_client_secret(secret))
            .map_err(refused)?;
    }
    Ok(Some(manager))
}

async fn manager(core: &Plugbay, config: &McpConfig) -> Result<AuthorizationManager> {
    let url = config.url.as_deref().unwrap_or_default();
    AuthorizationManager::new_with_oauth_http_client(url, Arc::new(OurClient(core.clone())))
        .await
        .map_err(refused)
}

/// Sends a login's requests with the user's proxies and roots.
struct OurClient(Plugbay);

impl OAuthHttpClient for OurClient {
    fn execute(&self, request: OAuthHttpRequest) -> OAuthHttpClientFuture<'_> {
        Box::pin(async move {
            let mut request = reqwest::Request::try_from(request.request)?;
            *request.timeout_mut() = Some(PATIENCE);
            let received = self.0.http().client()?.execute(request).await?;
            let mut response = ::http::Response::new(Vec::new());
            *response.status_mut() = received.status();
            *response.headers_mut() = received.headers().clone();
            *response.body_mut() = http::read_body(received, MAX_ANSWER).await?.into();
            Ok(response)
        })
    }
}

/// The file of one server's login.
struct Vault {
    path: PathBuf,
    /// That of a client which Plugbay registered.
    client_secret: Option<String>,
}

#[derive(Serialize, Deserialize)]
struct Kept {
    credentials: StoredCredentials,
    client_secret: Option<String>,
}

impl Vault {
    fn of(core: &Plugbay, config: &McpConfig) -> Option<Self> {
        let name = format!("{}.json", &files::digest(config.url.as_ref()?)[..32]);
        Some(Self {
            path: core
                .environment()
                .data_folder()?
                .join("mcp-logins")
                .join(name),
            client_secret: None,
        })
    }

    fn read(&self) -> Result<Option<Kept>> {
        let kept: Option<Kept> = files::read_versioned(&self.path, "login")?;
        // Masking a copy is how its secrets come to be remembered.
        secrets::mask(&mut json::to_value(&kept));
        Ok(kept)
    }
}

fn storage(error: impl std::fmt::Display) -> AuthError {
    AuthError::InternalError(error.to_string())
}

#[async_trait]
impl CredentialStore for Vault {
    async fn load(&self) -> Result<Option<StoredCredentials>, AuthError> {
        Ok(self.read().map_err(storage)?.map(|kept| kept.credentials))
    }

    async fn save(&self, credentials: StoredCredentials) -> Result<(), AuthError> {
        let kept = Kept {
            credentials,
            client_secret: self.client_secret.clone(),
        };
        files::write_versioned(&self.path, "login", &kept, Access::Private).map_err(storage)
    }

    async fn clear(&self) -> Result<(), AuthError> {
        std::fs::remove_file(&self.path).map_err(storage)
    }

    /// A refresh token may work only once, so processes take turns.
    async fn acquire_refresh_guard(&self) -> Result<Option<CredentialRefreshGuard>, AuthError> {
        Ok(Some(CredentialRefreshGuard::new(
            Lock::beside(&self.path).await.map_err(storage)?,
        )))
    }
}
