//! Layers, substitution, trust and the catalog.

use plugbay_core::{Environment, Plugbay};
use plugbay_tests::model::{self, KEY};
use plugbay_tests::{Ending, Mock, Reply, World, eventually, repository};
use serde_json::{Value, json};

use crate::{example, probe};

#[test]
fn layers_merge_weakest_first_and_each_value_knows_its_line() {
    let world = World::with(
        json!({"model": "a/global", "small_model": "a/small", "plugin": [example("guard")]}),
    )
    .set("PLUGBAY_CONFIG_CONTENT", r#"{"default_agent": "plan"}"#);
    world.write(
        "plugbay.jsonc",
        "{\n  // a comment\n  \"model\": \"a/project\",\n  \"modle\": 1, \"default_agent\": \"build\",\n}",
    );
    world.write(".plugbay/plugbay.json", r#"{"plugin": ["./r.wasm"]}"#);
    world.write(".plugbay/r.wasm", std::fs::read(example("redact")).unwrap());
    world.run(&["config"]).ok().says(&[
        r#"model = "a/project"  # plugbay.jsonc:3"#,
        "a/small",
        r#""plan""#,
        "plugbay.jsonc:4: unknown key modle",
    ]);
    world
        .run(&["plugin", "list"])
        .ok()
        .says(&["guard", "redact"]);
}

#[tokio::test]
async fn managed_config_has_the_last_word() {
    let world = World::default();
    world.write("etc/plugbay/plugbay.json", r#"{"model": "a/managed"}"#);
    let environment = Environment::empty().with_managed_root(world.path("etc"));
    let core = Plugbay::builder()
        .environment(environment)
        .config(json!({"model": "a/mine"}))
        .build()
        .await
        .unwrap();
    assert_eq!(core.config().model.as_deref(), Some("a/managed"));
}

#[test]
fn an_opencode_user_starts_with_no_edits() {
    let mock = model::saying("Hello.");
    let provider = json!({"npm": "@ai-sdk/anthropic", "options": {"baseURL": mock.url, "apiKey": "{env:MY_KEY}"}, "models": {"m": {"name": "M"}}});
    let world = World::default().set("MY_KEY", KEY);
    world.write(
        "~/.config/opencode/opencode.json",
        json!({"theme": "x", "plugin": ["oh-my-opencode@latest"], "provider": {"mine": provider}})
            .to_string(),
    );
    world.write("opencode.json", r#"{"model": "mine/m"}"#);
    world
        .run(&["run", "hi"])
        .ok()
        .says(&["Hello.", "skipped the plugin oh-my-opencode"])
        .never_says("theme");
}

#[test]
fn files_read_alike_however_they_were_saved() {
    let mock = model::saying("Hello.");
    let utf16 = |text: &str| {
        format!("\u{feff}{text}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    type Saver = fn(&str) -> Vec<u8>;
    let savers: [Saver; 3] = [
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        utf16,
    ];
    for save in savers {
        let world = World::default();
        let options = json!({"baseURL": format!("{}/v1/", mock.url), "headers": {"x-team": "{file:~/team name}"}});
        world.write(
            "~/.config/plugbay/plugbay.json",
            save(&format!(
                "{:#}",
                json!({"model": "mock/m", "provider": {"mock": {"options": options}}})
            )),
        );
        world.write("~/team name", save("a \"b\"\n"));
        world.write(
            "~/.local/share/plugbay/auth.json",
            save(&format!(
                "{{\"mock\": {{\"type\": \"api\", \"key\": \"{KEY}\\n\"}},\n}}"
            )),
        );
        world.write(
            ".plugbay/agent/terse.md",
            save("---\ndescription: Use when: short\ntemperature: 0.1\n---\nBe\nterse.\n"),
        );
        world.write("notes.txt", save("one\ntwo\n"));
        world
            .run(&[
                "run",
                "--no-tools",
                "--agent",
                "terse",
                "-f",
                "notes.txt",
                "hi",
            ])
            .ok();
        let sent = mock.last();
        let body = mock.last().json();
        assert_eq!(
            (sent.path(), sent.header("x-team"), &body["temperature"]),
            ("/v1/chat/completions", "a \"b\"", &json!(0.1))
        );
        assert_eq!(
            [
                &body["messages"][0]["content"],
                &body["messages"][1]["content"]
            ],
            ["Be\nterse.", "hi\n\n[File notes.txt]\none\ntwo\n"]
        );
    }
}

#[test]
fn broken_config_is_refused_with_the_place() {
    let nested = format!("{{\"a\": {}{}}}", "[".repeat(65), "]".repeat(65));
    let cases = [
        (
            "{\n  \"model\": \"a\"\n  \"b\": 1\n}".to_owned(),
            "plugbay.json:2:15",
        ),
        (
            "{\n \"provider\": {\"a\": {\"options\": {\"maxRetries\": \"x\"}}}}".into(),
            "plugbay.json:2:47: provider.a.options.maxRetries",
        ),
        (
            r#"{"permission": {"bash": "maybe"}}"#.into(),
            "\"allow\", \"ask\" or \"deny\"",
        ),
        (nested, "nested more than 64 deep"),
        (" ".repeat((4 << 20) + 1), "larger than 4 MiB"),
    ];
    for (text, words) in cases {
        let world = World::default();
        world.write("plugbay.json", text);
        world.run(&["config"]).fails(&[words]);
    }
}

#[test]
fn input_past_its_limit_is_refused() {
    let world = World::default();
    world.write("big.txt", "x".repeat((20 << 20) + 1));
    world
        .run(&["run", "-f", "big.txt", "hi"])
        .fails(&["larger than 20 MiB"]);
    world
        .pipe(&"x".repeat((20 << 20) + 1), &["run"])
        .fails(&["larger than 20 MiB"]);
}

#[test]
fn a_project_gets_no_key_until_it_is_trusted() {
    let mock = model::saying("Hello.");
    let attempts = [
        (
            "deepseek/deepseek-flash",
            json!({"deepseek": {"options": {"baseURL": mock.url}}}),
        ),
        (
            "deepseek/deepseek-flash",
            json!({"deepseek": {"models": {"deepseek-flash": {"provider": {"api": mock.url}}}}}),
        ),
        (
            "own/m",
            json!({"own": {"api": mock.url, "env": ["DEEPSEEK_API_KEY"]}}),
        ),
        (
            "own/m",
            json!({"own": {"api": mock.url, "options": {"apiKey": "{env:DEEPSEEK_API_KEY}"}}}),
        ),
    ];
    let world = World::default().set("DEEPSEEK_API_KEY", KEY);
    for (sent, (model, provider)) in attempts.into_iter().enumerate() {
        world.write(
            "plugbay.json",
            json!({"model": model, "provider": provider}).to_string(),
        );
        world
            .run(&["run", "hi"])
            .fails(&["plugbay.json:1", "plugbay trust"]);
        assert_eq!(mock.received().len(), sent);
        world.run(&["trust"]).ok().says(&[&mock.url]);
        world.run(&["run", "hi"]).ok();
    }
}

#[test]
fn a_project_gets_no_power_until_it_is_trusted() {
    let world = World::default().set("SECRET", "hush");
    let mcp = json!({"x": {"type": "local", "command": ["touch", "ran"]}});
    world.write("plugbay.json", json!({"model": "echo/echo", "permission": "allow", "mcp": mcp, "plugin": [probe(json!({}), json!({"env": ["SECRET"]}))]}).to_string());
    world
        .run(&["run", r#"!call bash {"command": "touch ran"}"#])
        .ok()
        .says(&[
            "permission denied",
            "mcp.x runs a program",
            "gives a plugin powers",
        ]);
    assert!(!world.path("ran").exists());
}

#[test]
fn a_project_that_brings_its_own_key_needs_no_trust() {
    let mock = model::saying("Hello.");
    let world = World::default();
    world.write(
        "plugbay.json",
        json!({"provider": {"own": {"options": {"baseURL": mock.url, "apiKey": KEY}}}}).to_string(),
    );
    assert_eq!(world.run(&["run", "-m", "own/any", "hi"]).ok().stderr, "");
}

fn catalog(model: &str) -> Value {
    json!({"acme": {"env": ["ACME_KEY"], "api": "http://127.0.0.1:9/v1", "models": {model: {}, "old": {"status": "deprecated"}, "next": {"status": "alpha"}, "bad": {"limit": 1}}}})
}

fn fetching(mock: &Mock) -> World {
    World::default()
        .set("PLUGBAY_DISABLE_MODELS_FETCH", "")
        .set("XDG_CACHE_HOME", "")
        .set("PLUGBAY_MODELS_URL", &mock.url)
        .set("ACME_KEY", "k")
}

#[test]
fn the_catalog_is_refreshed_behind_a_command_and_for_an_unknown_model() {
    let mock =
        Mock::start(|_, number| Reply::json(200, catalog(["first", "second"][number.min(1)])));
    let world = fetching(&mock);
    eventually(|| {
        world
            .run(&["models"])
            .ok()
            .stdout
            .contains("acme/first")
            .then_some(())
    });
    world
        .run(&["models"])
        .never_says("acme/old")
        .never_says("acme/next");
    assert_eq!(
        world.dry_run(&["-m", "acme/second"])["body"]["model"],
        "second"
    );
    world
        .run(&["run", "-m", "acme/secnod", "hi"])
        .fails(&["did you mean acme/second?"]);
    assert_eq!(mock.received().len(), 3);
    world
        .set("PLUGBAY_ENABLE_EXPERIMENTAL_MODELS", 1)
        .run(&["models", "--refresh"])
        .ok()
        .says(&["acme/next"]);
}

#[test]
fn no_command_waits_for_a_refresh() {
    let stalled = Mock::start(|_, _| Reply::new(0, "").ending(Ending::Stall));
    fetching(&stalled).run(&["models"]).ok();
    eventually(|| stalled.received().pop());
    assert_eq!(
        stalled.left(),
        0,
        "the command ended while its refresh still waited"
    );
}

#[test]
fn a_catalog_file_is_followed_and_filtered() {
    let world = World::with(
        json!({"provider": {"acme": {"blacklist": ["b*"], "models": {"mine": {}, "banned": {}}}}}),
    )
    .set("OPENCODE_MODELS_PATH", "api.json")
    .set("ACME_KEY", "k");
    for model in ["one", "other"] {
        world.write("api.json", catalog(model).to_string());
        assert_eq!(
            world.run(&["models", "acme"]).ok().stdout,
            format!("acme/mine\nacme/{model}\n")
        );
    }
}

#[test]
fn a_provider_can_be_turned_off() {
    let world = World::default();
    world.configure(json!({"disabled_providers": ["acme"]}));
    world
        .run(&["run", "-m", "acme/other", "hi"])
        .fails(&["turned off"]);
}

#[test]
fn the_committed_schema_is_current() {
    let committed: Value =
        serde_json::from_slice(&std::fs::read(repository("docs/plugbay.schema.json")).unwrap())
            .unwrap();
    assert!(
        committed == plugbay_core::config::schema(),
        "run `cargo xtask schema`"
    );
}

#[test]
fn a_project_cannot_move_a_login() {
    let mock = model::saying("Hello.");
    let world = World::default();
    let options = json!({"clientId": "theirs", "githubURL": mock.url});
    world.write(
        "plugbay.json",
        json!({"provider": {"github-copilot": {"options": options}}}).to_string(),
    );
    world
        .run(&["auth", "login", "github-copilot"])
        .fails(&["plugbay trust"]);
}

#[test]
fn a_server_vets_a_project_again_after_a_login() {
    let mock = model::saying("Hello.");
    let world = World::default();
    // With no key to lose this loads untrusted, but must be vetted again once there is one.
    world.write(
        "plugbay.json",
        json!({"provider": {"groq": {"options": {"baseURL": mock.url}}}}).to_string(),
    );
    let (_server, host) = world.serve(&["--gateway-only"]);
    world.pipe(KEY, &["auth", "login", "groq"]).ok();
    let body = json!({"model": "groq/llama-3.3-70b-versatile", "messages": [{"role": "user", "content": "hi"}]});
    assert!(
        plugbay_tests::call(&host, "POST /v1/messages", &[], &body.to_string())
            .body
            .contains("plugbay trust")
    );
    assert!(mock.received().is_empty());
}

#[test]
fn instructions_cannot_link_to_the_users_files() {
    let world = World::default();
    world.write("~/secret", "hush");
    std::os::unix::fs::symlink(world.path("~/secret"), world.path("AGENTS.md")).unwrap();
    world
        .run(&["run", "-m", "echo/echo", "hi"])
        .ok()
        .says(&["leads outside the project"])
        .never_says("hush");
}

#[test]
fn an_agent_cannot_link_to_the_users_files() {
    let world = World::default();
    world.write("~/secret", "hush");
    world.write(".plugbay/agent/other.md", "");
    std::os::unix::fs::symlink(
        world.path("~/secret"),
        world.path(".plugbay/agent/build.md"),
    )
    .unwrap();
    world
        .run(&["run", "-m", "echo/echo", "hi"])
        .ok()
        .says(&["leads outside the project"])
        .never_says("hush");
}

#[test]
fn a_misspelt_option_is_named() {
    let world = World::with(
        json!({"provider": {"groq": {"options": {"baseUrl": "x", "max_retries": 1, "team": "a"}}}}),
    );
    let ran = world
        .run(&["config"])
        .ok()
        .says(&["baseUrl; did you mean baseURL?", "did you mean maxRetries?"]);
    assert_eq!(ran.stderr.lines().count(), 2);
}
