//! One connection to a server, in whichever revision and transport it speaks.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ::http::HeaderMap;
use plugbay_config::secrets::scrub;
use plugbay_core::config::McpConfig;
use plugbay_core::{Error, ErrorKind, Plugbay, Result, http};
use plugbay_types::json;
use plugbay_types::sync::lock;
use rmcp::model::{
    ClientConfig, Implementation, ProgressNotificationParam, Prompt, ProtocolVersion, Tool,
};
use rmcp::service::{
    ClientInitializeError, ClientLifecycleMode, ClientServiceExt, NotificationContext, RoleClient,
    RunningService,
};
use rmcp::transport::streamable_http_client::StreamableHttpClientTransportConfig;
use rmcp::transport::{AuthClient, StreamableHttpClientTransport};
use rmcp::{ClientHandler, ServiceError};
use serde::Serialize;
use serde_json::Value;
use tokio::sync::Notify;

use super::{oauth, sse};
use crate::process::{self, Group};

const START_MILLIS: u64 = 30_000;
const CALL_MILLIS: u64 = 120_000;
/// Progress keeps a call alive, but not for ever.
const LONGEST_CALL: Duration = Duration::from_secs(3600);
const GOODBYE: Duration = Duration::from_millis(300);

type Service = RunningService<RoleClient, Client>;

pub(super) struct Connection {
    pub(super) service: Service,
    /// How errors name it.
    label: String,
    patience: Duration,
    /// As it last listed them.
    tools: Mutex<Vec<Tool>>,
    is_broken: AtomicBool,
    _process: Option<Group>,
}

/// Our side of it.
#[derive(Default)]
pub(super) struct Client {
    tools_changed: AtomicBool,
    progress: Notify,
}

impl ClientHandler for Client {
    fn get_info(&self) -> ClientConfig {
        ClientConfig::new(
            Default::default(),
            Implementation::new("Plugbay", env!("CARGO_PKG_VERSION")),
        )
    }

    async fn on_tool_list_changed(&self, _: NotificationContext<RoleClient>) {
        self.tools_changed.store(true, Ordering::Relaxed);
    }

    async fn on_progress(&self, _: ProgressNotificationParam, _: NotificationContext<RoleClient>) {
        self.progress.notify_waiters();
    }
}

pub(super) fn failure(error: impl std::fmt::Display) -> Error {
    Error::config(scrub(&error.to_string()))
}

impl Connection {
    pub(super) async fn open(core: &Plugbay, name: &str, config: &McpConfig) -> Result<Self> {
        let open = async {
            let (service, process) = match (&config.command[..], &config.url) {
                ([program, arguments @ ..], _) => {
                    over_pipes(core, name, program, arguments, config).await?
                }
                (_, Some(url)) => (over_http(core, name, url, config).await?, None),
                _ => return Err(failure("it has neither a \"command\" nor a \"url\"")),
            };
            let connection = Self {
                service,
                label: format!("the MCP server {name}"),
                patience: Duration::from_millis(config.timeout.unwrap_or(CALL_MILLIS)),
                tools: Mutex::default(),
                is_broken: AtomicBool::new(false),
                _process: process,
            };
            match connection.service.list_all_tools().await {
                Ok(tools) => *lock(&connection.tools) = tools,
                Err(error) if connection.offers("tools") => return Err(failure(error)),
                Err(_) => {}
            }
            Ok(connection)
        };
        http::within(
            Duration::from_millis(config.timeout.unwrap_or(START_MILLIS)),
            "it to start",
            open,
        )
        .await?
    }

    pub(super) fn is_open(&self) -> bool {
        !self.service.is_transport_closed() && !self.is_broken.load(Ordering::Relaxed)
    }

    pub(super) async fn close(self) {
        let _ = tokio::time::timeout(GOODBYE, self.service.cancel()).await;
    }

    pub(super) fn offers(&self, capability: &str) -> bool {
        self.service
            .peer_info()
            .is_some_and(|info| json::to_value(&info.capabilities)[capability].is_object())
    }

    pub(super) async fn tools(&self) -> Vec<Tool> {
        let has_changed = self
            .service
            .service()
            .tools_changed
            .swap(false, Ordering::Relaxed);
        if has_changed
            && let Ok(Ok(tools)) =
                tokio::time::timeout(self.patience, self.service.list_all_tools()).await
        {
            *lock(&self.tools) = tools;
        }
        lock(&self.tools).clone()
    }

    pub(super) async fn prompts(&self) -> Vec<Prompt> {
        if !self.offers("prompts") {
            return Vec::new();
        }
        let listed = tokio::time::timeout(self.patience, self.service.list_all_prompts()).await;
        listed.ok().and_then(Result::ok).unwrap_or_default()
    }

    /// The result of a request, as JSON. Each report of progress starts the wait afresh.
    pub(super) async fn wait_for<T: Serialize>(
        &self,
        request: impl Future<Output = Result<T, ServiceError>>,
    ) -> Result<Value> {
        let silence = async {
            loop {
                if let Err(late) = http::within(
                    self.patience,
                    &self.label,
                    self.service.service().progress.notified(),
                )
                .await
                {
                    return late;
                }
            }
        };
        let outcome = tokio::select! {
            outcome = http::within(LONGEST_CALL, &self.label, request) => outcome?,
            late = silence => return Err(late),
        };
        match outcome {
            Ok(result) => Ok(json::to_value(&result)),
            // The call may have had its effect, so whether to repeat it is the model's to say.
            Err(error @ (ServiceError::TransportClosed | ServiceError::TransportSend(_))) => {
                self.is_broken.store(true, Ordering::Relaxed);
                Err(failure(error)
                    .context(&self.label)
                    .hint("the next call connects to it again"))
            }
            Err(error) => Err(failure(error).context(&self.label)),
        }
    }
}

/// A server of the 2026-07-28 revision alone has no `initialize`. That is still tried first, since many older
/// ones crash or hang on any other first request.
fn newest_revision() -> ClientLifecycleMode {
    ClientLifecycleMode::Discover {
        preferred_versions: vec![ProtocolVersion::V_2026_07_28],
    }
}

async fn over_pipes(
    core: &Plugbay,
    name: &str,
    program: &str,
    arguments: &[String],
    config: &McpConfig,
) -> Result<(Service, Option<Group>)> {
    let start = || {
        let mut command = process::command(program, core.environment());
        command.args(arguments).envs(&config.environment);
        if let Some(cwd) = &config.cwd {
            let folder = core.environment().resolve(None, cwd);
            if !folder.is_dir() {
                return Err(failure(format!(
                    "its cwd, {}, is no folder",
                    folder.display()
                )));
            }
            command.current_dir(folder);
        }
        Group::serve(name, command)
            .map_err(|error| failure(format!("cannot run {program}: {error}")))
    };

    let (mut group, output, input) = start()?;
    let mut service = Client::default()
        .serve_with_lifecycle((output, input), ClientLifecycleMode::Initialize)
        .await;
    if matches!(service, Err(ClientInitializeError::JsonRpcError(_))) {
        let (again, output, input) = start()?;
        group = again;
        service = Client::default()
            .serve_with_lifecycle((output, input), newest_revision())
            .await
            .or(service);
    }
    let service =
        service.map_err(|error| failure(error).hint("PLUGBAY_LOG=debug shows what it printed"))?;
    Ok((service, Some(group)))
}

async fn over_http(core: &Plugbay, name: &str, url: &str, config: &McpConfig) -> Result<Service> {
    let url = http::get(url)?.url().clone();
    let mut headers = HeaderMap::new();
    for (name, value) in &config.headers {
        http::set_header(&mut headers, name, value)?;
    }
    let client = core.http().client()?;
    let login = oauth::stored(core, config)
        .await?
        .map(|manager| AuthClient::new(client.clone(), manager));
    let wants_login = || {
        Error::new(ErrorKind::Auth, "it wants a login").hint(format!(
            "run `plugbay mcp auth {name}`, or mend its headers"
        ))
    };

    let mut first_error = None;
    for lifecycle in [ClientLifecycleMode::Initialize, newest_revision()] {
        let custom = headers
            .iter()
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        let settings =
            StreamableHttpClientTransportConfig::with_uri(url.as_str()).custom_headers(custom);
        let outcome = match login.clone() {
            Some(login) => {
                Client::default()
                    .serve_with_lifecycle(
                        StreamableHttpClientTransport::with_client(login, settings),
                        lifecycle,
                    )
                    .await
            }
            None => {
                Client::default()
                    .serve_with_lifecycle(
                        StreamableHttpClientTransport::with_client(client.clone(), settings),
                        lifecycle,
                    )
                    .await
            }
        };
        match outcome {
            Ok(service) => return Ok(service),
            Err(error) if error.is_authorization_required() => return Err(wants_login()),
            Err(error) => first_error = first_error.or(Some(failure(error))),
        }
    }

    if let Some(login) = login {
        let token = login.get_access_token().await.map_err(|_| wants_login())?;
        http::set_header(&mut headers, "authorization", &format!("Bearer {token}"))?;
    }
    match sse::open(client, url, headers).await {
        Ok(transport) => Client::default()
            .serve_with_lifecycle(transport, ClientLifecycleMode::Initialize)
            .await
            .map_err(failure),
        Err(error) if error.status == Some(401) => Err(wants_login()),
        Err(error) => Err(first_error.unwrap_or(error)),
    }
}
