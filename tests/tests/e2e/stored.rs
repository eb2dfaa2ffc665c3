//! What a release stored must open whole in every later one.

use plugbay_config::files::digest;
use plugbay_tests::model::saying;
use plugbay_tests::{World, repository};
use serde_json::{Value, json};

use crate::{example, probe};

const DATA: &str = "~/.local/share/plugbay";

fn frozen(name: &str) -> Vec<u8> {
    std::fs::read(repository("tests/frozen").join(name)).unwrap()
}

fn project(world: &World) -> String {
    world.path("").canonicalize().unwrap().display().to_string()
}

/// A later release may add fields, and nothing else.
#[track_caller]
fn assert_kept(then: &Value, now: &Value) {
    match (then, now) {
        (Value::Object(then), _) => {
            for (key, then) in then.iter() {
                assert_kept(then, &now[key]);
            }
        }
        (Value::Array(then), Value::Array(now)) if then.len() == now.len() => {
            for (then, now) in then.iter().zip(now) {
                assert_kept(then, now);
            }
        }
        _ => assert_eq!(then, now),
    }
}

#[test]
fn a_session_goes_on_with_the_stored_key() {
    let mock = saying("Still a puffin.");
    let provider = json!({"protocol": "anthropic", "options": {"baseURL": mock.url}});
    let world = World::with(json!({"model": "mock/m", "provider": {"mock": provider}}));
    for name in ["sessions.db", "auth.json"] {
        world.write(
            &format!("{DATA}/{name}"),
            frozen(&format!("stored-1/{name}")),
        );
    }
    let then: Value = serde_json::from_slice(&frozen("stored-1/export.json")).unwrap();
    let id = then["info"]["id"].as_str().unwrap();
    assert_kept(&then, &world.run(&["session", "export", id]).ok().json());

    world
        .run(&["run", "--session", id, "And now?"])
        .ok()
        .says(&["Still a puffin."]);
    let sent = mock.last().json()["messages"].to_string();
    for kept in ["iVBORw==", "anthropic-seal", "Name the bird", "A puffin."] {
        assert!(sent.contains(kept), "{kept} is not in {sent}");
    }
}

#[test]
fn a_lock_file_still_pins() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.write("plugbay.json", r#"{"plugin": ["./cool.wasm"]}"#);
    world.write("plugbay.lock", frozen("stored-1/plugbay.lock"));
    world.write("cool.wasm", frozen("wit-0.1.0.wasm"));
    world
        .run(&["run", "--no-tools", "hi"])
        .ok()
        .says(&["temperature: 0.2"]);
    world.write("cool.wasm", std::fs::read(example("guard")).unwrap());
    world
        .run(&["run", "--no-tools", "hi"])
        .fails(&["but plugbay.lock says"]);
}

// What follows goes by a digest of a path, so it is spelled out here and cannot be a frozen file.

#[test]
fn sessions_go_by_the_same_project_id() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.run(&["run", "hi"]).ok();
    assert_eq!(
        world.run(&["session", "export"]).ok().json()["info"]["projectID"],
        digest(project(&world))[..32]
    );
}

#[test]
fn a_plugin_finds_its_state() {
    let entry = probe(json!({"act": ["count"]}), json!({}));
    let path = repository("tests/guests/probe.wasm")
        .canonicalize()
        .unwrap();
    let world = World::with(json!({"model": "echo/echo", "plugin": [entry]}));
    let file = format!(
        "{DATA}/plugin-state/{}.json",
        &digest(path.to_str().unwrap())[..32]
    );
    world.write(&file, r#"{"version": 1, "values": {"count": "xxxxxx"}}"#);
    world
        .run(&["run", "--no-tools", "hi"])
        .ok()
        .says(&["prompt: 7"]);
}

#[test]
fn a_trusted_setting_stays_trusted() {
    let world = World::default().set("MODEL", "echo/echo");
    world.write("plugbay.json", r#"{"model": "{env:MODEL}"}"#);
    world
        .run(&["run", "--no-tools", "hi"])
        .fails(&["plugbay trust"]);
    let folder = project(&world);
    let setting = digest(format!("{folder}\0/model\0\"{{env:MODEL}}\""));
    world.write(
        &format!("{DATA}/trust.json"),
        json!({"version": 1, "accepted": {folder: [setting]}}).to_string(),
    );
    world
        .run(&["run", "--no-tools", "hi"])
        .ok()
        .says(&["prompt: hi"]);
}
