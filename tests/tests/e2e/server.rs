//! The server and its API.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use plugbay_tests::model::{self, KEY, Say, scripted};
use plugbay_tests::{Mock, Received, Reply, Running, World, call, eventually, repository, tool};
use rustix::process::Signal;
use serde_json::{Value, json};

use crate::{example, probe, stalled};

fn send(host: &str, line: &str, body: Value) -> Received {
    call(host, line, &[], &body.to_string())
}

fn chat(host: &str, words: &str) -> Received {
    send(
        host,
        "POST /v1/chat/completions",
        json!({"model": "echo/echo", "messages": [{"role": "user", "content": words}]}),
    )
}

fn prompt(host: &str, session: &str, route: &str, words: &str) -> Received {
    send(
        host,
        &format!("POST /session/{session}/{route}"),
        json!({"parts": [{"type": "text", "text": words}]}),
    )
}

fn new_session(host: &str) -> String {
    send(host, "POST /session", json!({})).json()["id"]
        .as_str()
        .unwrap()
        .into()
}

/// Sends a request, and reads until `marker` has come.
fn open(host: &str, line: &str, body: &str, marker: &str) -> TcpStream {
    let mut stream = TcpStream::connect(host).unwrap();
    write!(
        stream,
        "{line} HTTP/1.1\r\nhost: {host}\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
    .unwrap();
    read_until(&mut stream, marker);
    stream
}

fn read_until(stream: &mut TcpStream, marker: &str) {
    stream
        .set_read_timeout(Some(std::time::Duration::from_secs(120)))
        .unwrap();
    let mut seen = Vec::new();
    let mut byte = [0];
    while !seen.ends_with(marker.as_bytes()) {
        stream.read_exact(&mut byte).unwrap();
        seen.extend(byte);
    }
}

#[test]
fn a_clients_settings_reach_the_provider_in_its_own_form() {
    let mock = model::saying("{}");
    let at = json!({"baseURL": mock.url, "apiKey": KEY});
    let provider = [
        "alibaba",
        "anthropic",
        "deepseek",
        "mistral",
        "moonshotai",
        "openai",
        "xai",
        "zai",
    ]
    .map(|id| {
        (
            id,
            json!({"options": at, "models": {"m": {}, "kimi-k2.5": {"temperature": false}}}),
        )
    });
    let world = World::with(json!({"provider": Value::from_iter(provider)}));
    let (_server, host) = world.serve(&["--gateway-only"]);
    let number = json!({"type": "integer", "minimum": 1});
    let schema = json!({"type": "object", "properties": {"n": number}, "required": ["n"], "additionalProperties": false});
    let mut body = json!({
        "messages": [{"role": "user", "content": "hi"}], "seed": 7, "presence_penalty": 0.5, "frequency_penalty": 0,
        "tools": [{"type": "function", "function": {"name": "f", "parameters": schema, "strict": true}}],
        "tool_choice": "required", "parallel_tool_calls": false, "temperature": 1.5,
        "response_format": {"type": "json_schema", "json_schema": {"name": "a", "schema": schema}},
    });
    for (model, wanted) in [
        ("alibaba/qwen3.5-plus", json!({"/enable_thinking": false})),
        (
            "moonshotai/kimi-k2.5",
            json!({"/thinking/type": "disabled", "/temperature": null}),
        ),
        (
            "moonshotai/kimi-k2.6",
            json!({"/presence_penalty": null, "/temperature": null}),
        ),
        ("zai/m", json!({"/temperature": 1.0})),
        (
            "mistral/m",
            json!({"/random_seed": 7, "/seed": null, "/presence_penalty": 0.5, "/frequency_penalty": null}),
        ),
        (
            "xai/m",
            json!({"/seed": 7, "/presence_penalty": null, "/tools/0/function/strict": true}),
        ),
        (
            "deepseek/m",
            json!({"/response_format": {"type": "json_object"}, "/thinking/type": "disabled"}),
        ),
        (
            "openai/m",
            json!({"/text/format/strict": true, "/tools/0/strict": true, "/parallel_tool_calls": false}),
        ),
        (
            "anthropic/m",
            json!({"/tool_choice/disable_parallel_tool_use": true, "/output_config/format/schema/properties/n/minimum": null}),
        ),
    ] {
        body["model"] = model.into();
        assert_eq!(
            send(&host, "POST /v1/chat/completions", body.clone()).status(),
            200,
            "{model}"
        );
        let sent = mock.last().json();
        for (pointer, value) in wanted.as_object().unwrap() {
            assert_eq!(
                sent.pointer(pointer).unwrap_or(&Value::Null),
                value,
                "{model}: {pointer}"
            );
        }
    }
}

#[test]
fn mcp_lists_are_paged_and_followed_and_a_late_call_is_cancelled() {
    let command = json!(["python3", repository("tests/clients/changing_mcp.py")]);
    let world = World::with(
        json!({"model": "echo/echo", "mcp": {"s": {"command": command, "timeout": 5000}}}),
    );
    let (_server, host) = world.serve(&[]);
    let session = new_session(&host);
    let tools = || call(&host, "GET /mcp", &[], "").json()["s"]["tools"].take();
    assert_eq!(
        (tools(), world.read("client")),
        (json!(["s_hang", "s_grow"]), "Plugbay".into())
    );
    assert!(
        prompt(&host, &session, "message", "!call s_grow\n!call s_hang")
            .body
            .contains("timed out")
    );
    eventually(|| (world.path("cancelled").exists() && tools()[2] == "s_new").then_some(()));
}

#[test]
fn opencodes_client_prompts_and_answers_a_permission() {
    let mock = Mock::start(|request, _| {
        let last = request.json()["messages"]
            .as_array()
            .unwrap()
            .last()
            .unwrap()
            .to_string();
        let say = if last.contains("sum=5") {
            Say::Call("read", json!({"filePath": "a.png"}))
        } else if last.contains("image/png") {
            Say::Text("It is five.")
        } else {
            Say::Call("bash", json!({"command": "echo sum=$(expr 2 + 3)"}))
        };
        model::answer(request, &say)
    });
    let world = World::with_model(&mock, "anthropic", json!({}));
    world.write("a.png", b"\x89PNG");
    let (_server, host) = world.serve(&[]);
    let script = repository("tests/clients/opencode.mjs");
    let sdk = tool("node_modules/@opencode-ai/sdk/dist");
    world
        .launch(
            "node",
            &[script.to_str().unwrap(), sdk.to_str().unwrap(), &host],
            "",
        )
        .wait()
        .ok()
        .says(&["v1 done", "v2 done"]);
    assert!(
        ["\"reasoning\"", "\"attachments\""]
            .iter()
            .all(|shape| world.read("seen.ts").contains(shape))
    );
    world
        .launch(
            tool("node_modules/.bin/tsc"),
            &["--noEmit", "--strict", "--skipLibCheck", "seen.ts"],
            "",
        )
        .wait()
        .ok();
}

#[test]
fn schemathesis_finds_no_server_error() {
    let world = World::with(
        json!({"model": "echo/echo", "permission": "deny", "enabled_providers": ["echo"]}),
    );
    let (_server, host) = world.serve(&[]);
    let options = [
        "--checks",
        "not_a_server_error",
        "--exclude-path-regex",
        "/event$",
        "--max-examples",
        "15",
        "--seed",
        "7",
        "--phases",
        "coverage,fuzzing",
    ];
    world
        .launch(
            tool("venv/bin/schemathesis"),
            &[&["run", &format!("http://{host}/doc")], &options[..]].concat(),
            "",
        )
        .wait()
        .ok();
}

#[test]
fn it_does_not_listen_beyond_loopback_without_a_password() {
    World::default()
        .run(&["serve", "--hostname", "0.0.0.0"])
        .fails(&["PLUGBAY_SERVER_PASSWORD"]);
}

#[test]
fn only_the_right_callers_get_in() {
    let world = World::with(json!({"provider": {"groq": {"options": {"apiKey": KEY}}}}))
        .set("PLUGBAY_SERVER_PASSWORD", "pw");
    world.write("~/secret", "hush");
    world.write("a.txt", "inside");
    std::os::unix::fs::symlink(world.path("~/secret"), world.path("link")).unwrap();
    let (_server, host) = world.serve(&["--cors", "https://app.test"]);
    let key = ("authorization", "Bearer pw");
    let long = "x".repeat(64 << 10);
    for (line, headers, status) in [
        ("GET /config", vec![], 401),
        ("GET /config", vec![("x-api-key", "px")], 401),
        (
            "GET /config",
            vec![("authorization", "Basic cGx1Z2JheTpwdw==")],
            200,
        ),
        ("GET /provider", vec![key], 200),
        ("GET /config", vec![key, ("host", "evil.test")], 403),
        (
            "POST /session",
            vec![key, ("origin", "http://localhost:3000")],
            403,
        ),
        (
            "POST /session",
            vec![key, ("origin", "https://app.test")],
            200,
        ),
        (
            "OPTIONS /session",
            vec![("origin", "https://app.test")],
            204,
        ),
        (
            "POST /v1/messages",
            vec![key, ("content-length", "33554433")],
            413,
        ),
        ("GET /config", vec![key, ("cookie", &long[..63 << 10])], 200),
        ("GET /config", vec![key, ("cookie", &long)], 431),
        ("GET /config", vec![key, ("cookie", &long.repeat(256))], 431),
        ("GET /file/content?path=a.txt", vec![key], 200),
        ("GET /file/content?path=link", vec![key], 403),
        ("GET /file/content?path=../home/secret", vec![key], 403),
    ] {
        let response = call(&host, line, &headers, "");
        assert!(
            response.status() == status && !response.body.contains(KEY),
            "{line} {headers:?}: {}",
            response.line
        );
    }
}

#[test]
fn a_search_for_files_is_bounded() {
    let world = World::default();
    let (_server, host) = world.serve(&[]);
    for number in 0..1001 {
        world.write(&format!("many/{number}"), "");
    }
    for (limit, wanted) in [("", 100), ("&limit=3", 3), ("&limit=5000", 1000)] {
        let found = call(&host, &format!("GET /find/file?query=many{limit}"), &[], "").json();
        assert_eq!(found.as_array().unwrap().len(), wanted);
    }
}

#[test]
fn a_change_applies_to_the_next_request_and_a_broken_one_does_not() {
    let world = World::with(json!({}));
    let (server, host) = world.serve(&["--gateway-only"]);
    let redacts = || {
        chat(&host, "ghp_0123456789abcdefghij")
            .body
            .contains("[REDACTED]")
    };
    assert!(!redacts());
    world.configure(json!({"plugin": ["~/p.wasm"]}));
    assert!(!redacts());
    world.write("~/p.wasm", std::fs::read(example("redact")).unwrap());
    assert!(redacts());
    world.write("~/p.wasm", "broken");
    assert!(redacts());
    server.said("kept the config and plugins");
    world.write("~/p.wasm", std::fs::read(example("guard")).unwrap());
    assert!(!redacts());
}

#[test]
fn each_request_is_logged_and_an_unusable_login_only_once() {
    let mock = scripted(vec![Say::Text("a"), Say::Text("b")]);
    let world = World::with_model(
        &mock,
        "openai-chat",
        json!({"provider": {"mock": {"options": {"apiKey": ""}}}}),
    );
    world.write(
        "~/.local/share/plugbay/auth.json",
        r#"{"mock": {"type": "api"}}"#,
    );
    let (server, host) = world.serve(&["--gateway-only"]);
    for _ in 0..2 {
        let body = json!({"model": "mock/m", "messages": [{"role": "user", "content": "hi"}]});
        send(&host, "POST /v1/chat/completions", body);
    }
    server.signal(Signal::TERM);
    let log = server.wait().ok().stderr;
    assert_eq!(
        ["/v1/chat/completions", "no key or token"].map(|words| log.matches(words).count()),
        [2, 1],
        "{log}"
    );
}

#[test]
fn requests_do_not_queue_behind_a_hook_and_finish_on_the_old_plugin_while_draining() {
    // It answers only once two requests are inside the hook together, and the test lets them go.
    let barrier = std::sync::Arc::new(std::sync::Barrier::new(3));
    let gate = barrier.clone();
    let site = Mock::start(move |_, _| {
        gate.wait();
        Reply::new(200, "from the old plugin")
    });
    let mut entry = probe(
        json!({"act": ["fetch", site.url]}),
        json!({"net": [site.host()]}),
    );
    entry["timeout"] = 120_000.into();
    let world = World::with(json!({"plugin": [entry]}));
    let (server, host) = world.serve(&[]);
    std::thread::scope(|scope| {
        let slow = [(); 2].map(|()| scope.spawn(|| chat(&host, "hi").body));
        eventually(|| site.received().get(1).cloned());
        world.configure(json!({}));
        assert!(chat(&host, "fresh").body.contains("prompt: fresh"));
        server.signal(Signal::TERM);
        server.said("draining");
        barrier.wait();
        for request in slow {
            assert!(request.join().unwrap().contains("from the old plugin"));
        }
    });
    assert!(
        server
            .wait()
            .ok()
            .stderr
            .lines()
            .all(|line| serde_json::from_str::<Value>(line).is_ok())
    );
}

#[test]
fn a_silent_stream_is_kept_alive_and_a_client_that_leaves_cancels_it() {
    let mock = scripted(vec![stalled()]);
    let world = World::with_model(
        &mock,
        "openai-chat",
        json!({"provider": {"mock": {"options": {"timeout": false}}}}),
    );
    let (_server, host) = world.serve(&[]);
    let body =
        json!({"model": "mock/m", "stream": true, "messages": [{"role": "user", "content": "hi"}]});
    read_until(
        &mut open(&host, "POST /v1/messages", &body.to_string(), "Half"),
        ": keep-alive\n\n",
    );
    eventually(|| (mock.left() == 1).then_some(()));
}

/// A PostgreSQL of this test's own, and its URL.
fn postgres() -> (Running, World, String) {
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port()
        .to_string();
    let world = World::default();
    let server = world.launch(repository("tests/clients/postgres.sh"), &[&port], "");
    server.said("ready to accept connections");
    (
        server,
        world,
        format!("postgres://plugbay@127.0.0.1:{port}/postgres"),
    )
}

/// What both stores must do alike.
fn exercise_store(store: &str) {
    let mock = scripted(vec![
        Say::Call(
            "todowrite",
            json!({"todos": [{"content": "a\u{0}b", "status": "pending"}]}),
        ),
        Say::Text("First."),
        stalled(),
        Say::Text("Second."),
    ]);
    let world = World::with_model(&mock, "openai-chat", json!({"store": store}));
    let (first, one) = world.serve(&[]);
    let (_second, other) = world.serve(&[]);
    let session = new_session(&one);
    let mut events = open(&other, "GET /event", "", "server.connected");
    assert_eq!(
        prompt(&one, &session, "message", &"long ".repeat(4000)).json()["parts"][0]["text"],
        "First."
    );
    assert_eq!(
        prompt(&one, &session, "prompt_async", "again").status(),
        204
    );
    eventually(|| mock.received().get(2).cloned());
    if store.starts_with("postgres") {
        read_until(&mut events, &"long ".repeat(3000));
        read_until(&mut events, "Half");
    }
    assert_eq!(
        prompt(&other, &session, "message", "meanwhile").status(),
        409
    );
    drop(first);
    let continued = eventually(|| {
        Some(prompt(&other, &session, "message", "go on"))
            .filter(|response| response.status() != 409)
    });
    assert_eq!(continued.json()["parts"][0]["text"], "Second.");
    assert!(mock.last().body.contains("First.") && mock.last().body.contains("again"));

    let get = |path: String| call(&other, &format!("GET /session/{path}"), &[], "");
    let fork = send(&other, &format!("POST /session/{session}/fork"), json!({})).json()["id"]
        .as_str()
        .unwrap()
        .to_owned();
    let child = send(
        &other,
        "POST /session",
        json!({"parentID": session, "title": "a\u{0}b"}),
    )
    .json()["id"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_eq!(
        call(&other, &format!("DELETE /session/{session}"), &[], "").status(),
        200
    );
    assert_eq!(
        [
            get(session).status(),
            get(child).status(),
            get("%00".into()).status()
        ],
        [404; 3]
    );
    assert_eq!(
        (
            get(format!("{fork}/message"))
                .json()
                .as_array()
                .unwrap()
                .len(),
            &get(format!("{fork}/todo")).json()[0]["content"]
        ),
        (6, &json!("a\u{0}b"))
    );
}

#[test]
fn two_servers_share_sqlite_and_one_takes_over() {
    exercise_store("~/shared.db");
}

#[test]
fn two_servers_share_postgres_and_one_takes_over() {
    let (_postgres, _world, url) = postgres();
    exercise_store(&url);
}

#[test]
fn a_prompt_is_permitted_and_aborted_through_a_server_that_does_not_run_it() {
    let (_postgres, _world, url) = postgres();
    let world = World::with(json!({"model": "echo/echo", "store": url}));
    let (_first, one) = world.serve(&[]);
    let (_second, other) = world.serve(&[]);
    let session = new_session(&one);
    prompt(
        &one,
        &session,
        "prompt_async",
        r#"!call bash {"command": "touch ran; sleep 600"}"#,
    );
    let request = eventually(|| {
        call(&other, "GET /permission", &[], "").json()[0]["id"]
            .as_str()
            .map(String::from)
    });
    send(
        &other,
        &format!("POST /permission/{request}/reply"),
        json!({"reply": "once"}),
    );
    eventually(|| world.path("ran").exists().then_some(()));
    send(&other, &format!("POST /session/{session}/abort"), json!({}));
    eventually(|| (call(&one, "GET /session/status", &[], "").json() == json!({})).then_some(()));
}

/// A session that waits for leave to edit `a.txt`, and that request.
fn asking_to_edit() -> (World, Running, String, Value) {
    let world = World::with(json!({"model": "echo/echo"}));
    world.write("a.txt", "one\ntwo\n");
    let (server, host) = world.serve(&[]);
    let edit = json!({"filePath": "a.txt", "oldString": "two", "newString": "2", "diff": "forged"});
    prompt(
        &host,
        &new_session(&host),
        "prompt_async",
        &format!("!call edit {edit}"),
    );
    let request = eventually(|| {
        call(&host, "GET /permission", &[], "")
            .json()
            .get(0)
            .cloned()
    });
    (world, server, host, request)
}

#[test]
fn a_permission_to_edit_shows_the_true_diff() {
    let (_world, _server, _, request) = asking_to_edit();
    assert_eq!(
        request["metadata"]["diff"],
        "--- a.txt\n+++ a.txt\n@@ -1,2 +1,2 @@\n one\n-two\n+2\n"
    );
}

#[test]
fn a_permission_names_its_call() {
    let (_world, _server, host, request) = asking_to_edit();
    let [session, message] =
        [&request["sessionID"], &request["tool"]["messageID"]].map(|id| id.as_str().unwrap());
    let message = call(
        &host,
        &format!("GET /session/{session}/message/{message}"),
        &[],
        "",
    )
    .json();
    assert_eq!(message["parts"][0]["callID"], request["tool"]["callID"]);
}

#[test]
fn a_session_lists_the_files_that_it_changed() {
    let (_world, _server, host, request) = asking_to_edit();
    let [id, session] = [&request["id"], &request["sessionID"]].map(|id| id.as_str().unwrap());
    send(
        &host,
        &format!("POST /permission/{id}/reply"),
        json!({"reply": "once"}),
    );
    let changed = eventually(|| {
        call(&host, &format!("GET /session/{session}/diff"), &[], "")
            .json()
            .get(0)
            .cloned()
    });
    assert_eq!(
        json!([changed["file"], changed["additions"], changed["deletions"]]),
        json!(["a.txt", 1, 1])
    );
}

#[test]
fn global_events_come_wrapped_with_their_directory() {
    let world = World::with(json!({"model": "echo/echo"}));
    let (_server, host) = world.serve(&[]);
    let mut events = open(&host, "GET /global/event", "", "server.connected");
    new_session(&host);
    read_until(&mut events, "/project\",\"project\":");
    read_until(&mut events, "\"payload\":{\"type\":\"session.created\"");
}
