//! Named keys, and what each may use.

use plugbay_tests::{Received, Reply, World, call, model};
use serde_json::{Value, json};

use super::{CHAT, Gateway, hello};
use crate::has;

const ADA: (&str, &str) = ("x-api-key", "key-of-ada");

fn callers() -> Value {
    let callers =
        json!({"ada": {"key": ADA.1, "models": ["mock/*"]}, "unset": {"key": "{env:NOTHING}"}});
    json!({"server": {"callers": callers}})
}

fn gateway() -> Gateway {
    Gateway::new("openai-chat", model::saying("Hi"), callers())
}

fn get(host: &str, path: &str, key: (&str, &str)) -> Received {
    call(host, &format!("GET {path}"), &[key], "")
}

#[test]
fn only_a_listed_key_gets_in() {
    let gateway = gateway();
    assert_eq!(
        [ADA.1, "key-of-eve", ""].map(|key| gateway.status_for(key, "mock/m")),
        [200, 401, 401]
    );
}

#[test]
fn a_caller_gets_only_their_models_on_every_route() {
    let gateway = gateway();
    let other = hello(json!({"model": "echo/echo", "input": "Hi"}));
    for path in [
        CHAT,
        "/v1/responses",
        "/v1/messages",
        "/v1/messages/count_tokens",
    ] {
        assert_eq!(
            gateway.send(path, &[ADA], other.clone()).status(),
            403,
            "{path}"
        );
    }
    assert_eq!(
        get(&gateway.host, "/v1/models/echo/echo", ADA).status(),
        403
    );
    assert!(!get(&gateway.host, "/v1/models", ADA).body.contains("echo"));
}

#[test]
fn an_embedding_model_is_held_to_the_list_too() {
    let config = json!({"server": {"callers": {"ada": {"key": ADA.1, "models": ["mock/chat"]}}}});
    let gateway = Gateway::new("openai-chat", model::saying("Hi"), config);
    assert_eq!(
        gateway
            .send("/v1/embeddings", &[ADA], json!({"input": "a"}))
            .status(),
        403
    );
}

#[test]
fn a_fallback_outside_the_list_is_passed_over() {
    let mut config = callers();
    config["fallback"] = json!(["echo/echo"]);
    assert_eq!(
        Gateway::replying("openai-chat", Reply::new(429, ""), config).status_for(ADA.1, "mock/m"),
        429
    );
}

#[test]
fn a_body_cannot_name_models_beyond_the_list() {
    assert_eq!(
        gateway()
            .send(CHAT, &[ADA], hello(json!({"models": ["dear"]})))
            .status(),
        400
    );
}

#[test]
fn a_caller_never_reaches_the_agent() {
    let world = World::with(callers()).set("PLUGBAY_SERVER_PASSWORD", "owner");
    let (_server, host) = world.serve(&[]);
    for path in ["/session", "/config", "/metrics", "/global/event"] {
        assert_eq!(get(&host, path, ADA).status(), 403, "{path}");
    }
    assert_eq!(get(&host, "/v1/../session", ADA).status(), 404);
    assert_eq!(get(&host, "/session", ("x-api-key", "owner")).status(), 200);
}

#[test]
fn a_removed_key_stops_working_and_the_server_stays_shut() {
    let gateway = gateway();
    gateway.world.configure(json!({}));
    assert_eq!(
        [ADA.1, ""].map(|key| gateway.status_for(key, "echo/echo")),
        [401, 401]
    );
}

#[test]
fn the_log_and_the_metrics_name_the_caller() {
    let provider = model::saying("Hi");
    let world = World::with_model(&provider, "openai-chat", callers())
        .set("PLUGBAY_SERVER_PASSWORD", "owner");
    let (server, host) = world.serve(&["--gateway-only"]);
    call(
        &host,
        &format!("POST {CHAT}"),
        &[ADA],
        &hello(json!({"model": "mock/m"})).to_string(),
    );
    server.said("\"caller\":\"ada\"");
    has(
        get(&host, "/metrics", ("x-api-key", "owner")).body,
        "plugbay_caller_tokens_total{caller=\"ada\",kind=\"input\"} 11",
    );
}

#[test]
fn a_new_key_works_with_the_config_that_is_printed_for_it() {
    let made = World::default()
        .run(&[
            "caller", "new", "bo", "--model", "echo/*", "--format", "json",
        ])
        .ok()
        .json();
    let key = made["key"].as_str().unwrap();
    assert!(!made["config"].to_string().contains(key));
    let gateway = Gateway::new("openai-chat", model::saying("Hi"), made["config"].clone());
    assert_eq!(
        ["echo/echo", "mock/m"].map(|model| gateway.status_for(key, model)),
        [200, 403]
    );
}
