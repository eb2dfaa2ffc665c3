//! Adding, pinning, updating and removing plugins.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use plugbay_config::files::digest;
use plugbay_tests::{Mock, Reply, World};
use serde_json::{Value, json};

use crate::example;

#[test]
fn a_plugin_is_added_by_range_pinned_updated_and_removed() {
    let releases = [
        ("1.0.0", "redact"),
        ("2.0.0", "guard"),
        ("1.1.0", "company-gateway"),
    ]
    .map(|(version, name)| (version, std::fs::read(example(name)).unwrap()));
    let published = Arc::new(AtomicUsize::new(2));
    let count = published.clone();
    let mock = Mock::start(move |request, _| {
        let listed = releases[..count.load(SeqCst)].iter().map(
            |(version, bytes)| json!({"version": version, "url": version, "sha256": digest(bytes)}),
        );
        let index = json!({"plugins": {"acme": listed.collect::<Value>()}}).to_string();
        Reply::new(
            200,
            releases
                .iter()
                .find(|release| request.path().ends_with(release.0))
                .map_or(index.into(), |release| release.1.clone()),
        )
    });
    let world = World::with(
        json!({"model": "echo/echo", "plugin_index": format!("{}/index.json", mock.url)}),
    );
    let written = "{\r\n  // keep me\r\n  \"plugin\": [],\r\n}\r\n";
    world.write("plugbay.json", written);

    world
        .run(&["plugin", "add", "acme@^3", "--yes"])
        .fails(&["1.0.0, 2.0.0"]);
    world
        .run(&["plugin", "add", "acme@^1"])
        .fails(&["hooks: chat.message", "--yes"]);
    assert_eq!(world.read("plugbay.json"), written);
    world.pipe("y\n", &["plugin", "add", "acme@^1"]).ok();
    assert!(
        world.read("plugbay.json").contains("// keep me\r\n")
            && world.read("plugbay.lock").contains("1.0.0")
    );
    let before = mock.received().len();
    world
        .run(&["run", "ghp_0123456789abcdefghij"])
        .ok()
        .says(&["[REDACTED]"]);
    assert_eq!(
        mock.received().len(),
        before,
        "what is locked loads offline"
    );

    published.store(3, SeqCst);
    world
        .run(&["plugin", "update"])
        .fails(&["new grants asked for", "company"]);
    world
        .run(&["plugin", "update", "--yes"])
        .ok()
        .says(&["1.1.0"]);
    assert_eq!(
        world
            .run(&["plugin", "inspect", "acme", "--format", "json"])
            .ok()
            .json()["grants"]["providers"],
        json!(["company"])
    );
    world.run(&["plugin", "remove", "acme"]).ok();
    world.run(&["plugin", "list"]).ok().never_says("acme");
    assert!(world.read("plugbay.json").contains("// keep me"));
}

#[test]
fn a_local_file_may_be_rebuilt_after_it_is_added() {
    let world = World::default();
    world.write("p.wasm", std::fs::read(example("redact")).unwrap());
    world.run(&["plugin", "add", "p.wasm", "--yes"]).ok();
    world.write("p.wasm", std::fs::read(example("guard")).unwrap());
    world.run(&["plugin", "list"]).ok().says(&["guard"]);
}

#[test]
fn one_hook_runs_on_json() {
    let changed = World::default().pipe(
        r#"{"prompt": "AKIA0123456789ABCDEF"}"#,
        &[
            "plugin",
            "call",
            &example("redact"),
            "chat.message",
            "--input",
            "-",
        ],
    );
    assert_eq!(
        changed.ok().json(),
        json!({"messages.0.parts.0.text": "[REDACTED]"})
    );
}

#[test]
fn a_protocol_hook_runs_on_json() {
    World::default()
        .pipe(
            r#"{"prompt": "hi"}"#,
            &["plugin", "call", "echo", "protocol", "--input", "-"],
        )
        .ok()
        .says(&["prompt: hi"]);
}
