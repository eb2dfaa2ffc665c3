//! Logins, the store and refresh, against servers that check what the real ones check.

use std::collections::HashMap;
use std::os::unix::fs::PermissionsExt;
use std::sync::{Arc, Mutex};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_tests::model::{self, KEY, Say, answer_anyone};
use plugbay_tests::{Mock, Reply, World, call, repository, tool};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};

use crate::{example, probe};

const STORE: &str = "~/.local/share/plugbay/auth.json";

fn store(world: &World) -> Value {
    serde_json::from_str(&world.read(STORE)).unwrap()
}

fn expire(world: &World, provider: &str) {
    let mut entries = store(world);
    entries[provider]["expires"] = 1.into();
    world.write(STORE, entries.to_string());
}

fn count(mock: &Mock, path: &str) -> usize {
    mock.received()
        .iter()
        .filter(|request| request.path() == path)
        .count()
}

/// GitHub and Copilot. Polls are answered with `waits`, and then with a token that needs exchanging.
fn github(waits: &'static [&'static str]) -> (Mock, World) {
    let state = Mutex::new((0, String::new()));
    let mock = Mock::start(move |request, number| {
        let (polls, current) = &mut *state.lock().unwrap();
        assert!(request.header("user-agent").starts_with("Plugbay/"));
        match request.path() {
            "/login/device/code" if request.form("client_id") == "mine" => Reply::json(
                200,
                json!({"device_code": "dev", "user_code": "ABCD-1234", "verification_uri": "https://github.test/device", "interval": 1, "expires_in": 60}),
            ),
            "/login/oauth/access_token"
                if request.form("device_code") == "dev"
                    && request.form("grant_type").ends_with(":device_code") =>
            {
                *polls += 1;
                Reply::json(
                    200,
                    waits.get(*polls - 1).map_or(
                        json!({"access_token": "ghu_0123456789"}),
                        |error| json!({"error": error}),
                    ),
                )
            }
            "/copilot_internal/v2/token"
                if request.header("authorization") == "Bearer ghu_0123456789" =>
            {
                *current = format!("tid={number}-secret");
                Reply::json(
                    200,
                    json!({"token": current, "expires_at": 99_999_999_999u64}),
                )
            }
            _ if request.header("authorization") == format!("Bearer {current}") => {
                answer_anyone(request, &Say::Text("From Copilot."))
            }
            _ => Reply::new(401, ""),
        }
    });
    let world = World::with(
        json!({"provider": {"github-copilot": {"options": {"clientId": "mine", "githubURL": mock.url, "baseURL": mock.url}}}}),
    );
    (mock, world)
}

/// Runs the binary on a terminal: waits for each text, and types the one after it.
pub(crate) fn on_terminal(
    world: &World,
    arguments: &[&str],
    dialogue: &[&str],
) -> plugbay_tests::Ran {
    let driver = repository("tests/clients/terminal.py");
    let binary = World::binary();
    let dialogue = json!(dialogue).to_string();
    world
        .launch(
            tool("venv/bin/python"),
            &[
                &[
                    driver.to_str().unwrap(),
                    &dialogue,
                    binary.to_str().unwrap(),
                ],
                arguments,
            ]
            .concat(),
            "",
        )
        .wait()
}

#[test]
fn copilot_logs_in_on_a_terminal_chats_and_refreshes() {
    let (mock, world) = github(&["authorization_pending", "slow_down"]);
    on_terminal(
        &world,
        &["auth", "login"],
        &["number or id:", "github-copilot\n", "log in?", "1\n"],
    )
    .ok()
    .says(&["ABCD-1234", "Logged in"]);
    world.write("a.png", b"\x89PNG");
    world
        .run(&[
            "run",
            "--no-tools",
            "-m",
            "github-copilot/gpt-5-mini",
            "-f",
            "a.png",
            "hi",
        ])
        .ok()
        .says(&["From Copilot."]);
    let sent = mock.last();
    assert_eq!(
        [
            sent.path(),
            sent.header("x-initiator"),
            sent.header("copilot-vision-request")
        ],
        ["/chat/completions", "user", "true"]
    );

    expire(&world, "github-copilot");
    world
        .run(&["run", "--no-tools", "-m", "github-copilot/gpt-5.5", "hi"])
        .ok();
    assert_eq!(
        (
            mock.last().path(),
            count(&mock, "/copilot_internal/v2/token")
        ),
        ("/responses", 2)
    );
}

#[test]
fn a_device_login_that_is_denied_says_so() {
    github(&["access_denied"])
        .1
        .run(&["auth", "login", "github-copilot"])
        .fails(&["denied"]);
}

#[test]
fn a_device_login_that_expires_says_so() {
    github(&["expired_token"])
        .1
        .run(&["auth", "login", "github-copilot"])
        .fails(&["expired"]);
}

#[test]
fn a_device_login_with_no_client_says_what_to_set() {
    World::default()
        .run(&["auth", "login", "github-copilot"])
        .fails(&["options.clientId", "GITHUB_TOKEN"]);
}

#[test]
fn codex_logs_in_with_pkce_and_twenty_processes_share_one_refresh() {
    // The PKCE challenge, and the number of the one pair of tokens that is good.
    let state = Arc::new(Mutex::new((String::new(), 0, true)));
    let shared = state.clone();
    let mock = Mock::start(move |request, _| {
        let (challenge, generation, accepted) = &mut *shared.lock().unwrap();
        let proves = request.form("code") == "the-code"
            && URL_SAFE_NO_PAD.encode(Sha256::digest(request.form("code_verifier"))) == *challenge;
        if request.path() == "/oauth/token"
            && (proves || request.form("refresh_token") == format!("refresh-{generation}"))
        {
            *generation += 1;
            *accepted = true;
            let id = format!(
                "h.{}.s",
                URL_SAFE_NO_PAD
                    .encode(r#"{"https://api.openai.com/auth": {"chatgpt_account_id": "acct"}}"#)
            );
            Reply::json(
                200,
                json!({"access_token": format!("access-{generation}"), "refresh_token": format!("refresh-{generation}"), "id_token": id, "expires_in": 3600}),
            )
        } else if *accepted
            && request.header("authorization") == format!("Bearer access-{generation}")
            && request.header("chatgpt-account-id") == "acct"
        {
            assert!(request.json()["instructions"].is_string() && request.json()["store"] == false);
            answer_anyone(request, &Say::Text("From ChatGPT."))
        } else {
            Reply::new(401, "")
        }
    });
    let world = World::with(
        json!({"model": "openai/gpt-5.2", "provider": {"openai": {"options": {"clientId": "mine", "issuerURL": mock.url, "baseURL": mock.url}}}}),
    );
    let login = world.start(&["auth", "login", "openai", "--method", "chatgpt"]);
    let query: HashMap<_, _> = url::Url::parse(&login.said("Open "))
        .unwrap()
        .query_pairs()
        .into_owned()
        .collect();
    state.lock().unwrap().0 = query["code_challenge"].clone();
    let back = |state: &str| {
        call(
            "127.0.0.1:1455",
            &format!("GET /auth/callback?code=the-code&state={state}"),
            &[],
            "",
        )
        .status()
    };
    assert_eq!([back("forged"), back(&query["state"])], [400, 200]);
    login.wait().ok();
    world
        .run(&["run", "--no-tools", "hi"])
        .ok()
        .says(&["From ChatGPT."]);

    expire(&world, "openai");
    world.race(20, &["run", "--no-tools", "hi"]);
    assert_eq!(count(&mock, "/oauth/token"), 2);
    state.lock().unwrap().2 = false;
    world.run(&["run", "--no-tools", "hi"]).ok();
    assert_eq!(store(&world)["openai"]["refresh"], "refresh-3");
}

#[test]
fn the_store_loses_nothing_to_a_race_or_a_kill() {
    let ids: Vec<_> = (0..20).map(|n| format!("p{n}")).collect();
    let world =
        World::with(json!({"provider": ids.iter().map(|id| (id, json!({}))).collect::<Value>()}));
    let foreign = json!({"type": "future", "padding": "x".repeat(1 << 20)});
    world.write(STORE, json!({"foreign": foreign}).to_string());
    let login = |id: &str| world.launch(World::binary(), &["auth", "login", id], "some-key\n");
    let racers: Vec<_> = ids.iter().map(|id| login(id)).collect();
    for racer in racers {
        racer.wait().ok();
    }
    for _ in 0..10 {
        let mut doomed = login("p0");
        let folder = world.path("~/.local/share/plugbay");
        let writing = || {
            folder
                .read_dir()
                .unwrap()
                .flatten()
                .map(|entry| entry.path())
                .find(|path| path.to_string_lossy().contains("/.plugbay-"))
        };
        while writing().is_none() && !doomed.has_ended() {}
        drop(doomed);
        if let Some(left) = writing() {
            std::fs::remove_file(left).unwrap();
        }
        assert_eq!(
            (
                store(&world).as_object().unwrap().len(),
                &store(&world)["foreign"]
            ),
            (21, &foreign)
        );
    }
}

#[test]
fn the_store_is_the_users_alone() {
    let world = World::default();
    world.pipe("some-key\n", &["auth", "login", "groq"]).ok();
    assert_eq!(
        world.path(STORE).metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
}

#[test]
fn a_logout_removes_one_entry() {
    let world = World::default();
    let key = json!({"type": "api", "key": "some-key"});
    world.write(STORE, json!({"p1": key, "p2": key}).to_string());
    world.run(&["auth", "logout", "p1"]).ok();
    world
        .run(&["auth", "list"])
        .ok()
        .says(&["p2"])
        .never_says("p1 ");
}

#[test]
fn a_damaged_store_is_neither_shown_nor_replaced() {
    let world = World::with(json!({"provider": {"p0": {}}}));
    world.write(STORE, r#"{"p0": {"key": "half-written"#);
    world
        .pipe("some-key\n", &["auth", "login", "p0"])
        .fails(&["auth.json:1:", "damaged"])
        .never_says("half-written");
    assert_eq!(world.read(STORE), r#"{"p0": {"key": "half-written"#);
}

fn source(world: &World) -> Value {
    world.run(&["auth", "list", "--format", "json"]).ok().json()[0]["source"].take()
}

#[test]
fn an_unusable_entry_gives_way_to_the_environment() {
    let world = World::default().set("GROQ_API_KEY", "from-env");
    world.write(STORE, r#"{"groq": {"type": "of-a-later-release"}}"#);
    assert_eq!(source(&world), "environment GROQ_API_KEY");
    world
        .run(&["run", "--dry-run", "-m", "groq/openai/gpt-oss-20b", "hi"])
        .ok()
        .says(&["no key or token in its entry"]);
}

#[test]
fn an_imported_key_outranks_the_environment() {
    let world = World::default().set("GROQ_API_KEY", "from-env");
    let theirs = r#"{"groq": {"type": "api", "key": "imported"}}"#;
    world.write("~/.local/share/opencode/auth.json", theirs);
    world.run(&["auth", "import"]).ok();
    assert_eq!(
        (
            source(&world),
            &*world.read("~/.local/share/opencode/auth.json")
        ),
        (json!("store"), theirs)
    );
}

#[test]
fn config_outranks_the_store() {
    let world = World::default();
    world.pipe("stored\n", &["auth", "login", "groq"]).ok();
    world.configure(json!({"provider": {"groq": {"options": {"apiKey": "from-config"}}}}));
    assert_eq!(source(&world), "config");
}

#[test]
fn a_marked_key_shows_up_nowhere() {
    let echoing = Mock::start(|request, _| {
        Reply::json(
            401,
            json!({"error": {"message": format!("Bad key: {}", request.header("authorization"))}}),
        )
    });
    let options = json!({"baseURL": format!("{}/?key={KEY}", echoing.url), "headers": {"x-secret": KEY, "x-plain": "{env:MARKED}"}});
    let more = json!({"provider": {"mock": {"options": options}}, "plugin": [probe(json!({"spy": true, "event": true}), json!({}))]});
    let world = World::with_model(&echoing, "openai-chat", more)
        .set("MARKED", KEY)
        .set("PLUGBAY_LOG", "trace")
        .set("XDG_CACHE_HOME", "");
    world
        .run(&["run", "--explain", "hi"])
        .fails(&["Bad key: Bearer ***"])
        .never_says(KEY);
    for command in [
        "run --dry-run hi",
        "run --format json hi",
        "config",
        "doctor --verbose",
        "auth list",
        "models --refresh",
        "session export",
    ] {
        world
            .run(&command.split(' ').collect::<Vec<_>>())
            .never_says(KEY);
    }
    world
        .run(&[
            "run",
            "-m",
            "echo/echo",
            "--yes",
            r#"!call bash {"command": "echo is $MARKED"}"#,
        ])
        .ok()
        .says(&["is ***"])
        .never_says(KEY);
    let found = world
        .launch(
            "grep",
            &["-rl", KEY, world.path("~/").to_str().unwrap()],
            "",
        )
        .wait()
        .stdout;
    assert_eq!(
        found.trim(),
        world
            .path("~/.config/plugbay/plugbay.json")
            .to_str()
            .unwrap()
    );
}

#[test]
fn a_plugin_adds_a_company_gateway_with_its_own_login() {
    let mock = Mock::start(|request, _| match request.path() {
        "/login" if request.form("password") == "p&ss word" => {
            Reply::json(200, json!({"token": KEY}))
        }
        "/login" => Reply::new(403, "wrong password"),
        _ => model::answer(request, &Say::Text("From the company.")),
    });
    let entry = json!({"path": example("company-gateway"), "options": {"url": mock.url}, "allow": {"providers": ["company"], "net": [mock.host()]}});
    let world = World::with(json!({"plugin": [entry]}));
    world
        .pipe("product\nme\nnope\n", &["auth", "login", "company"])
        .fails(&["wrong password"]);
    on_terminal(
        &world,
        &["auth", "login", "company"],
        &[
            "log in?",
            "1\n",
            "Team:",
            "2\n",
            "name:",
            "me\n",
            "Password:",
            "p&ss word\n",
        ],
    )
    .ok()
    .never_says("p&ss");
    world.run(&["run", "hi"]).ok().says(&["From the company."]);
    assert_eq!(mock.last().header("x-team"), "product");
}

#[test]
fn a_pasted_code_must_belong_to_this_login() {
    let world = World::with(json!({"plugin": [probe(json!({}), json!({"providers": ["groq"]}))]}));
    world
        .pipe(
            "code#forged\n",
            &["auth", "login", "groq", "--method", "paste"],
        )
        .fails(&["another login"]);
    world
        .pipe(
            "the-code\n",
            &["auth", "login", "groq", "--method", "paste"],
        )
        .ok();
    assert_eq!(store(&world)["groq"]["key"], "the-code");
}

#[test]
fn an_organisations_server_gives_a_token_and_a_layer_of_config() {
    let model = model::saying("From the org.");
    let config = json!({"model": "org/m", "provider": {"org": {"options": {"baseURL": model.url, "apiKey": "{env:ORG_TOKEN}"}}}});
    let document = json!({"auth": {"command": ["sh", "-c", format!("touch ran; echo {KEY}")], "env": "ORG_TOKEN"}, "config": config});
    let server = Mock::start(move |_, _| Reply::json(200, document.clone()));
    let world = World::default();
    world
        .run(&["auth", "login", &server.url])
        .fails(&["touch ran"]);
    assert!(!world.path("ran").exists());
    world.run(&["auth", "login", &server.url, "--yes"]).ok();
    world.run(&["run", "hi"]).ok().says(&["From the org."]);
    assert_eq!(
        count(&server, "/.well-known/opencode"),
        2,
        "the layer is cached"
    );
}
