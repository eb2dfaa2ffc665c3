//! Between unlike protocols, all that has an equivalent is translated, and the rest is named or refused.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use plugbay_tests::model::{self, PROTOCOLS, Say};
use plugbay_tests::{Ending, Reply};
use serde_json::{Value, json};

use super::{CHAT, GEMINI, Gateway, MESSAGES, RESPONSES, events_in, hello};

fn to_chat() -> Gateway {
    Gateway::saying("openai-chat", Say::Text("Hi"))
}

#[test]
fn what_has_no_equivalent_is_named() {
    let more = json!({"service_tier": "auto", "tools": [{"type": "web_search_20250305", "name": "web_search"}]});
    let answer = to_chat().ask(MESSAGES, hello(more));
    assert_eq!(
        answer.header("x-plugbay-dropped"),
        "service_tier, the tool web_search_20250305"
    );
}

#[test]
fn what_would_change_the_meaning_is_refused() {
    let by_id = json!([{"role": "user", "content": [{"type": "image", "source": {"type": "file", "file_id": "f"}}]}]);
    let gateway = Gateway::saying("cohere", Say::Text("Hi"));
    for (path, body, named) in [
        (CHAT, hello(json!({"n": 2})), "the field n"),
        (
            MESSAGES,
            hello(json!({"messages": by_id})),
            "named by its id",
        ),
        (
            RESPONSES,
            json!({"input": "Hi", "previous_response_id": "r"}),
            "previous_response_id",
        ),
        (
            GEMINI,
            json!({"contents": [{"parts": [{"text": "Hi"}]}], "cached_content": "c"}),
            "cachedContent",
        ),
    ] {
        let answer = gateway.send(path, &[], body);
        assert_eq!(answer.status(), 400);
        crate::has(answer.body, named);
    }
    assert!(gateway.provider.received().is_empty());
}

#[test]
fn a_fallback_that_cannot_take_the_request_leaves_the_first_error() {
    let config = json!({"fallback": ["echo/echo"]});
    let gateway = Gateway::replying("openai-chat", Reply::new(429, ""), config);
    assert_eq!(
        gateway.send(CHAT, &[], hello(json!({"n": 2}))).status(),
        429
    );
}

#[test]
fn a_users_block_of_an_unknown_kind_goes_as_its_text() {
    let found = json!({"type": "search_result", "content": [{"type": "text", "text": "Rain."}]});
    let sent = to_chat().forwards(
        MESSAGES,
        hello(json!({"messages": [{"role": "user", "content": [found]}]})),
    );
    assert_eq!(sent["messages"][0]["content"], "Rain.");
}

#[test]
fn a_system_message_among_the_others_joins_the_system_prompt() {
    let messages =
        json!([{"role": "user", "content": "Hi"}, {"role": "system", "content": "No lists."}]);
    let sent = to_chat().forwards(
        MESSAGES,
        hello(json!({"system": "Be kind.", "messages": messages})),
    );
    assert_eq!(sent["messages"][0]["content"], "Be kind.\n\nNo lists.");
}

fn prefilled() -> Value {
    hello(
        json!({"messages": [{"role": "user", "content": "A colour?"}, {"role": "assistant", "content": "Te "}]}),
    )
}

#[test]
fn a_prefill_stays_last() {
    let sent = Gateway::saying("anthropic", Say::Text("al")).forwards(CHAT, prefilled());
    assert_eq!(
        sent["messages"][1],
        json!({"role": "assistant", "content": [{"type": "text", "text": "Te"}]})
    );
    assert_eq!(sent["messages"][2], Value::Null);
}

#[test]
fn a_service_that_cannot_continue_is_asked_in_words() {
    let sent = Gateway::saying("openai-responses", Say::Text("al")).forwards(MESSAGES, prefilled());
    crate::has(sent["input"][2].to_string(), "exactly where it stops");
}

fn call_from(protocol: &str, say: Say, tools: Value) -> Value {
    let answer = Gateway::saying(protocol, say).ask(
        RESPONSES,
        json!({"input": "Go", "stream": true, "tools": tools}),
    );
    let output = events_in(&answer).pop().unwrap()["response"]["output"].take();
    output.as_array().unwrap().last().unwrap().clone()
}

#[test]
fn a_custom_tool_works_on_any_provider() {
    for protocol in PROTOCOLS
        .into_iter()
        .filter(|protocol| *protocol != "openai-responses")
    {
        let item = call_from(
            protocol,
            Say::Call("sql", json!({"input": "SELECT 1"})),
            json!([{"type": "custom", "name": "sql"}]),
        );
        assert_eq!(
            [&item["type"], &item["input"]],
            ["custom_tool_call", "SELECT 1"]
        );
    }
}

#[test]
fn a_call_returns_to_its_namespace() {
    let tools = json!([{"type": "namespace", "name": "plans", "tools": [{"type": "function", "name": "add"}]}]);
    let item = call_from("anthropic", Say::Call("plans__add", json!({})), tools);
    assert_eq!([&item["namespace"], &item["name"]], ["plans", "add"]);
}

#[test]
fn arguments_reach_each_client_before_the_provider_has_finished() {
    let frames = model::frames("openai-chat", &Say::Call("f", json!({"city": "Oslo"})));
    let unfinished = Reply::new(200, frames[..frames.len() - 1].concat()).ending(Ending::Stall);
    let gateway = Gateway::replying("openai-chat", unfinished, json!({}));
    for (path, mut body) in [
        (CHAT, hello(json!({}))),
        (MESSAGES, hello(json!({}))),
        (RESPONSES, json!({"input": "Go"})),
    ] {
        body["model"] = "mock/m".into();
        body["stream"] = true.into();
        let body = body.to_string();
        let mut client = TcpStream::connect(&gateway.host).unwrap();
        write!(
            client,
            "POST {path} HTTP/1.0\r\nhost: localhost\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        )
        .unwrap();
        assert!(
            BufReader::new(client)
                .lines()
                .any(|line| line.unwrap().contains("Oslo")),
            "{path}"
        );
    }
}

#[test]
fn googles_schemas_become_json_schemas() {
    let parameters =
        json!({"type": "OBJECT", "properties": {"type_of": {"type": "STRING", "nullable": true}}});
    let tools = json!([{"function_declarations": [{"name": "f", "parameters": parameters}]}]);
    let sent = to_chat().forwards(
        GEMINI,
        json!({"contents": [{"parts": [{"text": "Hi"}]}], "tools": tools}),
    );
    let wanted = json!({"type": "object", "properties": {"type_of": {"type": ["string", "null"]}}});
    assert_eq!(sent["tools"][0]["function"]["parameters"], wanted);
}
