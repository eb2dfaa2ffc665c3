//! A bad request is refused in its own protocol's shape, and reaches no provider.

use plugbay_tests::call;
use plugbay_tests::model::Say;
use serde_json::json;

use super::{CHAT, GEMINI, Gateway, MESSAGES, RESPONSES, hello};

/// Each route, the field of its turns, and a field that only its errors have.
const ROUTES: [(&str, &str, &str); 5] = [
    (CHAT, "messages", "/error/param"),
    (RESPONSES, "input", "/error/param"),
    (MESSAGES, "messages", "/type"),
    ("/v1/messages/count_tokens", "messages", "/type"),
    (GEMINI, "contents", "/error/status"),
];

fn gateway() -> Gateway {
    Gateway::saying("openai-chat", Say::Text("Hi"))
}

#[test]
fn a_malformed_body_is_a_400() {
    let gateway = gateway();
    let deep = format!(
        "[{{\"content\": {}{}}}]",
        "[".repeat(100_000),
        "]".repeat(100_000)
    );
    for (path, turns, shape) in ROUTES {
        let with_turns = ["7", "[]", "[1]", "[{}", "[{}], \"tools\": 1", &deep]
            .map(|value| format!("{{\"model\": \"mock/m\", \"{turns}\": {value}}}"));
        for body in with_turns
            .iter()
            .map(String::as_str)
            .chain(["", "[]", "null", "{}", "{} {}"])
        {
            let answer = call(&gateway.host, &format!("POST {path}"), &[], body);
            assert_eq!(answer.status(), 400, "{path} {body:.80}");
            assert!(
                answer.json().pointer(shape).is_some(),
                "{path}: {}",
                answer.body
            );
        }
    }
    assert!(gateway.provider.received().is_empty());
}

#[test]
fn an_oversized_body_is_a_413() {
    let gateway = gateway();
    for (path, _, shape) in ROUTES {
        let answer = call(
            &gateway.host,
            &format!("POST {path}"),
            &[("content-length", "33554433")],
            "",
        );
        assert_eq!(answer.status(), 413);
        assert!(
            answer.json().pointer(shape).is_some(),
            "{path}: {}",
            answer.body
        );
    }
}

#[test]
fn a_setting_of_the_wrong_type_is_a_400() {
    assert_eq!(
        gateway()
            .send(CHAT, &[], hello(json!({"temperature": "warm"})))
            .status(),
        400
    );
}

#[test]
fn a_models_name_cannot_climb_out_of_a_path() {
    let gateway = Gateway::saying("bedrock", Say::Text("Hi"));
    assert_eq!(
        gateway
            .send(CHAT, &[], hello(json!({"model": "mock/.."})))
            .status(),
        400
    );
}

#[test]
fn a_body_may_start_with_a_byte_order_mark() {
    let body = format!("\u{feff}{}", hello(json!({"model": "mock/m"})));
    assert_eq!(
        call(&gateway().host, &format!("POST {CHAT}"), &[], &body).status(),
        200
    );
}
