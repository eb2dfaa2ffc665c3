//! Every end-to-end test, in one binary.

mod accounts;
mod agent;
mod auth;
mod call_hooks;
mod catalog;
mod chat;
mod clients;
mod clouds;
mod config;
mod deadlines;
mod discovery;
mod faults;
mod gateway;
mod gitlab;
#[cfg(target_os = "linux")]
mod ids;
mod install;
mod languages;
mod limits;
mod manual;
mod mcp;
mod opencode_projects;
mod permissions;
mod providers;
mod reasoning;
mod recovery;
mod released;
mod routing;
mod sandbox;
mod scripts;
mod server;
mod stored;
mod subscriptions;
mod telemetry;
mod tls;
mod tools;
mod wire;
mod workshop;

use plugbay_tests::model::{Say, frames};
use plugbay_tests::{Ending, Reply, World, repository};
use serde_json::{Value, json};

/// The entry of the plugin that does whatever its options say.
fn probe(options: Value, allow: Value) -> Value {
    json!({"path": repository("tests/guests/probe.wasm"), "options": options, "allow": allow})
}

fn example(name: &str) -> String {
    repository(&format!("examples/plugins/{name}.wasm"))
        .display()
        .to_string()
}

/// The start of an answer, and then silence.
fn stalled() -> Say {
    Say::Raw(
        Reply::new(
            200,
            frames("openai-chat", &Say::Text("Half an answer"))[..2].concat(),
        )
        .ending(Ending::Stall),
    )
}

/// Has the echo model make one call, and gives the result that the model was told.
#[track_caller]
fn call_tool(world: &World, flags: &[&str], tool: &str, arguments: Value) -> String {
    let prompt = format!("!call {tool} {arguments}");
    let command = ["run", "-m", "echo/echo", "--format", "json", &prompt];
    let ran = world.run(&[&command, flags].concat()).ok();
    let mut events = ran
        .stdout
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    let result = events
        .rfind(|event| event["type"] == "tool_result")
        .unwrap();
    result["output"].as_str().unwrap().into()
}

#[track_caller]
fn has(output: String, words: &str) {
    assert!(output.contains(words), "{words:?} is not in {output:?}");
}
