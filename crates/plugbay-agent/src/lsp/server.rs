//! One running language server.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::time::Duration;

use async_lsp::lsp_types::notification::{self, Notification};
use async_lsp::lsp_types::request::{self, Request};
use async_lsp::lsp_types::{Diagnostic, DiagnosticSeverity, PublishDiagnosticsParams, Url};
use async_lsp::router::Router;
use async_lsp::{MainLoop, ServerSocket};
use plugbay_core::{Error, Plugbay, Result, http};
use plugbay_types::json;
use plugbay_types::sync::lock;
use serde_json::{Value, json};
use tokio::sync::broadcast;
use tokio_util::compat::{TokioAsyncReadCompatExt, TokioAsyncWriteCompatExt};
use tokio_util::task::AbortOnDropHandle;

use crate::process::Group;
use crate::programs::{Found, language_of};

const PATIENCE: Duration = Duration::from_secs(30);
/// An edit waits this long for the server's word on it.
const CHECK_PATIENCE: Duration = Duration::from_secs(5);
/// A server may send the errors of syntax first, and those of types a moment later.
const SETTLING: Duration = Duration::from_millis(250);

pub(crate) struct Server {
    socket: ServerSocket,
    published: broadcast::Sender<PublishDiagnosticsParams>,
    /// It is asked for a file's errors, and need not be waited for.
    answers_for_errors: bool,
    open: Mutex<HashMap<Url, OpenFile>>,
    main_loop: AbortOnDropHandle<()>,
    _process: Group,
}

struct OpenFile {
    version: i32,
    text: String,
    /// Its errors, once they are known for this version.
    errors: Option<Vec<Diagnostic>>,
}

fn failure(error: impl std::fmt::Display) -> Error {
    Error::bad_request(error)
}

fn uri_of(path: &Path) -> Result<Url> {
    Url::from_file_path(path).map_err(|()| failure(format!("{} has no file URL", path.display())))
}

impl Server {
    pub(super) async fn start(core: &Plugbay, found: &Found) -> Result<Self> {
        let root = core.environment().project().unwrap_or(Path::new("/"));
        let (process, output, input) =
            Group::serve(&found.name, found.command(core, root)).map_err(failure)?;

        let published = broadcast::Sender::new(256);
        let (main_loop, socket) = MainLoop::new_client(|_| {
            router(published.clone(), found.program.initialization.clone())
        });
        let main_loop = tokio::spawn(async move {
            let _ended = main_loop
                .run_buffered(output.compat(), input.compat_write())
                .await;
        });
        let mut server = Self {
            socket,
            published,
            answers_for_errors: false,
            open: Mutex::default(),
            main_loop: AbortOnDropHandle::new(main_loop),
            _process: process,
        };

        let root = uri_of(root)?;
        let greeting = json!({
            "processId": std::process::id(),
            "rootUri": root,
            "workspaceFolders": [{"uri": root, "name": "project"}],
            "initializationOptions": found.program.initialization,
            "capabilities": {
                "workspace": {"configuration": true},
                "textDocument": {"publishDiagnostics": {"versionSupport": true}, "diagnostic": {}, "hover": {"contentFormat": ["markdown", "plaintext"]}},
            },
        });
        let answer = server.ask::<request::Initialize>(greeting).await?;
        server.answers_for_errors = answer["capabilities"]["diagnosticProvider"].is_object();
        server.tell::<notification::Initialized>(json!({}))?;
        Ok(server)
    }

    pub(super) fn is_alive(&self) -> bool {
        !self.main_loop.is_finished()
    }

    /// Asks about a place in a file. `position` is the protocol's.
    pub(crate) async fn ask_at<R: Request>(
        &self,
        path: &Path,
        text: &str,
        position: Value,
    ) -> Result<Value> {
        // Its word on the errors shows that it has read the project.
        self.errors(path, text).await?;
        let uri = uri_of(path)?;
        self.ask::<R>(json!({"textDocument": {"uri": uri}, "position": position, "context": {"includeDeclaration": true}})).await
    }

    /// The errors of a file that has this text, or `None` if the server does not say in time.
    pub(crate) async fn errors(&self, path: &Path, text: &str) -> Result<Option<Vec<Diagnostic>>> {
        let uri = uri_of(path)?;
        if let Some(known) = lock(&self.open)
            .get(&uri)
            .filter(|file| file.text == text && !self.answers_for_errors)
        {
            return Ok(known.errors.clone());
        }
        let published = self.published.subscribe();
        let version = self.show(&uri, path, text)?;
        let all =
            tokio::time::timeout(CHECK_PATIENCE, self.diagnostics(&uri, version, published)).await;

        let is_error = |one: &Diagnostic| {
            one.severity
                .is_none_or(|severity| severity == DiagnosticSeverity::ERROR)
        };
        let errors = all
            .ok()
            .flatten()
            .map(|all| all.into_iter().filter(is_error).collect());
        if let Some(file) = lock(&self.open).get_mut(&uri) {
            file.errors.clone_from(&errors);
        }
        Ok(errors)
    }

    /// Tells it a file's text, and gives that text's version.
    fn show(&self, uri: &Url, path: &Path, text: &str) -> Result<i32> {
        let mut open = lock(&self.open);
        let version = open.get(uri).map_or(1, |file| file.version + 1);
        if version == 1 {
            let document = json!({"uri": uri, "languageId": language_of(path), "version": version, "text": text});
            self.tell::<notification::DidOpenTextDocument>(json!({"textDocument": document}))?;
        } else {
            let change = json!({"textDocument": {"uri": uri, "version": version}, "contentChanges": [{"text": text}]});
            self.tell::<notification::DidChangeTextDocument>(change)?;
        }
        open.insert(
            uri.clone(),
            OpenFile {
                version,
                text: text.into(),
                errors: None,
            },
        );
        Ok(version)
    }

    async fn diagnostics(
        &self,
        uri: &Url,
        version: i32,
        mut published: broadcast::Receiver<PublishDiagnosticsParams>,
    ) -> Option<Vec<Diagnostic>> {
        if self.answers_for_errors {
            let mut report = self
                .ask::<request::DocumentDiagnosticRequest>(json!({"textDocument": {"uri": uri}}))
                .await
                .ok()?;
            return serde_json::from_value(report["items"].take()).ok();
        }

        let mut next = async || loop {
            let report = published.recv().await.ok()?;
            // Servers differ in which characters of a path they escape.
            if report.uri.to_file_path() == uri.to_file_path()
                && report.version.is_none_or(|theirs| theirs >= version)
            {
                return Some(report.diagnostics);
            }
        };
        let mut latest = next().await?;
        while let Ok(Some(later)) = tokio::time::timeout(SETTLING, next()).await {
            latest = later;
        }
        Some(latest)
    }

    async fn ask<R: Request>(&self, params: Value) -> Result<Value> {
        let answer = self.socket.request::<Untyped<R>>(params);
        http::within(PATIENCE, "the language server", answer)
            .await?
            .map_err(failure)
    }

    fn tell<N: Notification>(&self, params: Value) -> Result<()> {
        self.socket.notify::<Untyped<N>>(params).map_err(failure)
    }
}

/// A message whose fields are plain JSON, since servers answer in many shapes and we read few fields.
struct Untyped<M>(std::marker::PhantomData<fn() -> M>);

impl<R: Request> Request for Untyped<R> {
    type Params = Value;
    type Result = Value;
    const METHOD: &'static str = R::METHOD;
}

impl<N: Notification> Notification for Untyped<N> {
    type Params = Value;
    const METHOD: &'static str = N::METHOD;
}

/// Our answers to what a server sends.
fn router(published: broadcast::Sender<PublishDiagnosticsParams>, settings: Value) -> Router<()> {
    let mut router = Router::new(());
    router.notification::<notification::PublishDiagnostics>(move |(), report| {
        let _nobody_waits = published.send(report);
        ControlFlow::Continue(())
    });
    router.unhandled_notification(|(), _| ControlFlow::Continue(()));
    router.unhandled_request(move |(), request| {
        let section = |item: &Value| {
            json::text(&item["section"])
                .split('.')
                .fold(&settings, |within, key| &within[key])
                .clone()
        };
        let answer = match request.method.as_str() {
            request::WorkspaceConfiguration::METHOD => json::items(&request.params["items"])
                .iter()
                .map(section)
                .collect(),
            _ => Value::Null,
        };
        std::future::ready(Ok(answer))
    });
    router
}
