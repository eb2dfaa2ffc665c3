//! The limits of `docs/limits.md` that no other test goes past.

use plugbay_tests::{Mock, Reply, World};
use serde_json::json;

use crate::probe;

#[test]
fn substitution_is_bounded() {
    let world = World::with(json!({"agent": {"a": {"prompt": "{file:~/big}".repeat(5)}}}));
    world.write("~/big", "x".repeat(4 << 20));
    world.run(&["config"]).fails(&["more than 16 MiB"]);
}

#[test]
fn an_answer_is_bounded_in_size_nesting_and_redirects() {
    for (reply, words) in [
        (Reply::new(200, format!("data: {}", "x".repeat(64 << 20))), "larger than 64 MiB"),
        (Reply::new(200, format!("data: {}\n\n", "[".repeat(129))), "recursion limit"),
        (Reply::new(307, "").header("location", "/again"), "more than 5 times"),
    ] {
        let mock = Mock::start(move |_, _| reply.clone());
        World::with_model(&mock, "anthropic", json!({})).run(&["run", "hi"]).fails(&[words]);
    }
}

#[test]
fn what_a_plugin_reads_is_bounded() {
    for order in [json!(["read-text", "~/big"]), json!(["exec", "yes"])] {
        let mut entry = probe(json!({"act": order}), json!({"read": ["~/big"], "exec": ["yes"]}));
        entry["timeout"] = 60_000.into();
        let world = World::with(json!({"plugin": [entry]}));
        world.write("~/big", "x".repeat((4 << 20) + 1));
        world.run(&["run", "-m", "echo/echo", "hi"]).fails(&["4 MiB"]);
    }
}

#[test]
fn tools_are_bounded() {
    let page = Mock::start(|_, _| Reply::new(200, "x".repeat((5 << 20) + 1)));
    let world =
        World::with(json!({"model": "echo/echo", "mcp": {"mute": {"command": ["sleep", "600"], "timeout": 100}}}));
    world
        .run(&["run", &format!("!call webfetch {}", json!({"url": page.url}))])
        .ok()
        .says(&["more than 5 MiB", "timed out after 100 ms"]);
    let nested = (0..3).fold("hi".to_owned(), |inner, _| {
        format!("!call task {}", json!({"subagent_type": "general", "prompt": inner}))
    });
    world.run(&["run", &nested]).ok().says(&["at most 2 deep"]);
}
