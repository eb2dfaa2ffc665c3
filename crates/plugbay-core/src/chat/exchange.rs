//! The `http.exchange` hook: a plugin changes the built request, or gives the response itself.

use std::sync::Arc;

use futures::StreamExt;
use futures::stream::BoxStream;
use plugbay_config::address;
use plugbay_types::plugin::{Call, Hook, ResponsePiece, Transfer};
use plugbay_types::{Error, Result};
use reqwest::{Body, Request, Response};

use super::from_plugin::{Step, steps};
use crate::explain::explain;
use crate::hooks::{Loaded, host_and_port};
use crate::http;
use crate::provider::Route;

type Steps = BoxStream<'static, Step<ResponsePiece, Result<Transfer>>>;

/// The response, if the plugin gives one. Otherwise `request` is as the plugin left it.
pub(super) async fn run(
    plugin: &Arc<Loaded>,
    route: &Route,
    request: &mut Request,
) -> Result<Option<Response>> {
    let blame = |error| plugin.blame(Hook::HttpExchange, &error);
    let mut transfer = transfer(route, request);
    let pieces = transfer.listen();
    let called = plugin.clone();
    let hook = async move {
        called.call(Call::HttpExchange(&mut transfer)).await?;
        transfer.close();
        Ok(transfer)
    };

    let mut steps = steps(hook, pieces);
    let name = &plugin.manifest.name;
    let outcome = match steps.next().await {
        Some(Step::Emitted(ResponsePiece::Head(status, headers))) => {
            explain!("plugin \"{name}\" in http.exchange gave the response");
            return response(plugin.clone(), status, headers, steps)
                .map(Some)
                .map_err(blame);
        }
        Some(Step::Returned(outcome)) => outcome.and_then(request_of),
        _ => Err(Error::plugin("wrote a body before it began a response")),
    };
    match outcome {
        Ok(changed) => {
            explain!("plugin \"{name}\" in http.exchange passed the request on");
            *request = changed;
        }
        Err(error) if plugin.skip_errors => tracing::warn!("skipped {}", blame(error)),
        Err(error) => return Err(blame(error)),
    }
    Ok(None)
}

fn transfer(route: &Route, request: &Request) -> Transfer {
    let mut transfer = Transfer::default();
    transfer.provider.clone_from(&route.provider.id);
    transfer.model.clone_from(&route.model);
    transfer.url = request.url().to_string();
    transfer.named_hosts.extend(host_and_port(&transfer.url));
    for (name, value) in request.headers() {
        transfer.headers.insert(
            name.to_string(),
            String::from_utf8_lossy(value.as_bytes()).into(),
        );
    }
    let body = request.body().and_then(Body::as_bytes).unwrap_or_default();
    transfer.body = String::from_utf8_lossy(body).into();
    transfer
}

fn request_of(transfer: Transfer) -> Result<Request> {
    let mut request = Request::new(::http::Method::POST, address::parse_url(&transfer.url)?);
    for (name, value) in &transfer.headers {
        http::set_header(request.headers_mut(), name, value)?;
    }
    // The client works these out, and a wrong one would cut or extend the body.
    for name in ["content-length", "transfer-encoding"] {
        request.headers_mut().remove(name);
    }
    *request.body_mut() = Some(transfer.body.into());
    Ok(request)
}

fn response(
    plugin: Arc<Loaded>,
    status: u16,
    headers: Vec<(String, String)>,
    rest: Steps,
) -> Result<Response> {
    let body = rest.filter_map(move |step| {
        let piece = match step {
            Step::Emitted(ResponsePiece::Body(bytes)) => Some(Ok(bytes)),
            Step::Emitted(_) => Some(Err(Error::plugin("began a second response"))),
            Step::Returned(outcome) => outcome.err().map(Err),
        };
        std::future::ready(
            piece.map(|piece| piece.map_err(|error| plugin.blame(Hook::HttpExchange, &error))),
        )
    });

    let mut response = ::http::Response::new(Body::wrap_stream(body));
    *response.status_mut() = status
        .try_into()
        .map_err(|_| Error::plugin(format!("responded with the status {status}")))?;
    for (name, value) in headers {
        http::set_header(response.headers_mut(), &name, &value)?;
    }
    Ok(response.into())
}
