//! The loop, sessions and MCP.

use plugbay_tests::model::{self, KEY, PROTOCOLS, Say, frames, scripted};
use plugbay_tests::{Ending, Reply, World, eventually, tool};
use serde_json::json;

use crate::auth::on_terminal;
use crate::{call_tool, example, has, probe};

#[test]
fn a_scripted_model_fixes_a_bug_over_each_protocol() {
    for protocol in PROTOCOLS {
        let mock = scripted(vec![
            Say::Call("grep", json!({"pattern": "add\\("})),
            Say::Call("nonsense", json!({})),
            Say::Call(
                "edit",
                json!({"filePath": "add.sh", "oldString": "$1 - $2", "newString": "$1 + $2"}),
            ),
            Say::Call(
                "bash",
                json!({"command": ". ./add.sh; echo sum=$(add 2 3)"}),
            ),
            Say::Text("Fixed it."),
        ]);
        let world = World::with_model(&mock, protocol, json!({}));
        world.write("add.sh", "add() { echo $(($1 - $2)); }\n");
        world.write("AGENTS.md", "Use tabs.");
        let result = world
            .run(&["run", "--yes", "--format", "json", "fix the failing test"])
            .ok()
            .json();
        assert_eq!(
            (&result["text"], &result["usage"]["input"]),
            (&json!("Fixed it."), &json!(55))
        );
        for words in ["add.sh:1:", "there is no tool", "sum=5", "Use tabs."] {
            has(mock.last().body, words);
        }
        assert_eq!(
            mock.last().body.contains("-seal"),
            !matches!(protocol, "openai-chat" | "cohere"),
            "{protocol}"
        );
    }
}

#[test]
fn after_a_kill_the_session_continues_on_another_provider() {
    let stalled = Reply::new(
        200,
        frames("anthropic", &Say::Text("Half an answer"))[..2].concat(),
    )
    .ending(Ending::Stall);
    let hang = Say::Call(
        "bash",
        json!({"command": "touch started; while kill -0 $PPID; do sleep 0.1; done"}),
    );
    for second_step in [Say::Raw(stalled), hang] {
        let first = scripted(vec![
            Say::Call("bash", json!({"command": "echo step-$((0+1))"})),
            second_step,
        ]);
        let other = model::saying("Carried on.");
        let spare = json!({"protocol": "gemini", "options": {"baseURL": other.url, "apiKey": KEY}});
        let world = World::with_model(&first, "anthropic", json!({"provider": {"spare": spare}}));
        let running = world.start(&["run", "--yes", "start"]);
        eventually(|| {
            (world.path("started").exists()
                || world.run(&["session", "show"]).stdout.contains("step-1"))
            .then_some(())
        });
        eventually(|| first.received().get(1).cloned());
        world
            .run(&["run", "-c", "meanwhile"])
            .fails(&["already running"]);
        drop(running);
        world
            .run(&["run", "-c", "-m", "spare/m", "go on"])
            .ok()
            .says(&["Carried on."]);
        has(other.last().body, "step-1");
    }
}

fn with_a_session() -> World {
    let world = World::with(json!({"model": "echo/echo"}));
    world.run(&["run", "first words"]).ok();
    world
}

#[test]
fn processes_share_the_database() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.race(6, &["run", "first words"]);
    assert_eq!(
        world
            .run(&["session", "list"])
            .ok()
            .stdout
            .matches("first words")
            .count(),
        6
    );
}

#[test]
fn a_fork_goes_on_from_a_copy_of_the_history() {
    let world = with_a_session();
    let fork = world.run(&["session", "fork"]).ok().stdout;
    world.run(&["run", "-s", fork.trim(), "more"]).ok();
    assert_eq!(
        world.run(&["session", "export", fork.trim()]).ok().json()["messages"]
            .as_array()
            .unwrap()
            .len(),
        4
    );
}

#[test]
fn a_session_is_summarised_on_request() {
    let world = with_a_session();
    world
        .run(&["session", "show", "--summary"])
        .ok()
        .says(&["Summarise the conversation"]);
}

#[test]
fn a_deleted_session_cannot_be_continued() {
    let world = with_a_session();
    let fork = world.run(&["session", "fork"]).ok().stdout;
    world.run(&["session", "delete", fork.trim()]).ok();
    world
        .run(&["run", "-s", fork.trim(), "more"])
        .fails(&["no session"]);
}

#[test]
fn a_terminal_asks_and_chats() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.write("plugbay.json", r#"{"permission": {"edit": "allow"}}"#);
    let touch = "!call bash {\"command\": \"touch ./a\"}\n";
    let ask = "!call question {\"questions\": [{\"question\": \"Tea?\", \"options\": [{\"label\": \"Gladly\"}]}]}\n";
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
    on_terminal(&world, &["run"], &dialogue)
        .ok()
        .says(&["touch ./a"]);
    assert!(world.path("a").exists());
}

#[test]
fn a_session_that_overflows_is_compacted() {
    let overflow = Say::Raw(Reply::json(
        400,
        json!({"error": {"message": "prompt is too long"}}),
    ));
    let mock = scripted(vec![
        Say::Text("An old answer."),
        overflow,
        Say::Text("The notes."),
        Say::Text("Went on."),
    ]);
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
}

#[test]
fn a_loop_is_compacted_on_the_way_and_ends_at_its_limit() {
    let mock = scripted(vec![
        Say::Call("todoread", json!({})),
        Say::Text("The notes."),
        Say::Call("todoread", json!({})),
    ]);
    let more = json!({"provider": {"mock": {"models": {"m": {"limit": {"context": 20}}}}}, "agent": {"build": {"steps": 2}}});
    World::with_model(&mock, "openai-chat", more)
        .run(&["run", "go"])
        .ok()
        .says(&["summarising", "limit of 2 steps"]);
    assert_eq!(
        (mock.received().len(), &mock.last().json()["tool_choice"]),
        (3, &json!("none"))
    );
}

#[test]
fn a_title_comes_from_the_small_model_and_never_delays_the_exit() {
    for (title, wanted) in [
        (Say::Text("A fine title"), "A fine title"),
        (
            Say::Raw(Reply::new(0, "").ending(Ending::Stall)),
            "first line",
        ),
    ] {
        let small = scripted(vec![title]);
        let main = scripted(vec![
            Say::Call(
                "bash",
                json!({"command": "until [ -e go ]; do sleep 0.05; done"}),
            ),
            Say::Text("Done."),
        ]);
        let more = json!({"small_model": "small/m", "provider": {"small": {"options": {"baseURL": small.url, "apiKey": KEY, "timeout": false}}}});
        let world = World::with_model(&main, "openai-chat", more);
        let running = world.start(&["run", "--yes", "first line\nsecond"]);
        eventually(|| {
            small
                .received()
                .pop()
                .filter(|_| world.run(&["session", "list"]).stdout.contains(wanted))
        });
        world.write("go", "");
        running.wait().ok();
    }
}

#[test]
fn the_reference_mcp_server_works_over_both_transports_and_a_dead_one_costs_only_itself() {
    let program = tool("node_modules/.bin/mcp-server-everything");
    let port = std::net::TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .port();
    let loopback = plugbay_tests::repository("tests/clients/loopback.cjs");
    let remote = World::default().set("PORT", port);
    let server = remote.launch(
        "node",
        &[
            "--require",
            loopback.to_str().unwrap(),
            program.to_str().unwrap(),
            "streamableHttp",
        ],
        "",
    );
    server.said("listening on port");
    let mcp = json!({"near": {"type": "local", "command": [program]}, "far": {"url": format!("http://127.0.0.1:{port}/mcp")}, "dead": {"command": ["false"]}});
    let world = World::with(json!({"mcp": mcp, "plugin": [example("guard")]}));
    for name in ["near_echo", "far_echo"] {
        assert_eq!(
            call_tool(
                &world,
                &[],
                name,
                json!({"message": "ghp_0123456789abcdefghij"})
            ),
            "Echo: [REDACTED]"
        );
    }
    world
        .run(&["mcp", "list"])
        .ok()
        .says(&["near_echo", "far_echo", "failed"]);
}
