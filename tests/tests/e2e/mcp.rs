//! MCP, against servers on the official Python and TypeScript SDKs.

use plugbay_tests::{Running, World, call, repository, tool};
use serde_json::{Value, json};

use crate::{call_tool, has};

fn world_of(server: Value) -> World {
    World::with(json!({"model": "echo/echo", "mcp": {"kit": server}}))
}

fn local() -> Value {
    json!({"command": [tool("venv/bin/python"), repository("tests/clients/mcp_server.py"), "stdio"]})
}

fn free_port() -> String {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    listener.local_addr().unwrap().port().to_string()
}

/// Starts the Python server, and gives its `host:port`.
fn remote(home: &World, transport: &str) -> (Running, String) {
    let port = free_port();
    let script = repository("tests/clients/mcp_server.py");
    let server = home.launch(
        tool("venv/bin/python"),
        &[script.to_str().unwrap(), transport, &port],
        "",
    );
    server.said("running on");
    (server, format!("127.0.0.1:{port}"))
}

#[test]
fn a_server_runs_in_its_cwd_and_a_dotted_name_is_made_legal() {
    let mut server = local();
    server["cwd"] = "tools/kit".into();
    let world = world_of(server);
    world.write("tools/kit/file", "");
    assert_eq!(
        call_tool(&world, &[], "kit_folder_name", json!({})),
        "in kit"
    );
}

#[test]
fn a_server_that_crashes_in_a_call_serves_the_next() {
    let ran = world_of(local()).run(&["run", "!call kit_crash {}\n!call kit_folder_name {}"]);
    ran.ok().says(&["connects to it again", "in project"]);
}

#[test]
fn progress_keeps_a_call_alive_past_its_timeout() {
    let home = World::default();
    let (_server, host) = remote(&home, "streamable-http");
    let world = world_of(json!({"url": format!("http://{host}/mcp"), "timeout": 5000}));
    assert_eq!(
        call_tool(&world, &[], "kit_slow", json!({"ticks": 12})),
        "built"
    );
}

#[test]
fn resources_are_listed_and_read() {
    let script = "!call list_mcp_resources {}\n!call read_mcp_resource {\"server\": \"kit\", \"uri\": \"notes://today\"}";
    let ran = world_of(local()).run(&["run", "--format", "json", script]);
    ran.ok().says(&["kit: notes://today", "Water the plants."]);
}

#[test]
fn a_prompt_is_a_command() {
    let ran = world_of(local()).run(&["run", "/kit:greet Ada very warm"]);
    ran.ok().says(&["Greet Ada in this style: very warm."]);
}

#[test]
fn the_older_sse_transport_works_with_python() {
    let home = World::default();
    let (_server, host) = remote(&home, "sse");
    let world = world_of(json!({"url": format!("http://{host}/sse")}));
    has(
        call_tool(&world, &[], "kit_folder_name", json!({})),
        "in project",
    );
}

#[test]
fn the_older_sse_transport_works_with_typescript() {
    let port = free_port();
    let home = World::default().set("PORT", &port);
    let [loopback, program] = [
        repository("tests/clients/loopback.cjs"),
        tool("node_modules/.bin/mcp-server-everything"),
    ];
    let server = home.launch(
        "node",
        &[
            "--require",
            loopback.to_str().unwrap(),
            program.to_str().unwrap(),
            "sse",
        ],
        "",
    );
    server.said("running on port");
    let world = world_of(json!({"url": format!("http://127.0.0.1:{port}/sse")}));
    assert_eq!(
        call_tool(&world, &[], "kit_echo", json!({"message": "Hi"})),
        "Echo: Hi"
    );
}

#[test]
fn a_login_is_asked_for_made_refreshed_and_removed() {
    let home = World::default();
    let (_server, host) = remote(&home, "oauth");
    let world = world_of(json!({"url": format!("http://{host}/mcp")}));
    world
        .run(&["mcp", "list"])
        .ok()
        .says(&["run `plugbay mcp auth kit`"]);

    let login = world.start(&["mcp", "auth", "kit"]);
    let page = login.said(&format!("Open http://{host}"));
    let redirect = call(&host, &format!("GET {page}"), &[], "");
    let (back, path) = redirect
        .header("location")
        .trim_start_matches("http://")
        .split_once('/')
        .unwrap();
    call(back, &format!("GET /{path}"), &[], "");
    login.wait().ok();
    has(
        call_tool(&world, &[], "kit_folder_name", json!({})),
        "in project",
    );

    world.run(&["mcp", "logout", "kit"]).ok();
    world.run(&["mcp", "list"]).ok().says(&["it wants a login"]);
}
