//! The hooks on the whole call: route, intercept, error, answer, exchange and caller.

use plugbay_core::plugin::{AnswerStep, Call, Hook, Manifest, Plugin, Verdict, async_trait};
use plugbay_core::{Environment, Plugbay, Request};
use plugbay_tests::model::{self, KEY, Say};
use plugbay_tests::{Mock, Ran, Reply, World, call, repository};
use serde_json::{Value, json};

use crate::{has, probe};

fn world(mock: &Mock, options: Value, allow: Value) -> World {
    World::with_model(
        mock,
        "openai-chat",
        json!({"plugin": [probe(options, allow)]}),
    )
}

fn ask(mock: &Mock, options: Value, allow: Value) -> Ran {
    world(mock, options, allow).run(&["run", "--no-tools", "--explain", "Hello"])
}

fn refusing(status: u16) -> Say {
    Say::Raw(Reply::json(status, json!({"error": {"message": "no"}})))
}

#[test]
fn a_route_chooses_another_model_of_a_provider_that_is_set_up() {
    let mock = model::saying("Hi");
    ask(&mock, json!({"route": "mock/cheap"}), json!({}))
        .ok()
        .says(&["in chat.route set verdict"]);
    assert_eq!(mock.last().json()["model"], "cheap");
}

#[test]
fn a_route_elsewhere_needs_its_grant() {
    let mock = model::saying("Hi");
    let options = json!({"route": "echo/echo"});
    ask(&mock, options.clone(), json!({})).fails(&[
        "may not send the call to echo/echo",
        "\"routes\": [\"echo/echo\"]",
    ]);
    ask(&mock, options, json!({"routes": ["echo/*"]}))
        .ok()
        .says(&["prompt: Hello"]);
}

#[test]
fn an_intercept_answers_and_knows_the_tools_the_limits_and_its_scratch() {
    let mock = model::saying("Hi");
    let entry = probe(json!({"route": "mock/big", "intercept": true}), json!({}));
    let models = json!({"m": {}, "big": {"limit": {"context": 777_000, "output": 9}}});
    let world = World::with_model(
        &mock,
        "openai-chat",
        json!({"plugin": [entry], "provider": {"mock": {"models": models}}}),
    );
    let facts = world.run(&["run", "Hello"]).ok().json();
    assert_eq!(facts["scratch"], "asked for m");
    assert_eq!(facts["info"]["limit"]["context"], 777_000);
    has(facts["tools"].to_string(), "\"bash\"");
    assert!(mock.received().is_empty());
}

#[test]
fn an_intercept_refuses_only_with_an_error_status() {
    let mock = model::saying("Hi");
    ask(&mock, json!({"intercept": 402}), json!({}))
        .fails(&["plugin \"probe\" refused the request: not now"]);
    ask(&mock, json!({"intercept": 200}), json!({})).fails(&["not from 400 to 599"]);
}

#[test]
fn an_error_hook_has_a_refusal_retried() {
    let mock = model::scripted(vec![refusing(400), Say::Text("Second time.")]);
    ask(&mock, json!({"error": "retry"}), json!({}))
        .ok()
        .says(&["Second time."]);
}

#[test]
fn an_error_hook_cannot_retry_for_ever() {
    let mock = model::scripted(vec![refusing(400)]);
    ask(&mock, json!({"error": "retry"}), json!({})).fails(&["400"]);
    assert_eq!(mock.received().len(), 10);
}

#[test]
fn an_error_hook_names_the_fallback() {
    let mock = model::scripted(vec![refusing(400), Say::Text("Spare.")]);
    ask(&mock, json!({"error": "mock/spare"}), json!({})).ok();
    assert_eq!(mock.last().json()["model"], "spare");
}

#[test]
fn an_error_hook_overrules_the_usual_rule_for_falling_back() {
    for (status, verdict, code) in [(503, "fail", 1), (400, "fall back", 0)] {
        let config = json!({"fallback": ["echo/echo"], "plugin": [probe(json!({"error": verdict}), json!({}))]});
        let world = World::with_model(
            &model::scripted(vec![refusing(status)]),
            "openai-chat",
            config,
        );
        assert_eq!(
            world.run(&["run", "--no-tools", "hi"]).code,
            code,
            "{verdict}"
        );
    }
}

#[test]
fn an_answer_hook_changes_text_and_sees_the_end() {
    let ran = ask(
        &model::saying("Plain words."),
        json!({"answer": "shout"}),
        json!({}),
    );
    ran.ok().says(&[
        "PLAIN WORDS.",
        "\"outcome\":\"finished\"",
        "\"output\":7",
        "in chat.answer changed text",
    ]);
}

#[test]
fn text_that_was_held_back_comes_again_at_the_last() {
    ask(
        &model::saying("One two three"),
        json!({"answer": "hold"}),
        json!({}),
    )
    .ok()
    .says(&["<One two three>"]);
}

#[test]
fn an_answer_hook_stops_the_answer() {
    let ran = ask(
        &model::saying("The forbidden rest"),
        json!({"answer": "stop"}),
        json!({}),
    );
    ran.fails(&["that word is banned", "\"outcome\":\"failed\""])
        .never_says("forbidden");
}

#[test]
fn what_an_answer_hook_keeps_is_bounded() {
    for (how, words) in [
        ("hoard", "hold back more than 4 MiB"),
        ("scratch", "scratch value of more than 4 MiB"),
    ] {
        ask(&model::saying("Hi"), json!({"answer": how}), json!({})).fails(&[words]);
    }
}

#[test]
fn an_exchange_changes_the_built_request_only_with_the_providers_grant() {
    let mock = model::saying("Hi");
    for (allow, prompt) in [
        (json!({}), "Hello"),
        (json!({"providers": ["mock"]}), "Salut"),
    ] {
        ask(&mock, json!({"exchange": "edit"}), allow)
            .ok()
            .never_says(KEY);
        assert_eq!(mock.last().json()["messages"][0]["content"], prompt);
    }
}

#[test]
fn an_exchange_sends_the_request_itself_and_changes_the_response() {
    ask(
        &model::saying("Plain words."),
        json!({"exchange": "relay"}),
        json!({"providers": ["mock"]}),
    )
    .ok()
    .says(&["Fancy words."]);
}

#[test]
fn a_response_that_an_exchange_breaks_off_is_an_error() {
    ask(
        &model::saying("Hi"),
        json!({"exchange": "break"}),
        json!({"providers": ["mock"]}),
    )
    .fails(&["it broke off"]);
}

/// The status and body for a request with this badge.
fn visit(entry: Value, badge: &[(&str, &str)], model: &str) -> (u16, String) {
    let world = World::with_model(
        &model::saying("Hi"),
        "openai-chat",
        json!({"plugin": [entry]}),
    );
    let (_server, host) = world.serve(&["--gateway-only"]);
    let body = json!({"model": model, "messages": [{"role": "user", "content": "Hello"}]});
    let answer = call(&host, "POST /v1/chat/completions", badge, &body.to_string());
    (answer.status(), answer.body)
}

#[test]
fn a_plugin_names_the_caller_for_every_later_hook() {
    let entry = probe(json!({"intercept": true}), json!({"callers": true}));
    has(
        visit(entry, &[("x-badge", "ada")], "mock/m").1,
        r#"\"caller\":\"ada\""#,
    );
}

#[test]
fn whom_no_plugin_admits_is_refused() {
    let ada = [("x-badge", "ada")];
    for (allow, badge, model, status) in [
        (json!({"callers": true}), &[][..], "mock/m", 401),
        (
            json!({"callers": true}),
            &[("x-badge", "expired")],
            "mock/m",
            403,
        ),
        (json!({"callers": true}), &ada, "mock/other", 403),
    ] {
        assert_eq!(visit(probe(json!({}), allow), badge, model).0, status);
    }
}

#[test]
fn a_plugin_that_runs_wild_in_any_of_them_fails_the_call() {
    for hook in [
        "chat.route",
        "chat.intercept",
        "chat.error",
        "chat.answer",
        "http.exchange",
        "server.caller",
    ] {
        for (act, words) in [("spin", "deadline"), ("panic", "the probe gives up")] {
            let mut entry = probe(
                json!({"in": [hook, act]}),
                json!({"providers": ["mock"], "callers": true}),
            );
            entry["timeout"] = if act == "spin" { 500 } else { 60_000 }.into();
            let told = if hook == "server.caller" {
                visit(entry, &[("x-badge", "ada")], "mock/m").1
            } else {
                let say = if hook == "chat.error" {
                    refusing(400)
                } else {
                    Say::Text("Hi")
                };
                let world = World::with_model(
                    &model::scripted(vec![say]),
                    "openai-chat",
                    json!({"plugin": [entry]}),
                );
                world.run(&["run", "--no-tools", "hi"]).fails(&[]).stderr
            };
            has(told.clone(), words);
            has(told, &format!("in hook {hook}"));
        }
    }
}

#[test]
fn each_can_be_called_alone() {
    let probe = repository("tests/guests/probe.wasm");
    for (hook, options, input, changed) in [
        (
            "chat.route",
            json!({"route": "a/b"}),
            json!({"prompt": "hi"}),
            "a/b",
        ),
        (
            "chat.intercept",
            json!({"intercept": true}),
            json!({"caller": "ada"}),
            "ada",
        ),
        (
            "chat.error",
            json!({"error": "fall back"}),
            json!({}),
            "fall_back",
        ),
        (
            "chat.answer",
            json!({"answer": "shout"}),
            json!({"text": "hi"}),
            "HI",
        ),
        (
            "http.exchange",
            json!({"exchange": "edit"}),
            json!({"body": "Hello"}),
            "Salut",
        ),
        (
            "server.caller",
            json!({}),
            json!({"headers": {"x-badge": "bo"}}),
            "bo",
        ),
    ] {
        let command = [
            "plugin",
            "call",
            probe.to_str().unwrap(),
            hook,
            "--input",
            "-",
            "--options",
            &options.to_string(),
        ];
        has(
            World::default()
                .pipe(&input.to_string(), &command)
                .ok()
                .stdout,
            changed,
        );
    }
}

struct Native;

#[async_trait]
impl Plugin for Native {
    fn manifest(&self) -> Manifest {
        Manifest::new("native", [Hook::ChatRoute, Hook::ChatAnswer])
    }

    async fn call(&self, call: Call<'_>) -> plugbay_core::Result<()> {
        match call {
            Call::ChatRoute(chat) => {
                chat.scratch = chat.prompt();
                chat.verdict = Some(Verdict::Route("mock/chosen".into()));
            }
            Call::ChatAnswer(answer) if answer.step == AnswerStep::Text => {
                answer.text = format!("{} {} {}", answer.scratch, answer.model, answer.text);
            }
            _ => {}
        }
        Ok(())
    }
}

#[tokio::test]
async fn an_embedders_own_plugin_has_the_same_hooks() {
    let mock = model::saying("Hi");
    let provider = json!({"protocol": "gemini", "options": {"baseURL": mock.url, "apiKey": KEY}});
    let environment = Environment::empty().with_variable("PLUGBAY_DISABLE_MODELS_FETCH", "1");
    let builder = Plugbay::builder()
        .environment(environment)
        .config(json!({"provider": {"mock": provider}}));
    let plugbay = builder.plugin(Native).build().await.unwrap();

    let answer = plugbay
        .complete(Request::new("Hello").model("auto"))
        .await
        .unwrap();
    assert_eq!(answer.text(), "Hello chosen Hi");
}
