//! Counting, embedding, and what is told of each request.

use plugbay_tests::model::Say;
use plugbay_tests::{Reply, call, eventually};
use serde_json::{Value, json};

use super::{CHAT, Gateway, MESSAGES, done, hello};
use crate::{example, has};

const COUNT: &str = "/v1/messages/count_tokens";
const EMBED: &str = "/v1/embeddings";

#[test]
fn a_count_is_the_providers_own_and_passes_the_hooks() {
    let counted = Reply::json(200, json!({"input_tokens": 4321}));
    let gateway = Gateway::replying("anthropic", counted, json!({"plugin": [example("redact")]}));
    let answer = gateway.ask(
        COUNT,
        json!({"messages": [{"role": "user", "content": "ghp_0123456789abcdefghij"}]}),
    );
    assert_eq!(answer.json(), json!({"input_tokens": 4321}));
    assert_eq!(
        gateway.provider.last().json(),
        json!({"model": "m", "messages": [{"role": "user", "content": "[REDACTED]"}]})
    );
}

#[test]
fn a_provider_that_cannot_count_gets_an_estimate_that_says_so() {
    for protocol in ["anthropic", "openai-chat"] {
        let gateway = Gateway::replying(protocol, Reply::new(404, ""), json!({}));
        let answer = gateway.ask(
            COUNT,
            json!({"messages": [{"role": "user", "content": "word ".repeat(800)}]}),
        );
        assert_eq!(answer.header("x-plugbay-estimated"), "true");
        assert!((900..1100).contains(&answer.json()["input_tokens"].as_u64().unwrap()));
    }
}

#[test]
fn vectors_come_in_order_from_each_protocol_that_has_them() {
    for (protocol, path, answer) in [
        (
            "openai-chat",
            "/embeddings",
            json!({"data": [{"index": 1, "embedding": [0.2]}, {"index": 0, "embedding": [0.1]}]}),
        ),
        (
            "gemini",
            "/models/m:batchEmbedContents",
            json!({"embeddings": [{"values": [0.1]}, {"values": [0.2]}]}),
        ),
        (
            "cohere",
            "/embed",
            json!({"embeddings": {"float": [[0.1], [0.2]]}}),
        ),
    ] {
        let gateway = Gateway::replying(protocol, Reply::json(200, answer), json!({}));
        let data = gateway.ask(EMBED, json!({"input": ["a", "b"]})).json()["data"].take();
        assert_eq!(
            json!([data[0]["embedding"], data[1]["embedding"]]),
            json!([[0.1], [0.2]])
        );
        assert_eq!(gateway.provider.last().path(), path);
    }
}

fn embedder(config: Value) -> Gateway {
    let answer = json!({"data": [{"embedding": [1.0]}], "usage": {"prompt_tokens": 500_000}});
    Gateway::replying("openai-chat", Reply::json(200, answer), config)
}

#[test]
fn texts_to_embed_pass_the_hooks() {
    let sent = embedder(json!({"plugin": [example("redact")]}))
        .forwards(EMBED, json!({"input": "ghp_0123456789abcdefghij"}));
    assert_eq!(sent["input"], json!(["[REDACTED]"]));
}

#[test]
fn tokens_to_embed_go_as_they_are() {
    assert_eq!(
        embedder(json!({})).forwards(EMBED, json!({"input": [[1, 2]]}))["input"],
        json!([[1, 2]])
    );
}

#[test]
fn too_few_vectors_are_an_error() {
    assert_eq!(
        embedder(json!({}))
            .send(EMBED, &[], json!({"input": ["a", "b"]}))
            .status(),
        502
    );
}

#[test]
fn an_embedding_has_a_cost() {
    let gateway = embedder(
        json!({"provider": {"mock": {"models": {"m": {"cost": {"input": 2, "output": 0}}}}}}),
    );
    gateway.ask(EMBED, json!({"input": "a"}));
    has(
        call(&gateway.host, "GET /metrics", &[], "").body,
        "plugbay_cost_dollars_total{model=\"mock/m\"} 1\n",
    );
}

#[test]
fn the_request_id_and_rate_limits_reach_the_client_and_cookies_do_not() {
    for reply in [done("anthropic"), Reply::new(429, "")] {
        let reply = reply
            .header("request-id", "req_1")
            .header("anthropic-ratelimit-tokens-remaining", "5")
            .header("set-cookie", "a=b");
        let answer =
            Gateway::replying("anthropic", reply, json!({})).send(CHAT, &[], hello(json!({})));
        let headers = [
            "x-request-id",
            "anthropic-ratelimit-tokens-remaining",
            "set-cookie",
        ]
        .map(|name| answer.header(name));
        assert_eq!(headers, ["req_1", "5", ""]);
    }
}

#[test]
fn the_log_has_a_streams_model_and_tokens() {
    let gateway = Gateway::saying("anthropic", Say::Text("Hi"));
    gateway.ask(MESSAGES, hello(json!({"stream": true})));
    has(
        gateway.server.said("\"model\":\"mock/m\""),
        "\"input_tokens\":11,\"output_tokens\":7",
    );
}

#[test]
fn each_request_falls_into_the_histogram() {
    let gateway = Gateway::saying("anthropic", Say::Text("Hi"));
    gateway.ask(MESSAGES, hello(json!({})));
    let sample = "plugbay_request_duration_seconds_bucket{route=\"/v1/messages\",le=\"+Inf\"} 1\n";
    eventually(|| {
        call(&gateway.host, "GET /metrics", &[], "")
            .body
            .contains(sample)
            .then_some(())
    });
}
