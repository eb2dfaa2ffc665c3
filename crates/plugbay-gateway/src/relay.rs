//! The model endpoints: a client's protocol in, any provider behind, and the same protocol out.

use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::rejection::ExtensionRejection;
use axum::extract::{FromRequest, Path, RawQuery, Request};
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json, RequestExt};
use plugbay_core::{ChatStream, Error, ErrorKind, Event, Live, Result};
use plugbay_types::text;
use plugbay_wire::{Incoming, Protocol, Reply};
use serde_json::json;

use crate::record::Record;
use crate::reply::{self, Refusal, add_upstream_headers};
use crate::stream;

/// Names what the request held that its provider was not told.
const DROPPED: &str = "x-plugbay-dropped";
const ESTIMATED: &str = "x-plugbay-estimated";
const LONGEST_HEADER: usize = 1000;

/// A request to a model endpoint.
pub(crate) struct Call {
    live: Arc<Live>,
    headers: HeaderMap,
    record: Arc<Record>,
    body: Result<Bytes, Refusal>,
}

impl FromRequest<Arc<Live>> for Call {
    type Rejection = ExtensionRejection;

    async fn from_request(mut request: Request, live: &Arc<Live>) -> Result<Self, Self::Rejection> {
        let Extension(record) = request.extract_parts().await?;
        let headers = std::mem::take(request.headers_mut());
        Ok(Self {
            live: live.clone(),
            headers,
            record,
            body: reply::read_body(request).await,
        })
    }
}

pub(crate) async fn chat_completions(call: Call) -> Response {
    chat(call, Protocol::OpenAiChat).await
}

pub(crate) async fn responses(call: Call) -> Response {
    chat(call, Protocol::OpenAiResponses).await
}

pub(crate) async fn messages(call: Call) -> Response {
    chat(call, Protocol::Anthropic).await
}

async fn chat(call: Call, protocol: Protocol) -> Response {
    let outcome = call.answer(|body| Incoming::new(protocol, body)).await;
    outcome.unwrap_or_else(|refusal| refusal.in_protocol(protocol))
}

pub(crate) async fn gemini(
    Path(target): Path<String>,
    RawQuery(query): RawQuery,
    call: Call,
) -> Response {
    let (model, action) = target.rsplit_once(':').unwrap_or_default();
    let wants_events = query
        .unwrap_or_default()
        .split('&')
        .any(|pair| pair == "alt=sse");
    let read =
        |body| match action {
            "generateContent" => Incoming::generate_content(model, body),
            "streamGenerateContent" if wants_events => {
                Ok(Incoming::generate_content(model, body)?.streamed())
            }
            "streamGenerateContent" => Err(Error::bad_request("a stream is served only as events")
                .hint("add ?alt=sse to the URL")),
            _ => Err(Error::new(
                ErrorKind::NotFound,
                "a model has only :generateContent and :streamGenerateContent",
            )),
        };
    call.answer(read)
        .await
        .unwrap_or_else(|refusal| refusal.in_protocol(Protocol::Gemini))
}

pub(crate) async fn count_tokens(call: Call) -> Response {
    let count = async {
        let incoming = Arc::new(
            Incoming::new(Protocol::Anthropic, call.body?)?
                .sent_by(call.record.caller().cloned())?,
        );
        let count = call
            .live
            .current()
            .await
            .count_tokens(incoming, &call.headers)
            .await?;
        let estimated = count.is_estimate.then_some([(ESTIMATED, "true")]);
        Ok((estimated, Json(json!({"input_tokens": count.tokens}))).into_response())
    };
    count
        .await
        .unwrap_or_else(|refusal: Refusal| refusal.in_protocol(Protocol::Anthropic))
}

pub(crate) async fn embeddings(call: Call) -> Response {
    let embed = async {
        let body = reply::parse(&call.body?)?;
        let mut request = plugbay_wire::read_embedding_request(&body)?;
        request.caller = call.record.caller().cloned();
        let embeddings = call.live.current().await.embed(request).await?;
        call.record.set_model(&embeddings.summary.model);
        call.record.set_usage(embeddings.summary.usage);
        Ok(document(plugbay_wire::write_embeddings(&body, &embeddings)))
    };
    embed
        .await
        .unwrap_or_else(|refusal: Refusal| refusal.in_protocol(Protocol::OpenAiChat))
}

impl Call {
    async fn answer(
        self,
        read: impl FnOnce(Bytes) -> Result<Incoming>,
    ) -> Result<Response, Refusal> {
        let incoming = Arc::new(read(self.body?)?.sent_by(self.record.caller().cloned())?);
        let answer = self
            .live
            .current()
            .await
            .relay(incoming.clone(), &self.headers)
            .await?;
        // They point into the connection's buffer, which a long stream would otherwise keep.
        drop(self.headers);
        self.record.set_model(&answer.model());
        let headers = about(&answer);

        let is_streamed = incoming.is_streamed();
        let reply = Reply::new(incoming, answer.model());
        let mut response = if is_streamed {
            stream::respond(answer, reply, self.record).await
        } else {
            whole(answer, reply, &self.record).await?
        };
        response.headers_mut().extend(headers);
        Ok(response)
    }
}

fn about(answer: &ChatStream) -> HeaderMap {
    let mut headers = HeaderMap::new();
    add_upstream_headers(&mut headers, answer.headers());
    if !answer.dropped().is_empty() {
        let names = text::clip(&answer.dropped().join(", "), LONGEST_HEADER)
            .escape_default()
            .to_string();
        tracing::debug!("{} was not told of: {names}", answer.model());
        if let Ok(value) = HeaderValue::try_from(names) {
            headers.insert(DROPPED, value);
        }
    }
    headers
}

async fn whole(mut answer: ChatStream, mut reply: Reply, record: &Record) -> Result<Response> {
    let mut body = Vec::new();
    while let Some(event) = answer.next().await {
        let event = event?;
        if let Event::Finish(summary) = &event {
            record.set_usage(summary.usage);
        }
        reply.event(event, &mut body);
    }
    Ok(document(body))
}

fn document(body: Vec<u8>) -> Response {
    (
        StatusCode::OK,
        [(header::CONTENT_TYPE, "application/json")],
        body,
    )
        .into_response()
}
