//! The `net` grant, for our own `fetch` and for `wasi:http` alike.

use std::any::Any;
use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use http_body_util::{BodyExt, Limited, StreamBody};
use plugbay_types::plugin::{Login, Transfer};
use plugbay_types::{Error, ErrorKind, Result};
use wasmtime_wasi_http::{Error as WasiError, RequestOptions, WasiBody, WasiHttpHooks};

use super::log::Log;
use crate::limits;
use crate::sandbox::{Body, Sandbox};

#[allow(unreachable_pub, reason = "the generated bindings re-export it")]
pub struct Response(pub(crate) http::Response<Body>);

#[derive(Clone)]
pub(crate) struct Net {
    sandbox: Arc<Sandbox>,
    log: Log,
    /// Hosts that the user named for the login or the provider that the hook under way is about.
    named_hosts: Vec<String>,
}

impl Net {
    pub(crate) fn new(sandbox: Arc<Sandbox>, log: Log) -> Self {
        Self {
            sandbox,
            log,
            named_hosts: Vec::new(),
        }
    }

    pub(crate) fn widen_for(&mut self, subject: &dyn Any) {
        let of_login = subject
            .downcast_ref::<Login>()
            .map(|login| &login.named_hosts);
        let of_provider = subject
            .downcast_ref::<Transfer>()
            .map(|transfer| &transfer.named_hosts);
        self.named_hosts = of_login.or(of_provider).cloned().unwrap_or_default();
    }

    pub(crate) fn reaching(mut self, hosts: Vec<String>) -> Self {
        self.named_hosts = hosts;
        self
    }
    pub(crate) async fn fetch(
        &self,
        method: &str,
        url: &str,
        headers: Vec<(String, String)>,
        body: Vec<u8>,
    ) -> Result<Response> {
        let mut request = http::Request::builder().method(method).uri(url);
        for (name, value) in headers {
            request = request.header(name, value);
        }
        let request = request
            .body(body.into())
            .map_err(|error| Error::bad_request(format!("the request is not valid: {error}")))?;
        self.send(request).await.map(Response)
    }

    async fn send(&self, mut request: http::Request<Bytes>) -> Result<http::Response<Body>> {
        // `Host` could name another site behind the granted address.
        for name in wasmtime_wasi_http::DEFAULT_FORBIDDEN_HEADERS
            .iter()
            .chain([&http::header::CONTENT_LENGTH])
        {
            request.headers_mut().remove(name);
        }
        let mut grants = self.sandbox.grants.clone();
        grants.net.extend_from_slice(&self.named_hosts);
        self.sandbox.services()?.send(request, &grants).await
    }
}

type Done = Box<dyn Future<Output = Result<(), WasiError>> + Send>;

impl WasiHttpHooks for Net {
    fn send_request(
        &mut self,
        request: http::Request<WasiBody>,
        _: Option<RequestOptions>,
        _: Done,
    ) -> Box<dyn Future<Output = Result<(http::Response<WasiBody>, Done), WasiError>> + Send> {
        let net = self.clone();
        Box::new(async move {
            let (head, body) = request.into_parts();
            let body = Limited::new(body, limits::TRANSFER)
                .collect()
                .await
                .map_err(|_| WasiError::HttpRequestBodySize(None))?;
            let response = net
                .send(http::Request::from_parts(head, body.to_bytes()))
                .await
                .map_err(|error| {
                    net.log.note(&error);
                    if error.kind == ErrorKind::Plugin {
                        WasiError::HttpRequestDenied
                    } else {
                        WasiError::ConnectionRefused
                    }
                })?;
            let frames = |body: Body| {
                body.map_ok(http_body::Frame::data)
                    .map_err(|_| WasiError::ConnectionTerminated)
            };
            let done: Done = Box::new(async { Ok(()) });
            Ok((
                response.map(|body| StreamBody::new(frames(body)).boxed_unsync()),
                done,
            ))
        })
    }
}
