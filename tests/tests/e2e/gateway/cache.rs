//! `stock:cache`.

use plugbay_tests::model::{self, Say};
use plugbay_tests::{Ending, Mock, Reply, World, eventually};
use serde_json::{Value, json};

use super::{CHAT, Gateway, MESSAGES, hello, with_stock};

fn gateway(provider: Mock) -> Gateway {
    Gateway::new("openai-chat", provider, with_stock("cache", json!({})))
}

/// How many of these requests, each a caller and more fields, reach the provider.
fn misses(gateway: &Gateway, requests: &[(&str, Value)]) -> usize {
    for (caller, more) in requests {
        gateway.send(CHAT, &[("x-api-key", caller)], hello(more.clone()));
    }
    gateway.provider.received().len()
}

#[test]
fn an_identical_request_is_answered_again_with_no_tokens() {
    let gateway = gateway(model::scripted(vec![Say::Call("look", json!({"at": 1}))]));
    let [first, second] = [(); 2].map(|()| {
        gateway
            .send(MESSAGES, &[("x-api-key", "ada")], hello(json!({})))
            .json()
    });
    assert_eq!(gateway.provider.received().len(), 1);
    assert_eq!(second["content"], first["content"]);
    assert_eq!(second["stop_reason"], "tool_use");
    assert_eq!(second["usage"]["output_tokens"], 0);
}

#[test]
fn callers_models_and_settings_are_never_crossed() {
    let requests = [
        ("ada", json!({})),
        ("bo", json!({})),
        ("ada", json!({"model": "mock/other"})),
        ("ada", json!({"temperature": 0.1})),
        ("ada", json!({"unheard_of": 1})),
        ("ada", json!({})),
    ];
    assert_eq!(misses(&gateway(model::saying("Hi")), &requests), 5);
}

#[test]
fn a_failed_or_cut_answer_is_not_kept() {
    let frames = model::frames("openai-chat", &Say::Text("Half an answer"));
    let at_the_limit = String::from_utf8(frames.concat())
        .unwrap()
        .replace("\"stop\"", "\"length\"");
    for reply in [
        Reply::new(500, "down"),
        Reply::new(200, frames[..2].concat()).ending(Ending::Cut),
        Reply::new(200, at_the_limit),
    ] {
        let twice = [
            ("ada", json!({"stream": true})),
            ("ada", json!({"stream": true})),
        ];
        assert_eq!(
            misses(&gateway(model::scripted(vec![Say::Raw(reply)])), &twice),
            2
        );
    }
}

#[test]
fn a_request_for_several_choices_is_passed_over() {
    let twice = [("ada", json!({"n": 2})), ("ada", json!({"n": 2}))];
    assert_eq!(misses(&gateway(model::saying("Hi")), &twice), 2);
}

#[test]
fn an_answer_expires() {
    let gateway = Gateway::new(
        "openai-chat",
        model::saying("Hi"),
        with_stock("cache", json!({"ttl": 1})),
    );
    eventually(|| (misses(&gateway, &[("ada", json!({}))]) == 2).then_some(()));
}

#[test]
fn run_shares_it_between_processes_and_reports_no_cost() {
    let provider = model::saying("Hi");
    let world = World::with_model(&provider, "anthropic", json!({"plugin": ["stock:cache"]}));
    let [_, again] = [(); 2].map(|()| {
        world
            .run(&["run", "--no-tools", "--format", "json", "Hello"])
            .ok()
            .json()
    });
    assert_eq!(provider.received().len(), 1);
    assert_eq!(again["text"], "Hi");
    assert_eq!(again["cost"], 0.0);
}
