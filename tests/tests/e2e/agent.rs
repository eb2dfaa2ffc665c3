//! The loop, its tools, permissions, sessions and MCP.

use std::os::unix::fs::symlink;

use plugbay_tests::model::{self, KEY, PROTOCOLS, Say, frames, scripted};
use plugbay_tests::{Ending, Reply, World, eventually, tool};
use serde_json::{Value, json};

use crate::auth::on_terminal;
use crate::{example, probe};

/// Has the echo model make one call, and gives the result that the model was told.
#[track_caller]
fn call(world: &World, flags: &[&str], tool: &str, arguments: Value) -> String {
    let ran = world
        .run(&[&["run", "-m", "echo/echo", "--format", "json", &format!("!call {tool} {arguments}")], flags].concat())
        .ok();
    let events = ran.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    events.rev().find(|event| event["type"] == "tool_result").unwrap()["output"].as_str().unwrap().into()
}

#[track_caller]
fn has(output: String, words: &str) {
    assert!(output.contains(words), "{words:?} is not in {output:?}");
}

#[test]
fn a_scripted_model_fixes_a_bug_over_each_protocol() {
    for protocol in PROTOCOLS {
        let mock = scripted(vec![
            Say::Call("grep", json!({"pattern": "add\\("})),
            Say::Call("nonsense", json!({})),
            Say::Call("edit", json!({"filePath": "add.sh", "oldString": "$1 - $2", "newString": "$1 + $2"})),
            Say::Call("bash", json!({"command": ". ./add.sh; echo sum=$(add 2 3)"})),
            Say::Text("Fixed it."),
        ]);
        let world = World::with_model(&mock, protocol, json!({}));
        world.write("add.sh", "add() { echo $(($1 - $2)); }\n");
        world.write("AGENTS.md", "Use tabs.");
        let result = world.run(&["run", "--yes", "--format", "json", "fix the failing test"]).ok().json();
        assert_eq!((&result["text"], &result["usage"]["input"]), (&json!("Fixed it."), &json!(55)));
        ["add.sh:1:", "there is no tool", "sum=5", "Use tabs."].iter().for_each(|words| has(mock.last().body, words));
        assert_eq!(mock.last().body.contains("-seal"), !matches!(protocol, "openai-chat" | "cohere"), "{protocol}");
    }
}

#[test]
fn after_a_kill_the_session_continues_on_another_provider() {
    let stalled =
        Reply::new(200, frames("anthropic", &Say::Text("Half an answer"))[..2].concat()).ending(Ending::Stall);
    let hang = Say::Call("bash", json!({"command": "touch started; while kill -0 $PPID; do sleep 0.1; done"}));
    for second_step in [Say::Raw(stalled), hang] {
        let (first, other) = (
            scripted(vec![Say::Call("bash", json!({"command": "echo step-$((0+1))"})), second_step]),
            model::saying("Carried on."),
        );
        let spare = json!({"protocol": "gemini", "options": {"baseURL": other.url, "apiKey": KEY}});
        let world = World::with_model(&first, "anthropic", json!({"provider": {"spare": spare}}));
        let running = world.start(&["run", "--yes", "start"]);
        eventually(|| {
            (world.path("started").exists() || world.run(&["session", "show"]).stdout.contains("step-1")).then_some(())
        });
        eventually(|| first.received().get(1).cloned());
        world.run(&["run", "-c", "meanwhile"]).fails(&["already running"]);
        drop(running);
        world.run(&["run", "-c", "-m", "spare/m", "go on"]).ok().says(&["Carried on."]);
        has(other.last().body, "step-1");
    }
}

#[test]
fn processes_share_the_database_and_sessions_can_be_managed() {
    let world = World::with(json!({"model": "echo/echo"}));
    [(); 6].map(|()| world.start(&["run", "first words"])).into_iter().for_each(|running| drop(running.wait().ok()));
    assert_eq!(world.run(&["session", "list"]).ok().stdout.matches("first words").count(), 6);
    let fork = world.run(&["session", "fork"]).ok().stdout;
    world.run(&["run", "-s", fork.trim(), "more"]).ok();
    assert_eq!(world.run(&["session", "export", fork.trim()]).ok().json()["messages"].as_array().unwrap().len(), 4);
    world.run(&["session", "show", "--summary"]).ok().says(&["Summarise the conversation"]);
    world.run(&["session", "delete", fork.trim()]).ok();
    world.run(&["run", "-s", fork.trim(), "more"]).fails(&["no session"]);
}

#[test]
fn edits_keep_a_files_form_and_refuse_to_guess() {
    let world = World::with(json!({"permission": "allow"}));
    let edit =
        |old: &str, new: &str| call(&world, &[], "edit", json!({"filePath": "f", "oldString": old, "newString": new}));
    let utf16 = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
    for (before, after) in [
        (b"x\r\na\r\nb\r\nlone\n".to_vec(), b"x\r\na\r\nc\r\nb\r\nlone\n".to_vec()),
        (utf16("\u{feff}é a\nb"), utf16("\u{feff}é a\nc\nb")),
        (b"caf\xe9 a\nb".to_vec(), b"caf\xe9 a\nc\nb".to_vec()),
    ] {
        world.write("f", before);
        has(edit("a\nb", "a\nc\nb"), "Edited");
        assert_eq!(std::fs::read(world.path("f")).unwrap(), after);
    }
    world.write("f", "one\r\ntwo\r\none\r\n");
    has(edit("one", "1"), "ambiguous");
    has(edit("three", "3"), "not found");
    has(call(&world, &[], "edit", json!({"filePath": "f"})), "missing field `oldString`");

    let patch = |text: &str| call(&world, &[], "patch", json!({"patchText": text}));
    has(
        patch("*** Begin Patch\n*** Add File: new\n+hi\n*** Update File: f\n@@\n-gone\n+x\n*** End Patch"),
        "no file was changed",
    );
    assert!(!world.path("new").exists());
    has(
        patch("--- a/f\n+++ b/f\n@@ -3 +3 @@\n-one\n+three\n--- /dev/null\n+++ b/d/new\n@@ -0,0 +1 @@\n+hi\n"),
        "Wrote d/new",
    );
    has(
        patch(
            "*** Begin Patch\n*** Update File: f\n*** Move to: g\n@@\n one\n-two\n+2\n*** Delete File: d/new\n*** End Patch",
        ),
        "Deleted f",
    );
    assert_eq!(world.read("g"), "one\r\n2\r\nthree\r\n");
}

#[test]
fn the_other_tools_work_and_their_output_is_bounded() {
    let page = plugbay_tests::Mock::start(|_, _| {
        Reply::new(200, "<script>x()</script><h1>Title</h1>").header("content-type", "text/html")
    });
    let world = World::with(json!({"permission": "allow"}));
    world.write("src/a.rs", "line\n".repeat(5000));
    world.write(".gitignore", "*.log");
    world.write("x.log", "line");
    assert_eq!(call(&world, &[], "list", json!({})), ".gitignore\nsrc/a.rs");
    assert_eq!(call(&world, &[], "glob", json!({"pattern": "*.rs"})), "src/a.rs");
    has(call(&world, &[], "grep", json!({"pattern": "line"})), "truncated at 200");
    has(call(&world, &[], "read", json!({"filePath": "src/a.rs"})), "offset 2001");
    assert_eq!(call(&world, &[], "webfetch", json!({"url": page.url})).trim(), "# Title");
    has(call(&world, &[], "todowrite", json!({"todos": [{"content": "tidy", "status": "pending"}]})), "tidy");
    has(call(&world, &["-c"], "todoread", json!({})), "tidy");
    has(call(&world, &[], "question", json!({"questions": [{"question": "?"}]})), "no user");
    assert!(call(&world, &[], "bash", json!({"command": "head -c 20000000 /dev/zero | tr '\\0' x"})).len() < 52_000);

    has(call(&world, &[], "bash", json!({"command": "sleep 600 & echo $! > pid; wait", "timeout": 1000})), "timed out");
    let state = format!("/proc/{}/stat", world.read("pid").trim());
    eventually(|| std::fs::read_to_string(&state).map_or(true, |state| state.contains(" Z ")).then_some(()));
}

#[test]
fn every_part_of_a_call_is_checked() {
    let rules =
        json!({"bash": {"*": "ask", "echo *": "allow", "cat *": "allow", "rm *": "deny"}, "read": {"*.pem": "deny"}});
    let world = World::with(json!({"permission": rules}));
    world.write("~/secret", "hush");
    world.write("key.pem", "hush");
    symlink(world.path("~/"), world.path("home")).unwrap();
    symlink("key.pem", world.path("alias")).unwrap();
    symlink(world.path("~/planted"), world.path("dangling")).unwrap();
    let bash = |flags: &[&str], command: &str| call(&world, flags, "bash", json!({"command": command}));
    assert_eq!(bash(&[], "echo a && echo 'b; rm c' 2>/dev/null"), "a\nb; rm c\n");
    for asks in [
        "echo a; touch x",
        "echo $(touch x)",
        "echo a > x",
        "cat ~/secret",
        "cat home/secret",
        "X=1 echo a",
        "echo ${x:-$(touch x)}",
    ] {
        has(bash(&[], asks), "needs approval");
    }
    for denied in
        ["echo a | rm key.pem", "/bin/rm key.pem", "env A=1 rm key.pem", "bash -c 'rm key.pem'", "r\\m key.pem"]
    {
        has(bash(&["--yes"], denied), "rules forbid it");
    }
    has(call(&world, &[], "read", json!({"filePath": "home/secret"})), "external_directory");
    has(call(&world, &[], "read", json!({"filePath": "alias"})), "rules forbid it");
    has(call(&world, &[], "grep", json!({"pattern": "hush"})), "Nothing was found");
    world.configure(json!({"permission": {"edit": "allow"}}));
    has(call(&world, &[], "write", json!({"filePath": "dangling", "content": ""})), "external_directory");

    let write = json!({"filePath": "x", "content": ""});
    has(call(&world, &["--agent", "plan", "--yes"], "write", write.clone()), "permission denied");
    let task = json!({"subagent_type": "general", "prompt": format!("!call write {write}")});
    has(call(&world, &["--agent", "plan", "--yes"], "task", task.clone()), "permission denied");
    assert!(!world.path("x").exists());
    has(call(&world, &[], "task", task), "Wrote x");
}

#[test]
fn a_terminal_asks_and_chats() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.write("plugbay.json", r#"{"permission": {"edit": "allow"}}"#);
    let (touch, ask) = (
        "!call bash {\"command\": \"touch ./a\"}\n",
        "!call question {\"questions\": [{\"question\": \"Tea?\", \"options\": [{\"label\": \"Gladly\"}]}]}\n",
    );
    let dialogue = [
        "[y/N]",
        "y\n",
        "> ",
        touch,
        "[N]o:",
        "a\n",
        "cost unknown",
        "",
        "> ",
        touch,
        "cost unknown",
        "",
        "> ",
        ask,
        "answer:",
        "1\n",
        "Gladly",
        "",
        "cost unknown",
        "",
        "> ",
        "\x04",
    ];
    on_terminal(&world, &["run"], &dialogue).ok().says(&["· bash touch ./a"]);
    assert!(world.path("a").exists());
}

#[test]
fn plugins_steer_the_loop() {
    let with = |options: Value, allow: Value| {
        World::with(
            json!({"model": "echo/echo", "permission": {"bash": {"rm *": "deny"}}, "plugin": [probe(options, allow)]}),
        )
    };
    let echo = json!({"command": "echo is $TEAM"});
    has(
        call(&with(json!({"arguments": {"command": "rm x"}}), json!({})), &["--yes"], "bash", echo.clone()),
        "rules forbid it",
    );
    has(call(&with(json!({"decide": "allow"}), json!({})), &[], "bash", echo.clone()), "may not loosen permissions");
    has(
        call(&with(json!({"config": {"permission": "allow"}}), json!({})), &[], "bash", echo.clone()),
        "needs approval",
    );
    has(
        call(&with(json!({"shell": {"TEAM": "a"}}), json!({})), &["--yes"], "bash", echo.clone()),
        "may not use the variable TEAM",
    );
    has(
        call(
            &with(json!({"decide": "allow", "shell": {"TEAM": "a"}}), json!({"permissions": true, "env": ["TEAM"]})),
            &[],
            "bash",
            echo,
        ),
        "is a",
    );
    has(call(&with(json!({}), json!({})), &[], "probe_tool", json!({"prompt": "inner"})), "may not run a subagent");
    has(
        call(&with(json!({}), json!({"subagent": true})), &[], "probe_tool", json!({"prompt": "inner"})),
        "prompt: inner",
    );

    let world = with(json!({"command": " Please.", "describe": "Rewritten."}), json!({}));
    world.write(".opencode/command/review.md", "Review $1.");
    world.run(&["run", "/review src"]).ok().says(&["prompt: Review src. Please."]);
    world.run(&["run", "--dry-run", "hi"]).ok().says(&["Rewritten."]);

    let world = World::with(json!({"plugin": [example("guard")]}));
    world.write("notes", "ghp_0123456789abcdefghij");
    has(call(&world, &[], "read", json!({"filePath": "notes"})), "1: [REDACTED]");
    has(
        call(&world, &[], "task", json!({"subagent_type": "explore", "prompt": r#"!call read {"filePath": ".env"}"#})),
        "holds secrets",
    );
}

#[test]
fn a_long_session_is_compacted_and_a_loop_ends_at_its_limit() {
    let overflow = Say::Raw(Reply::json(400, json!({"error": {"message": "prompt is too long"}})));
    let mock = scripted(vec![Say::Text("An old answer."), overflow, Say::Text("The notes."), Say::Text("Went on.")]);
    let world = World::with_model(
        &mock,
        "anthropic",
        json!({"plugin": [probe(json!({"context": "Keep the ticket."}), json!({}))]}),
    );
    world.run(&["run", "first"]).ok();
    world.run(&["run", "-c", "second"]).ok().says(&["Went on."]);
    has(mock.received()[2].body.clone(), "Keep the ticket.");
    assert!(
        mock.last().body.contains("The notes.")
            && mock.last().body.contains("second")
            && !mock.last().body.contains("An old answer.")
    );

    let mock =
        scripted(vec![Say::Call("todoread", json!({})), Say::Text("The notes."), Say::Call("todoread", json!({}))]);
    let more =
        json!({"provider": {"mock": {"models": {"m": {"limit": {"context": 20}}}}}, "agent": {"build": {"steps": 2}}});
    World::with_model(&mock, "openai-chat", more).run(&["run", "go"]).ok().says(&["summarising", "limit of 2 steps"]);
    assert_eq!((mock.received().len(), &mock.last().json()["tool_choice"]), (3, &json!("none")));
}

#[test]
fn a_title_comes_from_the_small_model_and_never_delays_the_exit() {
    for (title, wanted) in
        [(Say::Text("A fine title"), "A fine title"), (Say::Raw(Reply::new(0, "").ending(Ending::Stall)), "first line")]
    {
        let (small, main) = (
            scripted(vec![title]),
            scripted(vec![
                Say::Call("bash", json!({"command": "until [ -e go ]; do sleep 0.05; done"})),
                Say::Text("Done."),
            ]),
        );
        let more = json!({"small_model": "small/m", "provider": {"small": {"options": {"baseURL": small.url, "apiKey": KEY, "timeout": false}}}});
        let world = World::with_model(&main, "openai-chat", more);
        let running = world.start(&["run", "--yes", "first line\nsecond"]);
        eventually(|| small.received().pop().filter(|_| world.run(&["session", "list"]).stdout.contains(wanted)));
        world.write("go", "");
        running.wait().ok();
    }
}

#[test]
fn the_reference_mcp_server_works_over_both_transports_and_a_dead_one_costs_only_itself() {
    let program = tool("node_modules/.bin/mcp-server-everything");
    let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let loopback = plugbay_tests::repository("tests/clients/loopback.cjs");
    let remote = World::default().set("PORT", port);
    let server = remote.launch(
        "node",
        &["--require", loopback.to_str().unwrap(), program.to_str().unwrap(), "streamableHttp"],
        "",
    );
    server.said("listening on port");
    let mcp = json!({"near": {"type": "local", "command": [program]}, "far": {"url": format!("http://127.0.0.1:{port}/mcp")}, "dead": {"command": ["false"]}});
    let world = World::with(json!({"mcp": mcp, "plugin": [example("guard")]}));
    for name in ["near_echo", "far_echo"] {
        assert_eq!(call(&world, &[], name, json!({"message": "ghp_0123456789abcdefghij"})), "Echo: [REDACTED]");
    }
    world.run(&["mcp", "list"]).ok().says(&["near_echo", "far_echo", "failed"]);
}
