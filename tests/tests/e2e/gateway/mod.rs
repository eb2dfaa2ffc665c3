//! The model endpoints.

mod budget;
mod cache;
mod callers;
mod endpoints;
mod malformed;
mod oidc;
mod passing;
mod redact;
mod shared_state;
mod translating;

use plugbay_tests::model::{self, Say};
use plugbay_tests::{Mock, Received, Reply, Running, World, call};
use serde_json::{Value, json};

const CHAT: &str = "/v1/chat/completions";
const MESSAGES: &str = "/v1/messages";
const RESPONSES: &str = "/v1/responses";
const GEMINI: &str = "/v1beta/models/mock/m:streamGenerateContent?alt=sse";

/// A gateway in front of one provider, whose model is `mock/m`.
struct Gateway {
    provider: Mock,
    host: String,
    server: Running,
    world: World,
}

impl Gateway {
    fn new(protocol: &str, provider: Mock, config: Value) -> Self {
        let world = World::with_model(&provider, protocol, config);
        let (server, host) = world.serve(&["--gateway-only"]);
        Self {
            provider,
            host,
            server,
            world,
        }
    }

    /// Its provider checks each request against the protocol's rules.
    fn saying(protocol: &str, say: Say) -> Self {
        Self::new(protocol, model::scripted(vec![say]), json!({}))
    }

    fn replying(protocol: &str, reply: Reply, config: Value) -> Self {
        Self::new(protocol, Mock::start(move |_, _| reply.clone()), config)
    }

    fn send(&self, path: &str, headers: &[(&str, &str)], mut body: Value) -> Received {
        if path != GEMINI && body["model"].is_null() {
            body["model"] = "mock/m".into();
        }
        call(
            &self.host,
            &format!("POST {path}"),
            headers,
            &body.to_string(),
        )
    }

    /// The status of a greeting to `model`, sent with this key.
    fn status_for(&self, key: &str, model: &str) -> u16 {
        let bearer = format!("Bearer {key}");
        self.send(
            CHAT,
            &[("authorization", &bearer)],
            hello(json!({"model": model})),
        )
        .status()
    }

    /// The answer must be a 200.
    #[track_caller]
    fn ask(&self, path: &str, body: Value) -> Received {
        let answer = self.send(path, &[], body);
        assert_eq!(answer.status(), 200, "{}", answer.body);
        answer
    }

    /// What the provider gets for this request.
    #[track_caller]
    fn forwards(&self, path: &str, body: Value) -> Value {
        self.ask(path, body);
        self.provider.last().json()
    }
}

/// One user's message, and these other fields.
fn hello(more: Value) -> Value {
    let mut body = json!({"max_tokens": 50, "messages": [{"role": "user", "content": "Hello"}]});
    plugbay_types::json::merge(&mut body, &more);
    body
}

fn stream_of(events: &[Value]) -> Reply {
    Reply::new(
        200,
        events
            .iter()
            .map(|event| format!("data: {event}\n\n"))
            .collect::<String>(),
    )
}

fn events_in(answer: &Received) -> Vec<Value> {
    let data = answer
        .body
        .lines()
        .filter_map(|line| line.strip_prefix("data: "));
    data.filter_map(|data| serde_json::from_str(data).ok())
        .collect()
}

fn done(protocol: &str) -> Reply {
    Reply::new(200, model::frames(protocol, &Say::Text("Done.")).concat())
}

/// A request in the protocol that `path` speaks.
fn prompt_for(path: &str, text: &str, stream: bool) -> Value {
    match path {
        RESPONSES => json!({"input": text, "stream": stream}),
        GEMINI => json!({"contents": [{"role": "user", "parts": [{"text": text}]}]}),
        _ => hello(json!({"messages": [{"role": "user", "content": text}], "stream": stream})),
    }
}

/// Config with one stock plugin, and two callers whose keys are their names.
fn with_stock(name: &str, options: Value) -> Value {
    json!({
        "plugin": [{"path": format!("stock:{name}"), "options": options}],
        "server": {"callers": {"ada": {"key": "ada"}, "bo": {"key": "bo"}}},
    })
}
