//! What a provider wants back of its own answers, and what the newest models refuse.

use std::sync::Mutex;

use plugbay_tests::model::{self, KEY, Say};
use plugbay_tests::{Mock, Received, Reply, World};
use plugbay_types::json::items;
use serde_json::{Value, json};

const STALE: &str = "messages.1.content.0: Invalid `signature` in `thinking` block";

fn refusal(message: &str) -> Reply {
    Reply::json(400, json!({"error": {"message": message}}))
}

fn has_thinking(body: &Value) -> bool {
    let mut blocks = items(&body["messages"])
        .iter()
        .flat_map(|message| items(&message["content"]));
    blocks.any(|block| block["type"] == "thinking")
}

fn first_a_call(request: &Received, number: usize) -> Reply {
    match number {
        0 => model::answer(request, &Say::Call("glob", json!({"pattern": "*"}))),
        _ => model::answer(request, &Say::Text("Done.")),
    }
}

/// A Claude whose thinking is bound to the system prompt and tools that came before it.
fn binding_claude() -> Mock {
    let bound_to = Mutex::new(None);
    Mock::start(move |request, number| {
        let body = request.json();
        let prefix = json!([body["system"], body["tools"]]);
        let has_changed = *bound_to.lock().unwrap().get_or_insert(prefix.clone()) != prefix;
        let binding = &body["thinking"]["block_binding"];
        if !binding.is_null()
            && !request
                .header("anthropic-beta")
                .contains("thinking-binding-controls")
        {
            return refusal("thinking.block_binding: Extra inputs are not permitted");
        }
        if has_changed && has_thinking(&body) && binding["prefix_mismatch_behavior"] != "drop_block"
        {
            return refusal(STALE);
        }
        first_a_call(request, number)
    })
}

fn after_a_turn_of(model: &str, mock: &Mock, more: Value) -> World {
    let mut config = json!({"model": model});
    plugbay_types::json::merge(&mut config, &more);
    let world = World::with_model(mock, "anthropic", config);
    world.run(&["run", "look"]).ok();
    world
}

#[test]
fn bound_thinking_outlives_an_edit_of_the_instructions() {
    let world = after_a_turn_of("mock/claude-opus-5-5", &binding_claude(), json!({}));
    world.write("AGENTS.md", "Be brief.");
    world
        .run(&["run", "-c", "again"])
        .ok()
        .never_says("refused");
}

#[test]
fn bound_thinking_outlives_a_change_of_agent() {
    let world = after_a_turn_of("mock/claude-opus-5-5", &binding_claude(), json!({}));
    world
        .run(&["run", "-c", "--agent", "plan", "again"])
        .ok()
        .never_says("refused");
}

#[test]
fn bound_thinking_outlives_the_step_limit() {
    let mock = binding_claude();
    after_a_turn_of(
        "mock/claude-opus-5-5",
        &mock,
        json!({"agent": {"build": {"steps": 2}}}),
    );
    assert_eq!(mock.received().len(), 2);
}

#[test]
fn a_model_not_known_to_bind_is_asked_again_without_its_thinking() {
    let mock = binding_claude();
    let world = after_a_turn_of("mock/unheard-of", &mock, json!({}));
    world.write("AGENTS.md", "Be brief.");
    world
        .run(&["run", "-c", "again"])
        .ok()
        .says(&["refused its earlier reasoning", "Done."]);
    assert!(!has_thinking(&mock.last().json()));
}

#[test]
fn the_users_beta_features_join_ours() {
    let options = json!({"headers": {"anthropic-beta": "mine"}});
    let world = World::with(json!({"provider": {"anthropic": {"options": options}}}))
        .set("ANTHROPIC_API_KEY", KEY);
    let request = world.dry_run(&["-m", "anthropic/claude-opus-5-5"]);
    assert_eq!(
        request["headers"]["anthropic-beta"],
        "mine,thinking-binding-controls-2026-08-01"
    );
}

#[test]
fn a_model_that_refuses_a_forced_tool_is_asked_in_words() {
    let mock =
        Mock::start(
            |request, number| match request.json()["tool_choice"]["type"].as_str() {
                Some("any" | "tool") => refusal(
                    "tool_choice: type \"tool\" and \"any\" are not supported for this model",
                ),
                _ => first_a_call(request, number),
            },
        );
    let world = World::with_model(&mock, "anthropic", json!({}));
    let (_server, host) = world.serve(&[]);
    let tool = json!({"type": "function", "function": {"name": "glob"}});
    let request = json!({"model": "mock/claude-opus-5-5", "messages": [{"role": "user", "content": "hi"}], "tools": [tool], "tool_choice": tool});
    let headers = [("content-type", "application/json")];
    let answer = plugbay_tests::call(
        &host,
        "POST /v1/chat/completions",
        &headers,
        &request.to_string(),
    );
    assert_eq!(answer.status(), 200, "{}", answer.body);
    assert!(mock.last().body.contains("calling the tool glob"));
}

/// A session whose first answer was a message in the phase `commentary`.
fn after_commentary() -> (Mock, World) {
    let item = json!({"type": "message", "role": "assistant", "phase": "commentary", "content": [{"type": "output_text", "text": "Looking."}]});
    let events = [
        json!({"type": "response.output_item.done", "item": item}),
        json!({"type": "response.completed", "response": {"status": "completed"}}),
    ];
    let stream = events.map(|event| format!("data: {event}\n\n")).concat();
    let mock = model::scripted(vec![Say::Raw(Reply::new(200, stream)), Say::Text("Done.")]);
    let other =
        json!({"protocol": "openai-responses", "options": {"baseURL": mock.url, "apiKey": KEY}});
    let world = World::with_model(
        &mock,
        "openai-responses",
        json!({"provider": {"other": other}}),
    );
    world.run(&["run", "look"]).ok();
    (mock, world)
}

#[test]
fn a_phase_returns_from_the_store_under_another_agent() {
    let (mock, world) = after_commentary();
    world.run(&["run", "-c", "--agent", "plan", "again"]).ok();
    assert_eq!(mock.last().json()["input"][1]["phase"], "commentary");
}

#[test]
fn a_phase_goes_to_no_other_provider() {
    let (mock, world) = after_commentary();
    world.run(&["run", "-c", "-m", "other/m", "again"]).ok();
    assert!(mock.last().body.contains("Looking."));
    assert!(!mock.last().body.contains("commentary"));
}

#[test]
fn a_session_keeps_one_cache_key_and_the_next_has_another() {
    let mock = model::saying("Done.");
    let openai = json!({"options": {"baseURL": mock.url, "apiKey": KEY}});
    let world = World::with(json!({"model": "openai/gpt-5.2", "provider": {"openai": openai}}));
    let key = |arguments: &[&str]| {
        world.run(arguments).ok();
        let turn = mock
            .received()
            .into_iter()
            .rfind(|request| request.json()["tools"].is_array());
        turn.unwrap().json()["prompt_cache_key"].take()
    };
    let first = key(&["run", "one"]);
    assert_eq!(key(&["run", "-c", "two"]), first);
    assert_ne!(key(&["run", "three"]), first);
}

#[test]
fn gpt_takes_a_temperature_only_while_it_does_not_reason() {
    let models = json!({"gpt-5.2": {"temperature": true}});
    let config = json!({"agent": {"build": {"temperature": 0.5}}, "provider": {"openai": {"models": models}}});
    let world = World::with(config).set("OPENAI_API_KEY", KEY);
    let temperature = |variant| {
        world.dry_run(&["-m", "openai/gpt-5.2", "--variant", variant])["body"]["temperature"].take()
    };
    assert_eq!(temperature("none"), 0.5);
    assert_eq!(temperature("high"), Value::Null);
}
