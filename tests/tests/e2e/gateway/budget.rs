//! `stock:budget`.

use std::io::{Read, Write};
use std::net::TcpStream;

use plugbay_tests::{Mock, World, eventually, model};
use serde_json::{Value, json};

use super::{CHAT, Gateway, hello, with_stock};
use crate::{has, stalled};

/// Each token of its model costs a dollar.
fn gateway(provider: Mock, options: Value) -> Gateway {
    let mut config = with_stock("budget", options);
    config["provider"] =
        json!({"mock": {"models": {"m": {"cost": {"input": 1e6, "output": 1e6}}}}});
    Gateway::new("openai-chat", provider, config)
}

#[test]
fn each_caller_has_their_own_requests() {
    let gateway = gateway(model::saying("Hi"), json!({"requests": 2, "per": "month"}));
    let statuses = ["ada", "ada", "ada", "bo"].map(|key| gateway.status_for(key, "mock/m"));
    assert_eq!(statuses, [200, 200, 429, 200]);
    assert_eq!(gateway.provider.received().len(), 3);
}

#[test]
fn a_refusal_says_why_and_when_the_window_ends() {
    for (per, longest) in [
        ("minute", 60),
        ("hour", 3600),
        ("day", 86_400),
        ("month", 31 * 86_400),
    ] {
        let refusal = gateway(model::saying("Hi"), json!({"requests": 0, "per": per})).send(
            CHAT,
            &[("x-api-key", "ada")],
            hello(json!({})),
        );
        let wait: u64 = refusal.header("retry-after").parse().unwrap();
        assert!((1..=longest).contains(&wait), "{wait} for a {per}");
        has(
            refusal.body,
            &format!("ada's budget of 0 requests per {per}"),
        );
    }
}

#[test]
fn dollars_are_counted_from_the_usage() {
    let gateway = gateway(model::saying("Hi"), json!({"dollars": 30, "per": "month"}));
    assert_eq!(
        [(); 3].map(|()| gateway.status_for("ada", "mock/m")),
        [200, 200, 429]
    );
}

#[test]
fn an_answer_that_the_client_abandons_still_counts() {
    let unpriced = model::Say::Raw(plugbay_tests::Reply::new(400, "it costs nothing"));
    let gateway = gateway(
        model::scripted(vec![stalled(), unpriced]),
        json!({"dollars": 1, "per": "month"}),
    );
    let body = hello(json!({"model": "mock/m", "stream": true})).to_string();
    let mut client = TcpStream::connect(&gateway.host).unwrap();
    write!(client, "POST {CHAT} HTTP/1.0\r\nhost: localhost\r\nx-api-key: ada\r\ncontent-length: {}\r\n\r\n{body}", body.len()).unwrap();
    client.read_exact(&mut [0; 12]).unwrap();
    drop(client);

    eventually(|| (gateway.status_for("ada", "mock/m") == 429).then_some(()));
}

#[test]
fn a_fallback_does_not_get_round_it() {
    let mut config = with_stock("budget", json!({"requests": 0}));
    config["fallback"] = json!(["echo/echo"]);
    assert_eq!(
        Gateway::new("openai-chat", model::saying("Hi"), config).status_for("ada", "mock/m"),
        429
    );
}

#[test]
fn processes_that_race_on_the_embedded_store_are_counted_exactly() {
    let provider = model::saying("Hi");
    let world = World::with_model(
        &provider,
        "openai-chat",
        with_stock("budget", json!({"requests": 3, "per": "month"})),
    );
    let racers: Vec<_> = (0..8)
        .map(|_| world.start(&["run", "--no-tools", "hi"]))
        .collect();
    let admitted = racers
        .into_iter()
        .map(|racer| racer.wait())
        .filter(|ran| ran.code == 0);
    assert_eq!(admitted.count(), 3);
}

#[test]
fn a_misspelt_option_is_named() {
    let world = World::with(with_stock("budget", json!({"dolars": 1})));
    world
        .run(&["run", "-m", "echo/echo", "hi"])
        .fails(&["plugin \"budget\"", "dolars"]);
}
