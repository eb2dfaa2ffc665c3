//! `stock:otel`, against a collector that decodes with OpenTelemetry's own package.

use plugbay_tests::model::{self, Say};
use plugbay_tests::{Reply, Running, World, call, repository, tool};
use serde_json::{Value, json};

use crate::has;

fn traced(script: Vec<Say>) -> (World, Running) {
    let world = World::with_model(
        &model::scripted(script),
        "anthropic",
        json!({"plugin": ["stock:otel"]}),
    );
    let program = repository("tests/clients/collector.py");
    let collector = world.launch(tool("venv/bin/python"), &[program.to_str().unwrap()], "");
    let world = world.set(
        "OTEL_EXPORTER_OTLP_ENDPOINT",
        collector.said("collecting at "),
    );
    (world, collector)
}

fn span(collector: &Running, name: &str) -> Value {
    serde_json::from_str(&collector.said(&format!("span {name}: "))).unwrap()
}

/// The span of one request to a gateway.
fn span_of_request(world: &World, collector: &Running, headers: &[(&str, &str)]) -> Value {
    let (_server, host) = world.serve(&["--gateway-only"]);
    let body = json!({"model": "mock/m", "temperature": 0.5, "messages": [{"role": "user", "content": "A private question"}]});
    call(
        &host,
        "POST /v1/chat/completions",
        headers,
        &body.to_string(),
    );
    span(collector, "chat m")
}

#[test]
fn a_call_has_the_conventions_attributes_and_no_text() {
    let (world, collector) = traced(vec![Say::Text("A private answer")]);
    let world = world
        .set("OTEL_SERVICE_NAME", "shop")
        .set("OTEL_EXPORTER_OTLP_HEADERS", "x-team=a%20b");
    let span = span_of_request(&world, &collector, &[]);
    for (name, value) in [
        ("service.name", json!("shop")),
        ("team", json!("a b")),
        ("gen_ai.operation.name", json!("chat")),
        ("gen_ai.provider.name", json!("mock")),
        ("gen_ai.request.temperature", json!(0.5)),
        ("gen_ai.response.finish_reasons", json!(["stop"])),
        ("gen_ai.usage.input_tokens", json!(11)),
        ("gen_ai.usage.output_tokens", json!(7)),
    ] {
        assert_eq!(span[name], value, "{name}");
    }
    assert!(!span.to_string().contains("private"));
}

#[test]
fn it_joins_an_incoming_trace() {
    let (world, collector) = traced(vec![Say::Text("Hi")]);
    let parent = "00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01";
    let span = span_of_request(&world, &collector, &[("traceparent", parent)]);
    assert_eq!(span["trace"], parent[3..35]);
    assert_eq!(span["parent"], parent[36..52]);
}

#[test]
fn text_is_exported_on_request() {
    let (world, collector) = traced(vec![Say::Text("A private answer")]);
    let world = world.set("OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT", "true");
    let span = span_of_request(&world, &collector, &[]);
    has(
        span["gen_ai.input.messages"].to_string(),
        "A private question",
    );
    has(
        span["gen_ai.output.messages"].to_string(),
        "A private answer",
    );
}

#[test]
fn a_failed_call_has_an_error_status() {
    let (world, collector) = traced(vec![Say::Raw(Reply::new(429, "slow down"))]);
    let span = span_of_request(&world, &collector, &[]);
    assert_eq!(span["status"], 2);
    assert_eq!(span["error.type"], "rate_limit");
}

#[test]
fn a_tool_has_a_span_in_its_sessions_trace() {
    let (world, collector) = traced(vec![
        Say::Call("glob", json!({"pattern": "*"})),
        Say::Text("None."),
    ]);
    world.run(&["run", "Look"]).ok();
    assert_eq!(
        span(&collector, "execute_tool glob")["trace"],
        span(&collector, "chat m")["trace"]
    );
}
