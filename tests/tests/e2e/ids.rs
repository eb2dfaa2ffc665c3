//! Processes that start on the same tick of the clock still make ids of their own.

use plugbay_tests::model::{Say, scripted};
use plugbay_tests::{Mock, World, call};
use serde_json::json;

const STOPPED_CLOCK: &str = "
#include <time.h>
int clock_gettime(clockid_t clock, struct timespec *now) {
    *now = (struct timespec){.tv_sec = 1700000000};
    return 0;
}";

fn at_one_instant(mock: &Mock) -> World {
    let world = World::with_model(mock, "gemini", json!({}));
    // The loader splits its list at spaces, and the world's folder has some: hence a relative path.
    world
        .launch(
            "cc",
            &["-shared", "-fPIC", "-xc", "-", "-o", "clock.so"],
            STOPPED_CLOCK,
        )
        .wait()
        .ok();
    world.set("LD_PRELOAD", "./clock.so")
}

#[test]
fn sessions_made_at_one_instant_are_both_kept() {
    let mock = scripted(vec![Say::Text("Hello.")]);
    let world = at_one_instant(&mock);
    let [first, second] = ["first", "second"].map(|prompt| {
        let ran = world.run(&["run", "--format", "json", prompt]).ok();
        let id = ran
            .stdout
            .split('"')
            .find(|word| word.starts_with("ses_"))
            .unwrap()
            .to_owned();
        world
            .run(&["session", "export", &id])
            .ok()
            .says(&[prompt])
            .json()["info"]
            .take()
    });
    assert_eq!(
        [&first["time"]["created"], &second["time"]["created"]],
        [&json!(1_700_000_000_000_u64); 2]
    );
    assert_ne!(first["id"], second["id"]);
}

#[test]
fn gateways_started_at_one_instant_name_their_answers_and_calls_apart() {
    // This protocol gives its calls no ids.
    let mock = scripted(vec![Say::Call("look", json!({}))]);
    let world = at_one_instant(&mock);
    let request =
        json!({"model": "mock/m", "messages": [{"role": "user", "content": "hi"}]}).to_string();
    let [first, second] = [(); 2].map(|()| {
        let (_server, host) = world.serve(&[]);
        call(&host, "POST /v1/chat/completions", &[], &request).json()
    });
    assert_eq!(
        [&first["created"], &second["created"]],
        [&json!(1_700_000_000); 2]
    );
    for id in ["/id", "/choices/0/message/tool_calls/0/id"] {
        assert_ne!(first.pointer(id), second.pointer(id), "{id}");
    }
}
