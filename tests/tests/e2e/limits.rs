//! The limits of `docs/limits.md` that no other test goes past.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

use plugbay_core::plugin::{Call, Hook, Manifest, Plugin, async_trait};
use plugbay_core::{Environment, Plugbay, Request};
use plugbay_tests::{Mock, Reply, World, eventually};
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
        (
            Reply::new(200, format!("data: {}", "x".repeat(64 << 20))),
            "larger than 64 MiB",
        ),
        (
            Reply::new(200, format!("data: {}\n\n", "[".repeat(129))),
            "recursion limit",
        ),
        (
            Reply::new(307, "").header("location", "/again"),
            "more than 5 times",
        ),
    ] {
        let mock = Mock::start(move |_, _| reply.clone());
        World::with_model(&mock, "anthropic", json!({}))
            .run(&["run", "hi"])
            .fails(&[words]);
    }
}

#[test]
fn what_a_plugin_reads_is_bounded() {
    for order in [json!(["read-text", "~/big"]), json!(["exec", "yes"])] {
        let mut entry = probe(
            json!({"act": order}),
            json!({"read": ["~/big"], "exec": ["yes"]}),
        );
        entry["timeout"] = 60_000.into();
        let world = World::with(json!({"plugin": [entry]}));
        world.write("~/big", "x".repeat((4 << 20) + 1));
        world
            .run(&["run", "-m", "echo/echo", "hi"])
            .fails(&["4 MiB"]);
    }
}

#[test]
fn a_fetched_page_is_bounded() {
    let page = Mock::start(|_, _| Reply::new(200, "x".repeat((5 << 20) + 1)));
    let output = crate::call_tool(&World::default(), &[], "webfetch", json!({"url": page.url}));
    crate::has(output, "more than 5 MiB");
}

#[test]
fn the_start_of_an_mcp_server_is_bounded() {
    let mute = json!({"command": ["sleep", "600"], "timeout": 100});
    let world = World::with(json!({"model": "echo/echo", "mcp": {"mute": mute}}));
    world
        .run(&["run", "hi"])
        .ok()
        .says(&["timed out after 100 ms"]);
}

#[test]
fn the_nesting_of_subagents_is_bounded() {
    let world = World::with(json!({"model": "echo/echo"}));
    let nested = (0..3).fold("hi".to_owned(), |inner, _| {
        format!(
            "!call task {}",
            json!({"subagent_type": "general", "prompt": inner})
        )
    });
    world.run(&["run", &nested]).ok().says(&["at most 2 deep"]);
}

#[test]
fn a_catalog_file_is_bounded() {
    let too_large = " ".repeat((64 << 20) + 1);
    let world = World::default().set("PLUGBAY_MODELS_PATH", "api.json");
    world.write("api.json", &too_large);
    world.run(&["models"]).fails(&["larger than 64 MiB"]);
}

#[test]
fn a_fetched_catalog_is_bounded() {
    let too_large = " ".repeat((64 << 20) + 1);
    let mock = Mock::start(move |_, _| Reply::new(200, &*too_large));
    let world = World::default()
        .set("PLUGBAY_MODELS_URL", &mock.url)
        .set("PLUGBAY_DISABLE_MODELS_FETCH", "0");
    world
        .run(&["models", "--refresh"])
        .says(&["more than 64 MiB"]);
}

#[test]
fn a_manifest_is_bounded() {
    let component = r#"(component
        (core module $m
            (memory (export "memory") 5)
            (data (i32.const 0) "\08\00\00\00\01\00\04\00")
            (func (export "get") (result i32) i32.const 0))
        (core instance $i (instantiate $m))
        (func $get (result string) (canon lift (core func $i "get") (memory (core memory $i "memory"))))
        (instance $manifest (export "get" (func $get)))
        (export "plugbay:plugin/manifest@0.1.0" (instance $manifest)))"#;
    let world = World::default();
    world.write("p.wasm", wat::parse_str(component).unwrap());
    world
        .run(&["plugin", "inspect", "p.wasm"])
        .fails(&["larger than 256 KiB"]);
}

#[tokio::test]
async fn calls_past_a_plugins_share_wait() {
    // No call leaves the hook until 256 are in it, so any more would be counted.
    let [inside, most] = [(); 2].map(|()| Arc::new(AtomicUsize::new(0)));
    let peak = most.clone();
    let site = Mock::start(move |_, _| {
        peak.fetch_max(inside.fetch_add(1, SeqCst) + 1, SeqCst);
        eventually(|| (peak.load(SeqCst) >= 256).then_some(()));
        std::thread::sleep(std::time::Duration::from_millis(200));
        inside.fetch_sub(1, SeqCst);
        Reply::new(200, "")
    });
    // Each call holds three descriptors here, which is close to the usual soft limit.
    let limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    let _ = rustix::process::setrlimit(
        rustix::process::Resource::Nofile,
        rustix::process::Rlimit {
            current: limit.maximum,
            ..limit
        },
    );
    let mut entry = probe(
        json!({"act": ["fetch", site.url]}),
        json!({"net": [site.host()]}),
    );
    entry["timeout"] = 240_000.into();
    let core = Plugbay::builder()
        .environment(Environment::empty())
        .config(json!({"plugin": [entry]}))
        .build()
        .await
        .unwrap();
    let calls = (0..270).map(|_| core.dry_run(Request::new("hi").model("echo/echo")));
    futures::future::try_join_all(calls).await.unwrap();
    assert_eq!((most.load(SeqCst), site.received().len()), (256, 270));
}

struct Counter(Arc<AtomicUsize>);

#[async_trait]
impl Plugin for Counter {
    fn manifest(&self) -> Manifest {
        Manifest::new("counter", [Hook::Event])
    }

    async fn call(&self, _: Call<'_>) -> plugbay_core::Result<()> {
        self.0.fetch_add(1, SeqCst);
        Ok(())
    }
}

#[tokio::test(start_paused = true)]
async fn events_past_an_observers_queue_are_dropped() {
    let seen = Arc::new(AtomicUsize::new(0));
    let core = Plugbay::builder()
        .environment(Environment::empty())
        .plugin(Counter(seen.clone()))
        .build()
        .await
        .unwrap();
    for _ in 0..1025 {
        core.hooks().notify("test", || json!({}));
    }
    core.flush().await;
    assert_eq!(seen.load(SeqCst), 1024);
}
