//! The catalog decides how a model is called, even one that no rule knows by name.

use plugbay_tests::World;
use plugbay_tests::model::KEY;
use serde_json::{Value, json};

/// A world whose whole catalog is this one model of `acme`.
fn with_model(package: &str, id: &str, fields: Value) -> World {
    let mut model = json!({"id": id, "reasoning": true, "last_updated": "2020-01-01", "limit": {"context": 200_000, "output": 64_000}, "cost": {"input": 1, "output": 2}});
    plugbay_types::json::merge(&mut model, &fields);
    let acme = json!({"npm": package, "api": "https://acme.test/v1", "env": ["ACME_KEY"], "models": {id: model}});
    let world = World::default()
        .set("ACME_KEY", KEY)
        .set("PLUGBAY_MODELS_PATH", "api.json");
    world.write("api.json", json!({"acme": acme}).to_string());
    world
}

fn with_controls(package: &str, controls: Value) -> World {
    with_model(package, "m-1", json!({"reasoning_options": controls}))
}

fn body(world: &World, variant: &str) -> Value {
    world.dry_run(&["-m", "acme/m-1", "--variant", variant])["body"].take()
}

#[test]
fn an_effort_of_a_later_day_is_sent_as_listed() {
    let world = with_controls(
        "@ai-sdk/openai",
        json!([{"type": "effort", "values": ["low", "ultra"]}]),
    );
    assert_eq!(body(&world, "ultra")["reasoning"]["effort"], "ultra");
}

#[test]
fn an_effort_that_is_not_listed_is_refused() {
    let world = with_controls(
        "@ai-sdk/openai",
        json!([{"type": "effort", "values": ["low", "high"]}]),
    );
    world
        .run(&[
            "run",
            "--dry-run",
            "-m",
            "acme/m-1",
            "--variant",
            "medium",
            "hi",
        ])
        .fails(&["no variant", "low, high"]);
}

#[test]
fn a_budget_stays_within_its_listed_bounds() {
    let world = with_controls(
        "@ai-sdk/anthropic",
        json!([{"type": "budget_tokens", "min": 5000, "max": 9000}]),
    );
    assert_eq!(body(&world, "low")["thinking"]["budget_tokens"], 5000);
    assert_eq!(body(&world, "max")["thinking"]["budget_tokens"], 9000);
}

#[test]
fn a_toggle_turns_thinking_off() {
    let world = with_controls(
        "@ai-sdk/anthropic",
        json!([{"type": "toggle"}, {"type": "effort", "values": ["high"]}]),
    );
    assert_eq!(
        body(&world, "none")["thinking"],
        json!({"type": "disabled"})
    );
}

#[test]
fn a_mode_is_the_same_model_with_more_fields() {
    let fast =
        json!({"provider": {"body": {"service_tier": "priority"}, "headers": {"x-lane": "fast"}}});
    let world = with_model(
        "@ai-sdk/openai",
        "m-1",
        json!({"experimental": {"modes": {"fast": fast}}}),
    );
    let request = world.dry_run(&["-m", "acme/m-1-fast"]);
    assert_eq!(request["body"]["model"], "m-1");
    assert_eq!(request["body"]["service_tier"], "priority");
    assert_eq!(request["headers"]["x-lane"], "fast");
}

#[test]
fn a_models_shape_picks_its_api() {
    let world = with_model(
        "@ai-sdk/openai-compatible",
        "m-1",
        json!({"provider": {"shape": "responses"}}),
    );
    assert_eq!(
        world.dry_run(&["-m", "acme/m-1"])["url"],
        "https://acme.test/v1/responses"
    );
}

#[test]
fn a_model_newer_than_the_catalog_is_treated_like_the_one_before() {
    let world = with_controls(
        "@ai-sdk/openai",
        json!([{"type": "effort", "values": ["ultra"]}]),
    );
    let ran = world
        .run(&[
            "run",
            "--dry-run",
            "-m",
            "acme/m-2",
            "--variant",
            "ultra",
            "hi",
        ])
        .ok()
        .says(&["treated like m-1"]);
    assert_eq!(ran.json()["body"]["model"], "m-2");
}

#[test]
fn doctor_says_how_old_the_catalog_is() {
    let world = with_controls("@ai-sdk/openai", json!([]));
    world
        .run(&["doctor"])
        .says(&["as of 2020-01-01", "days old"]);
}

#[test]
fn a_key_meant_for_models_outranks_a_general_token() {
    let world = World::default()
        .set("GITHUB_TOKEN", "gho_0123456789")
        .set("GROQ_API_KEY", KEY);
    assert_eq!(
        world.dry_run(&[])["url"],
        "https://api.groq.com/openai/v1/chat/completions"
    );
}
