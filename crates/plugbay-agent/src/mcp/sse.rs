//! The older transport: one event stream from the server, whose first event says where to post.

use std::future::ready;

use futures::stream::BoxStream;
use futures::{Sink, StreamExt};
use http::HeaderMap;
use plugbay_core::{Error, Result};
use plugbay_types::json;
use reqwest::{Client, RequestBuilder, Response, Url};
use rmcp::model::{ClientJsonRpcMessage, ServerJsonRpcMessage};
use sse_stream::SseStream;

type Outgoing = std::pin::Pin<Box<dyn Sink<ClientJsonRpcMessage, Error = Error> + Send>>;

pub(super) async fn open(
    client: Client,
    url: Url,
    headers: HeaderMap,
) -> Result<(Outgoing, BoxStream<'static, ServerJsonRpcMessage>)> {
    let response = send(
        client
            .get(url.clone())
            .headers(headers.clone())
            .header("accept", "text/event-stream"),
    )
    .await?;
    let events = SseStream::from_bytes_stream(response.bytes_stream());
    let mut events = events
        .take_while(|event| ready(event.is_ok()))
        .filter_map(|event| ready(event.ok()))
        .boxed();

    let endpoint = loop {
        let event = events
            .next()
            .await
            .ok_or_else(|| Error::config("it is no MCP server"))?;
        if event.event.as_deref() == Some("endpoint") {
            break url
                .join(event.data.unwrap_or_default().trim())
                .map_err(Error::config)?;
        }
    };
    // The headers may hold a key.
    if endpoint.origin() != url.origin() {
        return Err(Error::config("it wants its messages sent to another host"));
    }

    let outgoing = futures::sink::unfold((), move |(), message: ClientJsonRpcMessage| {
        let request = client
            .post(endpoint.clone())
            .headers(headers.clone())
            .header("content-type", "application/json");
        async move {
            send(request.body(json::to_string(&message)))
                .await
                .map(drop)
        }
    });
    let incoming = events
        .filter_map(|event| ready(event.data.and_then(|data| serde_json::from_str(&data).ok())));
    Ok((Box::pin(outgoing), incoming.boxed()))
}

async fn send(request: RequestBuilder) -> Result<Response> {
    let response = request
        .send()
        .await
        .map_err(|error| Error::config(error.without_url()))?;
    if response.status().is_success() {
        return Ok(response);
    }
    let mut error = Error::config(format!("it answered HTTP {}", response.status()));
    error.status = Some(response.status().as_u16());
    Err(error)
}
