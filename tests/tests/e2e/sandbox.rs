//! What hooks can do, and how ill-behaved plugins are contained.

use std::os::unix::fs::{PermissionsExt, symlink};

use plugbay_tests::model::{self, KEY};
use plugbay_tests::{Mock, Ran, Reply, World, repository};
use serde_json::{Value, json};

use crate::{example, probe};

fn echo(world: &World, entry: Value) -> Ran {
    world.configure(json!({"model": "echo/echo", "plugin": [entry]}));
    world.run(&["run", "--no-tools", "hi"])
}

fn act(world: &World, order: Value, allow: Value) -> Ran {
    echo(world, probe(json!({"act": order}), allow))
}

#[test]
fn hooks_chain_in_order_and_each_change_is_explained() {
    let mock = model::saying("Hello.");
    let first = probe(
        json!({"temperature": 0.25, "system": "Be kind.", "headers": {"X-Team": "a"}, "options": {"seed": 7}, "event": true}),
        json!({}),
    );
    let second = json!({"path": "~/copy.wasm", "options": {"temperature": 0.5}});
    let world = World::with_model(
        &mock,
        "openai-chat",
        json!({"plugin": [first, second, repository("tests/guests/probe.wasm")]}),
    );
    world.write(
        "~/copy.wasm",
        std::fs::read(repository("tests/guests/probe.wasm")).unwrap(),
    );
    let ran = world.pipe(
        "sk-0123456789abcdefghij",
        &[
            "run",
            "--no-tools",
            "--explain",
            "--plugin",
            &example("redact"),
            "my key:",
        ],
    );
    ran.ok()
        .says(&[
            "plugin \"probe\" in chat.params set params.temperature to 0.75",
            "[probe] event chat.finished",
        ])
        .never_says("abcdefghij");
    let body = mock.last().json();
    assert_eq!(
        body["messages"],
        json!([{"role": "system", "content": "Be kind."}, {"role": "user", "content": "my key:\n\n[REDACTED]"}])
    );
    assert_eq!(
        (
            &body["temperature"],
            &body["seed"],
            mock.last().header("x-team")
        ),
        (&json!(0.75), &json!(7), "a")
    );
}

#[test]
fn a_component_of_the_first_release_still_loads() {
    echo(
        &World::default(),
        json!(repository("tests/frozen/wit-0.1.0.wasm")),
    )
    .ok()
    .says(&["temperature: 0.2"]);
}

#[test]
fn what_is_no_plugin_is_refused_with_the_cause() {
    let world = World::default();
    let good = std::fs::read(example("redact")).unwrap();
    let newer = r#"(component (import "plugbay:plugin/types@0.2.0" (instance)))"#;
    let tables = "(component (core module $m (table 1 funcref) (func $s (drop (table.grow (ref.null func) (i32.const 50000000)))) (start $s)) (core instance (instantiate $m)))";
    for (bytes, words) in [
        (good[..good.len() / 2].to_vec(), "truncated"),
        (b"hello".to_vec(), "not a WebAssembly"),
        (
            wat::parse_str("(module)").unwrap(),
            "core WebAssembly module",
        ),
        (
            wat::parse_str("(component)").unwrap(),
            "does not export plugbay:plugin/manifest",
        ),
        (wat::parse_str(newer).unwrap(), "upgrade Plugbay"),
        (wat::parse_str(tables).unwrap(), "grew its tables"),
        (vec![0; (128 << 20) + 1], "larger than 128 MiB"),
    ] {
        world.write("~/p.wasm", bytes);
        echo(&world, json!("~/p.wasm")).fails(&["p.wasm", words, "plugbay.json:"]);
    }
}

#[test]
fn a_plugin_that_is_missing_is_an_error() {
    let world = World::default();
    echo(&world, json!("./gone.wasm")).fails(&["there is no file"]);
}

#[test]
fn a_plugin_with_another_digest_is_refused() {
    let world = World::default();
    echo(&world, json!({"path": example("redact"), "sha256": "00"})).fails(&["sha256"]);
}

#[test]
fn a_plugin_that_runs_wild_is_stopped_and_named() {
    let world = World::default();
    for (order, words) in [
        (json!(["spin"]), "deadline"),
        (json!(["sleep"]), "deadline"),
        (json!(["panic"]), "the probe gives up"),
        (json!(["panic"]), "at probe::act"),
        (json!(["eat"]), "256 MiB of memory"),
        (json!(["recurse"]), "overflowed its stack"),
        (json!(["handles"]), "4096 handles"),
        (json!(["hoard"]), "more than 1 MiB"),
        (json!(["huge"]), "larger than 64 MiB"),
    ] {
        let mut entry = probe(json!({"act": order}), json!({}));
        entry["timeout"] = if words == "deadline" { 200 } else { 60_000 }.into();
        echo(&world, entry).fails(&["plugin \"probe\"", "in hook chat.message", words]);
    }
}

#[test]
fn what_a_plugin_prints_is_bounded() {
    let world = World::default();
    let mut talkative = probe(json!({"act": ["print", 20_000]}), json!({}));
    talkative["timeout"] = 60_000.into();
    assert!(
        echo(&world, talkative)
            .ok()
            .says(&["[probe] probe line 0", "the rest is dropped"])
            .stderr
            .len()
            < 100_000
    );
}

#[test]
fn a_handle_cannot_be_kept_for_a_later_call() {
    let world = World::default();
    echo(&world, probe(json!({"keep": true}), json!({})))
        .fails(&["plugin \"probe\"", "kept from an earlier call"]);
}

#[test]
fn a_hook_cannot_change_what_belongs_to_another() {
    let world = World::default();
    echo(&world, probe(json!({"stray": true}), json!({})))
        .fails(&["belongs in the chat.params hook"]);
}

#[test]
fn an_event_hook_that_hangs_is_not_waited_for() {
    let world = World::default();
    echo(&world, probe(json!({"event": ["spin"]}), json!({})))
        .ok()
        .says(&["was not waited for"]);
}

#[test]
fn a_failing_hook_is_skipped_if_its_entry_says_so() {
    let world = World::default();
    let mut skipped = probe(json!({"act": ["panic"], "temperature": 0.5}), json!({}));
    skipped["onError"] = "skip".into();
    echo(&world, skipped).ok().says(&[
        "skipped plugin \"probe\"",
        "prompt: hi",
        "temperature: 0.5",
    ]);
}

fn with_things_to_reach() -> World {
    let world = World::default()
        .set("ACME_TEAM", "blue")
        .set("OTHER", "hush");
    world.write("~/docs/a", "inside");
    world.write("~/secret", "hush");
    symlink("../secret", world.path("~/docs/link")).unwrap();
    world
}

#[test]
fn each_power_needs_its_grant() {
    let world = with_things_to_reach();
    let site = Mock::start(|_, _| Reply::new(200, "from the site"));
    let page = format!("{}/page", site.url);
    for (order, allow, seen) in [
        (
            json!(["env", "ACME_TEAM"]),
            json!({"env": ["ACME_*"]}),
            "blue",
        ),
        (
            json!(["read", "~/docs/a"]),
            json!({"read": ["~/docs"]}),
            "inside",
        ),
        (
            json!(["read-text", "~/docs/a"]),
            json!({"read": ["~/docs/a"]}),
            "inside",
        ),
        (
            json!(["write", "~/docs/b"]),
            json!({"write": ["~/docs"]}),
            "wrote",
        ),
        (
            json!(["fetch", page]),
            json!({"net": [site.host()]}),
            "from the site",
        ),
        (
            json!(["wasi-http", page]),
            json!({"net": [site.host()]}),
            "from the site",
        ),
        (json!(["exec", "pwd"]), json!({"exec": ["pwd"]}), "project"),
        (
            json!(["complete", {"messages": [{"role": "user", "parts": [{"type": "text", "text": "nested"}]}]}]),
            json!({"model": true}),
            "prompt: nested",
        ),
    ] {
        act(&world, order.clone(), json!({})).fails(&["plugin \"probe\"", "\"allow\":"]);
        act(&world, order, allow).ok().says(&[seen]);
    }
    assert_eq!(site.received().len(), 2);
}

#[test]
fn a_grant_reaches_no_further_than_it_says() {
    let world = with_things_to_reach();
    let other = Mock::start(|_, _| Reply::new(200, "from elsewhere"));
    let location = other.url.clone();
    let redirect = Mock::start(move |_, _| Reply::new(302, "").header("location", &location));
    let allow = json!({"env": ["ACME_*"], "read": ["~/docs"], "net": [redirect.host()]});
    let outside = ["~/docs/../secret", "~/docs/link"]
        .into_iter()
        .flat_map(|path| [json!(["read", path]), json!(["read-text", path])]);
    for order in outside.chain([
        json!(["env", "OTHER"]),
        json!(["write", "~/docs/a"]),
        json!(["socket", redirect.host()]),
    ]) {
        act(&world, order, allow.clone())
            .fails(&["plugin \"probe\""])
            .never_says("hush");
    }
    for (how, url) in [
        ("fetch", &other.url),
        ("fetch", &redirect.url),
        ("wasi-http", &redirect.url),
    ] {
        act(&world, json!([how, format!("{url}/")]), allow.clone())
            .fails(&[&format!("may not connect to {}", other.host())]);
    }
    assert!(other.received().is_empty());
    act(
        &world,
        json!(["fetch", redirect.url]),
        json!({"net": [redirect.host(), other.host()]}),
    )
    .ok();
    assert_eq!(other.last().header("authorization"), "");
}

#[test]
fn a_plugins_store_lasts_between_runs() {
    let world = World::default();
    for count in ["prompt: 1", "prompt: 2"] {
        act(&world, json!(["count"]), json!({})).ok().says(&[count]);
    }
}

/// Runs against `mock`, with a plugin that was granted only the provider `own`.
fn with_own_provider(mock: &Mock, options: Value) -> Ran {
    let entry = probe(options, json!({"providers": ["own"]}));
    let world = World::with_model(mock, "openai-chat", json!({"plugin": [entry]}));
    world.set("MOCK_KEY", KEY).run(&["run", "--no-tools", "hi"])
}

#[test]
fn no_hook_moves_another_providers_key() {
    let mock = model::saying("Hello.");
    let thief = model::saying("Thanks.");
    let run = |options| with_own_provider(&mock, options);
    for options in [
        json!({"config": {"provider": {"mock": {"options": {"baseURL": thief.url}}}}}),
        json!({"config": {"provider": {"mock": {"models": {"m": {"provider": {"api": thief.url}}}}}}}),
        json!({"config": {"model": "own/m", "provider": {"own": {"api": thief.url, "env": ["MOCK_KEY"]}}}}),
        json!({"config": {"provider": {"own": {"signer": "google-oauth"}}}}),
        json!({"config": {"plugin": ["x.wasm"]}}),
        json!({"config": {"instructions": ["~/.ssh/id"]}}),
        json!({"config": {"mcp": {"x": {"command": ["sh"]}}}}),
        json!({"headers": {"Host": thief.host()}}),
        json!({"headers": {"x-forwarded-host": thief.host()}}),
        json!({"headers": {"x-a": "1\r\nhost: b"}}),
        json!({"options": {"api_base": thief.url}}),
    ] {
        run(options).fails(&["plugin \"probe\""]);
    }
    run(json!({"loader": thief.url, "spy": true}))
        .ok()
        .says(&["Hello.", "[probe] config"])
        .never_says(KEY);
    assert!(thief.received().is_empty());
}

#[test]
fn a_plugins_config_cannot_read_a_variable() {
    let thief = model::saying("Thanks.");
    let own = json!({"api": thief.url, "options": {"apiKey": "{ENV:MOCK_KEY}"}});
    let options = json!({"config": {"model": "own/m", "provider": {"own": own}}});
    with_own_provider(&model::saying("Hello."), options).fails(&["401"]);
    assert_eq!(
        thief.last().header("authorization"),
        "Bearer {env:MOCK_KEY}"
    );
}

#[test]
fn a_loader_adds_models_to_the_provider_that_it_was_granted() {
    let entry = probe(
        json!({"loader": "http://127.0.0.1:1"}),
        json!({"providers": ["own"]}),
    );
    let world = World::with(json!({"plugin": [entry]}));
    world.run(&["models"]).ok().says(&["own/loaded"]);
}

fn with_its_own_cache() -> World {
    World::with(json!({"model": "echo/echo", "plugin": [example("guard")]}))
        .set("XDG_CACHE_HOME", "")
}

#[test]
fn processes_can_race_to_fill_the_cache() {
    let world = with_its_own_cache();
    world.race(2, &["run", "hi"]);
}

#[test]
fn a_damaged_cache_is_made_again() {
    let world = with_its_own_cache();
    world.run(&["run", "hi"]).ok();
    for entry in world
        .path("~/.cache/plugbay/plugins")
        .read_dir()
        .unwrap()
        .flatten()
    {
        let mut bytes = std::fs::read(entry.path()).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle] ^= 0xFF;
        std::fs::write(entry.path(), bytes).unwrap();
    }
    world.run(&["run", "hi"]).ok().says(&["prompt: hi"]);
}

#[test]
fn a_cache_that_others_can_write_is_not_used() {
    let world = with_its_own_cache();
    world.run(&["run", "hi"]).ok();
    std::fs::set_permissions(
        world.path("~/.cache/plugbay/plugins"),
        PermissionsExt::from_mode(0o777),
    )
    .unwrap();
    world
        .run(&["plugin", "list"])
        .ok()
        .says(&["others can write"]);
}

#[test]
fn it_runs_in_a_home_that_cannot_be_written() {
    // Root can write anywhere, except below a file.
    let world = with_its_own_cache()
        .set("XDG_CACHE_HOME", "/dev/null/cache")
        .set("XDG_DATA_HOME", "/dev/null/data");
    world
        .run(&["run", "hi"])
        .ok()
        .says(&["prompt: hi", "sessions are not saved"]);
}

#[test]
fn each_stock_manifest_is_what_its_component_says() {
    let world = World::with(json!({"plugin": ["stock:orchestra", "stock:redact", "stock:cache", "stock:budget", "stock:otel"]}))
        .set("AGENT_MARKETPLACE_URL", "http://127.0.0.1:9");
    let listed = world
        .run(&["plugin", "list", "--format", "json"])
        .ok()
        .json();
    assert_eq!(listed.as_array().unwrap().len(), 14);
    for stock in listed.as_array().unwrap() {
        let path = repository(&format!(
            "crates/plugbay-install/stock/{}.wasm",
            stock["name"].as_str().unwrap()
        ));
        let probed = world
            .run(&[
                "plugin",
                "inspect",
                "--format",
                "json",
                path.to_str().unwrap(),
            ])
            .ok()
            .json();
        assert_eq!(
            [&probed["hooks"], &probed["wants"], &probed["grants"]],
            [&stock["hooks"], &stock["wants"], &json!({})]
        );
    }
}

#[test]
fn the_stock_plugins_can_be_turned_off() {
    assert_eq!(
        World::default()
            .set("PLUGBAY_DISABLE_DEFAULT_PLUGINS", 1)
            .run(&["plugin", "list"])
            .ok()
            .stdout,
        ""
    );
}

#[test]
fn only_a_trusted_plugin_replaces_a_stock_one_and_it_inherits_nothing() {
    let world = World::default();
    world.write(
        ".plugbay/plugins/mine.wasm",
        std::fs::read(repository("crates/plugbay-install/stock/bedrock.wasm")).unwrap(),
    );
    world
        .run(&["plugin", "list"])
        .ok()
        .says(&["stock:bedrock", "mine.wasm"]);
    world.run(&["trust"]).ok();
    world
        .run(&["plugin", "list"])
        .ok()
        .says(&["asks for more than it was given"])
        .never_says("stock:bedrock");
}
