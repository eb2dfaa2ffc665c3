//! The gateway: a client's dialect in, any provider behind, and the same dialect out. It holds no state.

mod anthropic;
mod openai;
mod signature;
mod stream;

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::response::{IntoResponse, Response};
use plugbay_core::internal::random;
use plugbay_core::{Answer, Attachment, Error, Event, Part, Request, Result};
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::Shared;
use crate::openapi::{Routes, routes};
use crate::reply::{Body, Refusal, Reply};

/// One API that clients speak.
trait Dialect: Send + Sized + 'static {
    type Body: DeserializeOwned + JsonSchema + Send;

    /// The neutral request, whether to stream, and the writer of its answer.
    fn read(body: Self::Body) -> Result<(Request, bool, Self)>;

    fn whole(self, answer: Answer) -> Value;

    fn begin(&mut self, model: &str, out: &mut Vec<u8>);

    fn event(&mut self, event: Event, out: &mut Vec<u8>);

    /// The name of a stream's error event, if it has one, and an error's body.
    fn error(error: &Error) -> (Option<&'static str>, Value);
}

pub(crate) fn mount(routes: &mut Routes, shared: &Arc<Shared>) {
    routes! { routes, shared;
        "POST /v1/chat/completions": openai::ChatCompletion => Value = relay::<openai::Writer>, "Chat Completions, to any provider";
        "POST /v1/messages": anthropic::Messages => Value = relay::<anthropic::Writer>, "Messages, to any provider";
        "GET /v1/models": () => Value = models, "The models that can be used";
        "GET /global/health": () => Value = async || Json(json!({"healthy": true, "version": env!("CARGO_PKG_VERSION")})), "Whether the server is up";
        "GET /metrics": () => String = async |State(shared): State<Arc<Shared>>| shared.metrics.render(&shared.live.latest()), "Prometheus metrics";
    }
}

/// A refusal in the shape that the route's clients can read.
pub(crate) fn refuse(route: &str, refusal: Refusal) -> Response {
    match route {
        "/v1/messages" => refusal.respond(anthropic::Writer::error(&refusal.error).1),
        _ if route.starts_with("/v1/") => refusal.respond(openai::Writer::error(&refusal.error).1),
        _ => refusal.into_response(),
    }
}

async fn relay<D: Dialect>(State(shared): State<Arc<Shared>>, body: Result<Body<D::Body>, Refusal>) -> Response {
    let relay = async {
        let (request, streamed, writer) = D::read(body?.0)?;
        if request.messages.is_empty() {
            return Err(Error::bad_request("the request has no messages").into());
        }
        let stream = shared.live.current().await.chat(request).await?;
        Ok(if streamed {
            stream::respond(stream, writer).await
        } else {
            Json(writer.whole(stream.answer().await?)).into_response()
        })
    };
    relay.await.unwrap_or_else(|refusal: Refusal| refusal.respond(D::error(&refusal.error).1))
}

/// One list for both dialects: each entry has the fields of either.
async fn models(State(shared): State<Arc<Shared>>) -> Reply<Value> {
    let providers = shared.live.current().await.connected_providers().await?;
    let usable = providers.iter().filter(|provider| provider.problem.is_none());
    let entries = usable
        .flat_map(|provider| provider.models.iter().map(move |model| (provider, format!("{}/{model}", provider.id))));
    let entries = entries.map(|(provider, id)| {
        json!({
            "id": id, "object": "model", "created": 0, "owned_by": provider.id,
            "type": "model", "display_name": id, "created_at": "1970-01-01T00:00:00Z",
        })
    });
    Ok(Json(json!({"object": "list", "data": entries.collect::<Value>(), "has_more": false})))
}

pub(crate) fn new_id(prefix: &str) -> String {
    format!("{prefix}{:016x}{:016x}", random(), random())
}

/// A file at a `data:` URL, which says its type, or at a web address, for which `usual` stands.
fn file(url: &str, usual: &str, name: Option<&str>) -> Result<Part> {
    let name = || name.map(String::from);
    let on_the_web =
        || (url.starts_with("https://") || url.starts_with("http://")).then(|| Attachment::new(usual, url, name()));
    let file = Attachment::from_data_url(url, name()).or_else(on_the_web);
    file.map(Part::File).ok_or_else(|| Error::bad_request("a file must be a base64 data: URL, or an http(s) URL"))
}

/// Content that is a string or a list of parts, as a list.
fn blocks(content: Value) -> Result<Vec<Value>> {
    match content {
        Value::Null => Ok(Vec::new()),
        Value::Array(blocks) => Ok(blocks),
        Value::String(_) => Ok(vec![Value::from_iter([("type", "text".into()), ("text", content)])]),
        _ => Err(Error::bad_request("content must be a string or a list of parts")),
    }
}

fn unsupported(what: &str, kind: &Value) -> Error {
    Error::bad_request(format!("the gateway does not carry {what} {kind}"))
}

/// Reads a request body in each dialect, for the fuzzer.
#[doc(hidden)]
pub fn read_any(body: &[u8]) -> impl Iterator<Item = Request> {
    fn read<D: Dialect>(body: &[u8]) -> Option<Request> {
        Some(D::read(serde_json::from_slice(body).ok()?).ok()?.0)
    }
    read::<openai::Writer>(body).into_iter().chain(read::<anthropic::Writer>(body))
}
