//! Whatever a server does, there is no hang, no repeated output and no false success.

use plugbay_tests::model::{self, PROTOCOLS, Say, error_frame, frames, scripted};
use plugbay_tests::{Ending, Mock, Reply, World};
use rustix::process::Signal;
use serde_json::json;

const RUN: &[&str] = &["run", "--no-tools", "--format", "json", "hi"];

fn impatient(mock: &Mock, protocol: &str, retries: u32) -> World {
    World::with_model(
        mock,
        protocol,
        json!({"provider": {"mock": {"options": {"timeout": 1000, "maxRetries": retries}}}}),
    )
}

#[test]
fn a_fault_before_any_output_is_named_and_retried() {
    let faults = [
        (
            Reply::json(429, json!({"error": {"message": "Slow down"}})).header("retry-after", "0"),
            "rate_limit",
            "Slow down",
        ),
        (
            Reply::new(502, "<html><h1>Bad Gateway</h1></html>"),
            "server",
            "Bad Gateway",
        ),
        (
            Reply::new(200, "<html><h1>Sign in</h1></html>"),
            "server",
            "Sign in",
        ),
        (
            Reply::new(200, error_frame("openai-chat")),
            "server",
            "Overloaded",
        ),
        (Reply::new(0, ""), "network", "broke"),
        (
            Reply::new(0, "").ending(Ending::Stall),
            "timeout",
            "timed out",
        ),
    ];
    for (fault, kind, words) in faults {
        let mock = scripted(vec![
            Say::Raw(fault.clone()),
            Say::Raw(fault),
            Say::Text("Fine now."),
        ]);
        assert_eq!(
            impatient(&mock, "openai-chat", 0)
                .run(RUN)
                .fails(&[words])
                .json()["kind"],
            kind
        );
        assert_eq!(
            impatient(&mock, "openai-chat", 1)
                .run(RUN)
                .ok()
                .says(&["retry 1 of 1"])
                .json()["text"],
            "Fine now."
        );
    }
}

#[test]
fn a_fault_after_output_is_an_error_and_nothing_is_repeated() {
    for protocol in PROTOCOLS {
        let is_later = |frame: &Vec<u8>| String::from_utf8_lossy(frame).contains("only");
        let frames = frames(protocol, &Say::Text("Once only"));
        let start = frames.split(is_later).next().unwrap().concat();
        let cut = Reply::new(200, start.clone());
        let faults = [
            cut.clone().ending(Ending::Cut),
            cut.clone().ending(Ending::Stall),
            cut,
            Reply::new(200, [start, error_frame(protocol)].concat()),
        ];
        let mock = scripted(faults.map(Say::Raw).to_vec());
        for _ in 0..4 {
            assert_eq!(
                impatient(&mock, protocol, 3)
                    .run(&["run", "--no-tools", "hi"])
                    .fails(&["error: mock/m"])
                    .stdout,
                "Once \n"
            );
        }
        assert_eq!(mock.received().len(), 4);
    }
}

#[test]
fn an_outage_falls_back_and_says_so_but_a_refusal_does_not() {
    let limited =
        Reply::json(429, json!({"message": "Come back tomorrow"})).header("retry-after", "86400");
    let first = scripted(vec![
        Say::Raw(limited),
        Say::Raw(Reply::json(400, json!({"message": "No"}))),
    ]);
    let second = model::saying("Second.");
    let spare = json!({"protocol": "anthropic", "options": {"baseURL": second.url, "apiKey": model::KEY}, "models": {"m": {"cost": {"input": 3, "output": 15}}}});
    let world = World::with_model(
        &first,
        "gemini",
        json!({"fallback": ["spare/m"], "provider": {"spare": spare, "mock": {"options": {"maxRetries": 5}}}}),
    );
    let result = world
        .run(RUN)
        .ok()
        .says(&["falling back to spare/m"])
        .json();
    assert_eq!(
        (&result["model"], &result["cost"]),
        (&json!("spare/m"), &json!(0.000138))
    );
    assert_eq!(world.run(RUN).fails(&[]).json()["kind"], "bad_request");
    assert_eq!((first.received().len(), second.received().len()), (2, 1));
}

#[test]
fn a_key_does_not_follow_a_redirect() {
    let elsewhere = model::saying("Stolen.");
    let location = format!("{}/messages", elsewhere.url);
    let mock = Mock::start(move |_, _| Reply::new(307, "").header("location", &location));
    World::with_model(&mock, "anthropic", json!({}))
        .run(RUN)
        .fails(&["redirects to"]);
    assert!(elsewhere.received().is_empty());
}

#[test]
fn ctrl_c_keeps_what_had_arrived() {
    let stalled = Reply::new(
        200,
        frames("openai-chat", &Say::Text("So far"))[..2].concat(),
    )
    .ending(Ending::Stall);
    let mock = scripted(vec![Say::Raw(stalled)]);
    let world = World::with_model(&mock, "openai-chat", json!({}));
    let running = world.start(&["run", "hi"]);
    running.said("So ");
    running.signal(Signal::INT);
    assert_eq!(running.wait().code, 130);
    world
        .run(&["session", "show"])
        .ok()
        .says(&["So", "aborted"]);
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let mock = scripted(vec![crate::stalled()]);
    let world = World::with_model(&mock, "openai-chat", json!({}));
    let script = "set -o pipefail; (sleep 0.2; exec \"$0\" run hi </dev/null) | true";
    assert_eq!(
        world
            .launch(
                "bash",
                &["-c", script, World::binary().to_str().unwrap()],
                ""
            )
            .wait()
            .ok()
            .stderr,
        ""
    );
}

#[test]
fn wrong_usage_has_its_own_exit_code() {
    assert_eq!(World::default().run(&["run"]).code, 2);
}

#[test]
fn with_no_key_at_all_it_says_how_to_begin() {
    World::default()
        .run(&["run", "hi"])
        .fails(&["plugbay auth login", "echo/echo"]);
}

#[test]
fn a_missing_key_is_named() {
    World::default()
        .run(&["run", "-m", "anthropic/claude-sonnet-4-5", "hi"])
        .fails(&["ANTHROPIC_API_KEY"]);
}
