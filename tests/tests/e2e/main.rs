//! Every end-to-end test, in one binary.

mod agent;
mod auth;
mod config;
mod deadlines;
mod faults;
#[cfg(target_os = "linux")]
mod ids;
mod install;
mod languages;
mod limits;
mod providers;
mod routing;
mod sandbox;
mod server;
mod stored;
mod tls;
mod wire;

use plugbay_tests::model::{Say, frames};
use plugbay_tests::{Ending, Reply, repository};
use serde_json::{Value, json};

/// The entry of the plugin that does whatever its options say.
fn probe(options: Value, allow: Value) -> Value {
    json!({"path": repository("tests/guests/probe.wasm"), "options": options, "allow": allow})
}

fn example(name: &str) -> String {
    repository(&format!("examples/plugins/{name}.wasm")).display().to_string()
}

/// The start of an answer, and then silence.
fn stalled() -> Say {
    Say::Raw(Reply::new(200, frames("openai-chat", &Say::Text("Half an answer"))[..2].concat()).ending(Ending::Stall))
}
