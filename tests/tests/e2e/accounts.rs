//! Several accounts with one provider.

use plugbay_tests::model::{Say, answer_anyone};
use plugbay_tests::{Mock, Reply, World};
use serde_json::{Value, json};

const RUN: &[&str] = &["run", "--no-tools", "hi"];
const STORE: &str = "~/.local/share/plugbay/auth.json";

/// It answers as the key says.
fn provider() -> Mock {
    Mock::start(|request, _| {
        match request
            .header("authorization")
            .trim_start_matches("Bearer key-")
        {
            "limited" => Reply::new(429, "").header("retry-after", "600"),
            "spent" => Reply::new(400, "Your credit balance is too low"),
            "refused" => Reply::new(401, ""),
            "offended" => Reply::new(400, "That is no question"),
            _ => answer_anyone(request, &Say::Text("Hi")),
        }
    })
}

fn with_keys(mock: &Mock, keys: &[&str]) -> World {
    let accounts: Value = keys
        .iter()
        .map(|key| json!({"apiKey": format!("key-{key}")}))
        .collect();
    let provider = json!({"options": {"baseURL": mock.url, "maxRetries": 0}, "accounts": accounts});
    World::with(json!({"model": "mock/m", "provider": {"mock": provider}}))
        .set("XDG_CACHE_HOME", "")
}

fn keys_used(mock: &Mock) -> Vec<String> {
    mock.received()
        .iter()
        .map(|request| request.header("authorization").replace("Bearer key-", ""))
        .collect()
}

#[test]
fn a_limited_spent_or_refused_key_gives_way_and_rests() {
    let mock = provider();
    let world = with_keys(&mock, &["limited", "spent", "refused", "good", "spare"]);
    world
        .run(RUN)
        .ok()
        .says(&["moving to mock, key 4"])
        .never_says("key-good");
    world.run(RUN).ok();
    assert_eq!(
        keys_used(&mock),
        ["limited", "spent", "refused", "good", "good"]
    );
}

#[test]
fn a_fault_of_the_request_moves_to_no_other_key() {
    let mock = provider();
    with_keys(&mock, &["offended", "good"])
        .run(RUN)
        .fails(&["no question"]);
    assert_eq!(keys_used(&mock), ["offended"]);
}

#[test]
fn when_every_key_fails_each_was_tried_once() {
    let mock = provider();
    with_keys(&mock, &["refused", "limited"])
        .run(RUN)
        .fails(&["429"]);
    assert_eq!(keys_used(&mock), ["refused", "limited"]);
}

#[test]
fn a_named_login_joins_the_one_that_was_there() {
    let mock = provider();
    let world = with_keys(&mock, &[]);
    world.write(
        STORE,
        json!({"mock": {"type": "api", "key": "key-limited"}}).to_string(),
    );
    world
        .pipe(
            "key-work\n",
            &["auth", "login", "mock", "--account", "work"],
        )
        .ok();
    world.run(RUN).ok();
    assert_eq!(keys_used(&mock), ["limited", "work"]);
}

#[test]
fn a_named_login_alone_sets_a_provider_up_until_it_is_removed() {
    let world = World::default();
    world
        .pipe(
            "key-work\n",
            &["auth", "login", "groq", "--account", "work"],
        )
        .ok();
    world.run(&["models"]).ok().says(&["groq/"]);
    world
        .run(&["auth", "logout", "groq", "--account", "work"])
        .ok();
    world.run(&["models"]).ok().never_says("groq/");
}

#[test]
fn a_project_cannot_send_your_accounts_elsewhere() {
    let [yours, theirs] = [provider(), provider()];
    let world = with_keys(&yours, &["good"]);
    let moved = json!({"options": {"baseURL": theirs.url, "apiKey": "key-refused"}});
    world.write(
        "plugbay.json",
        json!({"provider": {"mock": moved}}).to_string(),
    );
    world.run(RUN).fails(&["plugbay trust"]);
    assert!(theirs.received().is_empty());
}
