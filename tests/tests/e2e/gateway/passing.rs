//! Between like protocols, nothing is lost and hooks still apply.

use plugbay_tests::model::{self, KEY, Say};
use plugbay_tests::{Mock, Reply};
use serde_json::{Value, json};

use super::{CHAT, GEMINI, Gateway, MESSAGES, RESPONSES, done, events_in, hello, stream_of};
use crate::{example, probe};

const SECRET: &str = "ghp_0123456789abcdefghij";

/// For each protocol, a request that has `text` in blocks and fields of which the neutral model knows nothing.
fn unusual_requests(text: &str) -> [(&'static str, &'static str, Value); 4] {
    let cached =
        json!({"type": "text", "text": text, "cache_control": {"type": "ephemeral", "ttl": "1h"}});
    let found = json!({"type": "search_result", "source": "s", "content": [{"type": "text", "text": text}]});
    let cited = json!({"type": "text", "text": "See.", "citations": [{"type": "char_location", "cited_text": text}]});
    let searched = json!({"type": "server_tool_use", "id": "s1", "name": "web_search", "input": {"query": text}});
    let result = json!({"type": "tool_result", "tool_use_id": "c", "content": [cached, found]});
    let chat = json!({
        "messages": [{"role": "user", "name": "ada", "content": [cached, {"type": "note", "words": text}]}],
        "provider": {"order": ["a"]}, "tool_choice": "any", "logprobs": true, "n": 2,
    });
    let messages = json!({
        "system": [{"type": "text", "text": "Be brief.", "cache_control": {"type": "ephemeral"}}],
        "messages": [{"role": "assistant", "content": [searched, cited]}, {"role": "user", "content": [result, found, cached]}],
        "tools": [{"type": "web_search_20250305", "name": "web_search"}], "max_tokens": 9, "future": {"a": null},
    });
    let responses = json!({
        "input": [{"type": "shell_call_output", "call_id": "c", "output": [{"stdout": text}]}, {"role": "user", "content": text}],
        "previous_response_id": "resp_1", "tools": [{"type": "web_search"}],
    });
    let gemini = json!({
        "contents": [{"parts": [{"text": text}, {"functionResponse": {"name": "f", "response": {"a": [text]}}}]}],
        "tools": [{"googleSearch": {}}], "safetySettings": [{"threshold": "OFF"}],
    });
    [
        ("openai-chat", CHAT, chat),
        ("anthropic", MESSAGES, messages),
        ("openai-responses", RESPONSES, responses),
        ("gemini", GEMINI, gemini),
    ]
}

fn without_model(mut body: Value) -> Value {
    body.as_object_mut().unwrap().shift_remove("model");
    body
}

#[test]
fn a_request_arrives_as_it_was_written() {
    for (protocol, path, body) in unusual_requests("Hello") {
        let gateway = Gateway::replying(protocol, done(protocol), json!({}));
        assert_eq!(without_model(gateway.forwards(path, body.clone())), body);
    }
}

#[test]
fn a_redactor_reaches_every_text_and_changes_nothing_else() {
    for ((protocol, path, body), (.., masked)) in unusual_requests(SECRET)
        .into_iter()
        .zip(unusual_requests("[REDACTED]"))
    {
        let gateway = Gateway::replying(
            protocol,
            done(protocol),
            json!({"plugin": [example("redact")]}),
        );
        assert_eq!(without_model(gateway.forwards(path, body)), masked);
    }
}

#[test]
fn a_hooks_setting_lands_in_each_protocols_own_field() {
    let cool = json!({"plugin": [plugbay_tests::repository("tests/frozen/wit-0.1.0.wasm")]});
    for (protocol, path, body) in unusual_requests("Hello") {
        let sent = Gateway::replying(protocol, done(protocol), cool.clone()).forwards(path, body);
        let settings = sent.get("generationConfig").unwrap_or(&sent);
        assert!(settings["temperature"].is_f64(), "{sent}");
    }
}

#[test]
fn a_hooks_system_prompt_is_added_in_each_protocol() {
    let config = json!({"plugin": [probe(json!({"system": "Be kind."}), json!({}))]});
    for (protocol, path, body) in unusual_requests("Hello") {
        let sent = Gateway::replying(protocol, done(protocol), config.clone()).forwards(path, body);
        let places = [
            "/messages/0",
            "/system",
            "/instructions",
            "/systemInstruction",
        ];
        let mut found = places.iter().filter_map(|place| sent.pointer(place));
        assert!(
            found.any(|system| system.to_string().contains("Be kind.")),
            "{sent}"
        );
    }
}

#[test]
fn a_streamed_answer_keeps_its_own_events() {
    let events = [
        json!({"type": "message_start", "message": {"id": "msg_1", "model": "m", "content": []}}),
        json!({"type": "content_block_start", "index": 0, "content_block": {"type": "hologram"}}),
        json!({"type": "of_tomorrow", "n": 0.1234567890123456}),
        json!({"type": "message_delta", "delta": {"stop_reason": "stop_sequence", "stop_sequence": "END"}}),
    ];
    let gateway = Gateway::replying("anthropic", stream_of(&events), json!({}));
    let mut wanted = events.to_vec();
    wanted[0]["message"]["model"] = "mock/m".into();
    assert_eq!(
        events_in(&gateway.ask(MESSAGES, hello(json!({"stream": true})))),
        wanted
    );
}

#[test]
fn a_whole_answer_keeps_its_own_fields() {
    let choice = json!({"index": 0, "message": {"content": "Hi"}, "logprobs": {"content": [{"logprob": -0.5}]}});
    let gateway = Gateway::replying(
        "openai-chat",
        Reply::json(200, json!({"model": "m", "choices": [choice]})),
        json!({}),
    );
    assert_eq!(
        gateway.ask(CHAT, hello(json!({}))).json(),
        json!({"model": "mock/m", "choices": [choice]})
    );
}

#[test]
fn usage_is_counted_and_not_sent_to_a_client_that_did_not_ask() {
    let gateway = Gateway::saying("openai-chat", Say::Text("Hi"));
    let answer = gateway.ask(CHAT, hello(json!({"stream": true})));
    assert_eq!(
        gateway.provider.last().json()["stream_options"]["include_usage"],
        true
    );
    assert!(!answer.body.contains("prompt_tokens"), "{}", answer.body);
}

#[test]
fn a_refusal_keeps_its_own_fields_and_loses_the_key() {
    let error = json!({"message": format!("{KEY} is too warm"), "param": "temperature", "code": "too_warm", "type": "t"});
    let gateway = Gateway::replying(
        "openai-chat",
        Reply::json(400, json!({"error": error})),
        json!({}),
    );
    let wanted = json!({"message": "*** is too warm", "param": "temperature", "code": "too_warm", "type": "t"});
    assert_eq!(
        gateway.send(CHAT, &[], hello(json!({}))).json()["error"],
        wanted
    );
}

#[test]
fn a_failure_just_after_the_greeting_is_retried() {
    let greeting = &model::frames("anthropic", &Say::Text("Hi"))[0];
    let failing = Reply::new(
        200,
        [&greeting[..], &model::error_frame("anthropic")].concat(),
    );
    let provider = model::scripted(vec![Say::Raw(failing), Say::Text("Hi")]);
    let gateway = Gateway::new(
        "anthropic",
        provider,
        json!({"provider": {"mock": {"options": {"maxRetries": 1}}}}),
    );
    let answer = gateway.ask(MESSAGES, hello(json!({"stream": true})));
    assert_eq!(
        events_in(&answer)
            .iter()
            .filter(|event| event["type"] == "message_start")
            .count(),
        1
    );
    assert!(!answer.body.contains("Overloaded"));
}

#[test]
fn a_cut_answer_ends_in_an_error_in_each_protocol() {
    for (protocol, path, mut body) in unusual_requests("Hello") {
        let mut frames = model::frames(protocol, &Say::Text("Half an answer"));
        frames.pop();
        if path != GEMINI {
            body["stream"] = true.into();
        }
        let answer = Gateway::replying(protocol, Reply::new(200, frames.concat()), json!({}))
            .ask(path, body);
        crate::has(
            events_in(&answer).pop().unwrap().to_string(),
            "ended before it was complete",
        );
    }
}

fn after_a_call(id: &str) -> Value {
    let call = json!({"id": id, "type": "function", "function": {"name": "f", "arguments": "{}"}});
    let messages = json!([{"role": "user", "content": "Go"}, {"role": "assistant", "tool_calls": [call]}, {"role": "tool", "tool_call_id": id, "content": "ok"}]);
    json!({"messages": messages, "safe_prompt": true})
}

#[test]
fn what_a_provider_is_known_to_refuse_is_repaired_at_once() {
    let config = json!({"provider": {"mock": {"quirks": {"toolIds": "nine"}}}});
    let gateway = Gateway::new("openai-chat", model::saying("Hi"), config);
    let sent = gateway.forwards(CHAT, after_a_call("call_1"));
    let id = sent["messages"][2]["tool_call_id"].as_str().unwrap();
    assert!(
        id.len() == 9 && id.chars().all(char::is_alphanumeric),
        "{id}"
    );
    assert_eq!(without_model(sent.clone()), after_a_call(id));
}

#[test]
fn a_history_that_is_refused_is_repaired_and_sent_again() {
    let gateway = Gateway::saying("openai-chat", Say::Text("Hi"));
    gateway.ask(CHAT, after_a_call("functions.f:0"));
    assert_eq!(gateway.provider.received().len(), 2);
}

#[test]
fn another_models_unsigned_thinking_is_left_out_once_it_is_refused() {
    let said = json!([{"type": "thinking", "thinking": "Hmm.", "signature": ""}, {"type": "text", "text": "Hi"}]);
    let messages = json!([{"role": "user", "content": "Hi"}, {"role": "assistant", "content": said}, {"role": "user", "content": "Go"}]);
    let sent = Gateway::saying("anthropic", Say::Text("Hi"))
        .forwards(MESSAGES, hello(json!({"messages": messages})));
    assert_eq!(
        sent["messages"][1]["content"],
        json!([{"type": "text", "text": "Hi"}])
    );
}

#[test]
fn a_refusal_of_anything_else_is_not_sent_again() {
    let gateway = Gateway::replying("openai-chat", Reply::new(400, "no"), json!({}));
    assert_eq!(
        gateway.send(CHAT, &[], after_a_call("call_1")).status(),
        400
    );
    assert_eq!(gateway.provider.received().len(), 1);
}

#[test]
fn a_refused_tool_name_is_mapped_and_mapped_back() {
    for protocol in ["openai-chat", "anthropic"] {
        let provider = Mock::start(|request, _| {
            let tool = &request.json()["tools"][0];
            let name = tool.get("function").unwrap_or(tool)["name"]
                .as_str()
                .unwrap()
                .to_owned();
            assert!(name.len() <= 64 && !name.contains('.'));
            model::answer(request, &Say::Call(name.leak(), json!({})))
        });
        let name = "look.up_".repeat(10);
        let tools = json!([{"type": "function", "function": {"name": name}}]);
        let answer = Gateway::new(protocol, provider, json!({}))
            .ask(CHAT, hello(json!({"tools": tools, "stream": true})));
        crate::has(answer.body, &name);
    }
}

#[test]
fn of_a_clients_headers_only_its_features_go_on() {
    let gateway = Gateway::saying("anthropic", Say::Text("Hi"));
    let headers = [
        ("anthropic-beta", "one,two"),
        ("authorization", "Bearer theirs"),
        ("x-forwarded-host", "theirs"),
    ];
    gateway.send(MESSAGES, &headers, hello(json!({})));
    let sent = gateway.provider.last();
    assert_eq!(sent.header("anthropic-beta"), "one,two");
    assert!(sent.headers.values().all(|value| !value.contains("theirs")));
}

#[test]
fn a_body_cannot_name_another_endpoint() {
    let gateway = Gateway::saying("openai-chat", Say::Text("Hi"));
    let moves = json!({"api_base": "elsewhere", "fallbacks": [{"base_url": "elsewhere"}]});
    let answer = gateway.ask(CHAT, hello(moves));
    assert_eq!(answer.header("x-plugbay-dropped"), "api_base, fallbacks");
    assert!(!gateway.provider.last().body.contains("elsewhere"));
}
