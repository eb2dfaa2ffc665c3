//! The protocols, through the library: requests for any history, and answers split anywhere.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use plugbay_core::{
    Answer, Attachment, Finish, Message, Model, Part, Reasoning, Request, Role, Signature, Tool,
    ToolCall, ToolChoice, ToolResult,
};
use plugbay_tests::model::{PROTOCOLS, Say, error_frame, frames};
use plugbay_tests::rules;
use plugbay_wire::{Protocol, Quirks, Target};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

fn build(protocol: &str, request: &Request, quirks: Value) -> Value {
    let quirks: Quirks = serde_json::from_value(quirks).unwrap();
    Protocol::from_name(protocol)
        .unwrap()
        .build(
            request,
            &Target::new("ours", "m", &Model::default(), &quirks),
        )
        .body
}

fn decode<'a>(
    protocol: &str,
    pieces: impl Iterator<Item = &'a [u8]>,
) -> plugbay_core::Result<Answer> {
    let mut decoder = Protocol::from_name(protocol).unwrap().decoder();
    let mut events = Vec::new();
    let mut answer = Answer::default();
    pieces
        .into_iter()
        .try_for_each(|piece| decoder.feed(piece, &mut events))?;
    decoder.finish(&mut events)?;
    for event in events {
        answer.push(event);
    }
    Ok(answer)
}

fn awkward_tool() -> Tool {
    let schema = json!({
        "$schema": "x", "type": "object", "additionalProperties": false, "required": ["tree", "gone"],
        "oneOf": [{"required": ["level"]}, {"properties": {"name": {"type": "string"}}}],
        "$defs": {"tree": {"type": "object", "properties": {"kids": {"type": "array", "items": {"$ref": "#/$defs/tree"}}}}},
        "properties": {
            "tree": {"$ref": "#/$defs/tree"}, "level": {"type": "integer", "enum": [1, 2]}, "list": {"type": "array"},
            "maybe": {"type": ["string", "null"], "format": "uri"}, "either": {"oneOf": [{"const": "a"}, {"type": "number"}, {"type": "null"}]},
        },
    });
    Tool::new("f", "", schema)
}

fn part() -> impl Strategy<Value = Part> {
    let words = || select(vec!["", " \n", "hello", "é😀"]);
    let id = || {
        select(vec![
            "",
            "a",
            "b",
            "functions.f:0",
            "call_0123456789012345678901234567890123456789012345678901234567890123456789",
        ])
    };
    let signature = (select(PROTOCOLS.to_vec()), any::<bool>()).prop_map(|(protocol, ours)| {
        let mut seal = Signature::new(
            protocol,
            if ours {
                format!("{protocol}-seal")
            } else {
                "another provider's".into()
            }
            .into(),
        );
        seal.provider = if ours { "ours" } else { "theirs" }.into();
        seal
    });
    let arguments = select(vec![json!({"x": 1}), json!("{\"cut"), Value::Null]);
    prop_oneof![
        2 => words().prop_map(Part::text),
        2 => (words(), proptest::option::of(signature)).prop_map(|(text, seal)| Part::Reasoning(Reasoning::new(text, seal))),
        3 => (id(), select(vec!["f", "made.up name", ""]), arguments).prop_map(|(id, name, arguments)| Part::ToolCall(ToolCall::new(id, name, arguments))),
        3 => (id(), words(), any::<bool>()).prop_map(|(id, output, failed)| Part::ToolResult(ToolResult::new(id, output, failed))),
        1 => select(vec!["image/png", "application/pdf", "video/mp4"]).prop_map(|kind| Part::File(Attachment::inline(kind, "AAAA", None))),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 1000, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_history_becomes_a_request_that_each_service_accepts(
        turns in prop::collection::vec((select(vec![Role::User, Role::Assistant, Role::Assistant, Role::Tool]), prop::collection::vec(part(), 0..5)), 0..9),
        choice in select(vec![ToolChoice::Auto, ToolChoice::None, ToolChoice::Required, ToolChoice::Named("f".into())]),
        output in select(vec![None, Some(json!({"type": "object"})), Some(awkward_tool().parameters)]),
        (tools, thinks, limit) in (any::<bool>(), any::<bool>(), proptest::option::of(1u32..40_000)),
    ) {
        let mut request = Request::default().system(" ").system("Be brief.");
        request.messages = turns.into_iter().map(|(role, parts)| Message::new(role, parts)).collect();
        request.tools = Vec::from_iter(tools.then(awkward_tool));
request.tool_choice = choice;
        request.output_schema = output;
        request.params.effort = thinks.then(|| "high".into());
request.params.temperature = Some(0.5);
request.params.max_tokens = limit;
        for protocol in PROTOCOLS {
            let body = build(protocol, &request, json!({"reasoning": "budget", "cacheBreakpoints": true}));
            prop_assert_eq!(rules::check(protocol, &body), Ok(()), "{}: {}", protocol, body);
        }
        let strict = build("openai-chat", &request, json!({"toolIds": "nine", "assistantAfterTool": true}));
        for pair in strict["messages"].as_array().unwrap().windows(2).filter(|pair| pair[0]["role"] == "tool") {
            prop_assert!(pair[0]["tool_call_id"].as_str().unwrap().len() == 9 && pair[1]["role"] != "user");
        }
    }
}

#[test]
fn the_rules_refuse_a_history_that_was_not_repaired() {
    let call = json!({"id": "a", "function": {"name": "f", "arguments": "{}"}});
    let messages = json!([{"role": "user", "content": "a"}, {"role": "assistant", "tool_calls": [call]}, {"role": "user", "content": "b"}]);
    assert!(rules::check("openai-chat", &json!({"model": "m", "messages": messages})).is_err());
}

#[test]
fn each_protocols_request() {
    let mut request = Request::new("What is here?")
        .system("Be brief.")
        .tool(Tool::new(
            "look",
            "Looks.",
            json!({"properties": {"at": {"type": "string"}}}),
        ));
    request.messages[0].parts.extend(
        ["image/png", "application/pdf"]
            .map(|kind| Part::File(Attachment::inline(kind, "AAAA", None))),
    );
    request.messages.push(Message::new(
        Role::Assistant,
        vec![Part::ToolCall(ToolCall::new(
            "c1",
            "look",
            json!({"at": "it"}),
        ))],
    ));
    request.messages.push(Message::new(
        Role::Tool,
        vec![Part::ToolResult(ToolResult::new("c1", "A cat.", false))],
    ));
    request.tool_choice = ToolChoice::Named("look".into());
    request.output_schema =
        Some(json!({"type": "object", "properties": {"n": {"type": "integer"}}}));
    for protocol in PROTOCOLS {
        insta::assert_snapshot!(
            protocol,
            format!("{:#}", build(protocol, &request, json!({})))
        );
    }
}

#[test]
fn images_past_a_services_limits_are_left_out_oldest_first() {
    let png = |side: u32, padding: usize| {
        let bytes = [
            b"\x89PNG\r\n\x1a\n\0\0\0\x0dIHDR\0\0\0\x01",
            &side.to_be_bytes()[..],
            &vec![0; padding],
        ]
        .concat();
        Part::File(Attachment::inline(
            "image/png",
            &STANDARD.encode(bytes),
            None,
        ))
    };
    let limits = json!({"images": [{"count": 2, "side": 8000, "bytes": 64}, {"count": 3, "side": 2000, "bytes": 64}]});
    for (images, kinds) in [
        (
            vec![png(8000, 24), png(8001, 0), png(1, 25)],
            "image text text",
        ),
        (vec![png(2000, 0); 4], "text image image image"),
        (vec![png(1, 0), png(2001, 0), png(1, 0)], "text image image"),
    ] {
        let mut request = Request::default();
        request.messages.push(Message::new(Role::User, images));
        let body = build("anthropic", &request, limits.clone());
        let sent = body["messages"][0]["content"]
            .as_array()
            .unwrap()
            .iter()
            .map(|block| block["type"].as_str().unwrap());
        assert_eq!(sent.collect::<Vec<_>>().join(" "), kinds);
    }
}

#[test]
fn a_system_prompt_and_a_schema_become_text_where_they_are_refused() {
    let mut request = Request::new("Hi").system("Be brief.");
    request.output_schema = Some(json!({"required": ["n"]}));
    let body = build(
        "gemini",
        &request,
        json!({"noSystem": true, "noOutputSchema": true}),
    );
    let asking = r#"Answer with one JSON object and nothing else. It must match this schema: {"required":["n"]}"#;
    let contents = json!([{"role": "user", "parts": [{"text": "Be brief."}, {"text": "Hi"}, {"text": asking}]}]);
    assert_eq!(
        body,
        json!({"contents": contents, "generationConfig": {"responseMimeType": "application/json"}})
    );
}

#[test]
fn a_signature_on_a_tool_call_goes_back_on_it() {
    let call = json!({"id": "a", "type": "function", "function": {"name": "f", "arguments": "{}"}, "extra_content": {"seal": "s"}});
    let chunk = json!({"choices": [{"delta": {"tool_calls": [call]}, "finish_reason": "stop"}]});
    let mut request = Request::new("Hi");
    request.messages.push(
        decode(
            "openai-chat",
            [format!("data: {chunk}\n\n").as_bytes()].into_iter(),
        )
        .unwrap()
        .into_message(),
    );
    assert_eq!(
        build("openai-chat", &request, json!({}))["messages"][1]["tool_calls"],
        json!([call])
    );
}

#[test]
fn an_answer_reads_alike_wherever_it_is_split_and_is_an_error_wherever_it_is_cut() {
    for protocol in PROTOCOLS {
        let pieces = frames(protocol, &Say::Call("f", json!({"é": "😀"})));
        let bytes = pieces.concat();
        for size in [1, 2, 7, bytes.len()] {
            let answer = decode(protocol, bytes.chunks(size)).unwrap();
            assert_eq!(
                answer
                    .tool_calls()
                    .map(|call| &call.arguments)
                    .collect::<Vec<_>>(),
                [&json!({"é": "😀"})],
                "{protocol}"
            );
            assert_eq!(
                (answer.summary.finish, answer.summary.usage.unwrap().total()),
                (Finish::ToolCalls, 18),
                "{protocol}"
            );
        }
        let before_the_end =
            pieces[..pieces.len() - if protocol == "bedrock" { 2 } else { 1 }].concat();
        assert!(
            (0..=before_the_end.len() + 20).all(|cut| decode(
                protocol,
                [&bytes[..cut]].into_iter()
            )
            .is_err()),
            "{protocol}"
        );
        let failure = decode(
            protocol,
            [&before_the_end[..], &error_frame(protocol)].into_iter(),
        )
        .unwrap_err();
        assert!(
            failure.message.contains("Overloaded"),
            "{protocol}: {failure}"
        );
    }
}

#[test]
fn a_stop_reason_is_read_in_any_services_spelling() {
    for (reason, finish) in [
        ("sensitive", Finish::ContentFilter),
        ("SAFETY", Finish::ContentFilter),
        ("model_length", Finish::Length),
        ("eos", Finish::Stop),
        ("of a later day", Finish::Other),
    ] {
        let chunk = json!({"choices": [{"delta": {"content": "a"}, "finish_reason": reason}]});
        let answer = decode(
            "openai-chat",
            [format!("data: {chunk}\n\n").as_bytes()].into_iter(),
        )
        .unwrap();
        assert_eq!(answer.summary.finish, finish, "{reason}");
    }
}

#[test]
fn framing_may_vary() {
    let clean = String::from_utf8(frames("openai-chat", &Say::Text("a b")).concat()).unwrap();
    let variants = [
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        clean.replace("\n\n", "\n"),
        format!("\u{feff}: hi\n\n{}", clean.trim_end()),
        format!(
            "\t\u{feff} \u{feff}data: {}\n\ndata: [DONE]",
            json!({"choices": [{"delta": {"content": "a b"}}]})
        ),
    ];
    for (variant, size) in variants
        .iter()
        .flat_map(|variant| [1, 3, usize::MAX].map(|size| (variant, size)))
    {
        assert_eq!(
            decode("openai-chat", variant.as_bytes().chunks(size))
                .unwrap()
                .text(),
            "a b",
            "{variant:?}"
        );
    }
}

#[test]
fn a_server_may_answer_a_stream_request_whole() {
    let documents = [
        json!({"choices": [{"message": {"content": "whole"}, "finish_reason": "stop"}]}),
        json!({"status": "completed", "output": [{"type": "message", "content": [{"text": "whole"}]}]}),
        json!({"content": [{"type": "text", "text": "whole"}], "stop_reason": "end_turn"}),
        json!([{"candidates": [{"content": {"parts": [{"text": "whole"}]}, "finishReason": "STOP"}]}]),
        json!({"output": {"message": {"content": [{"text": "whole"}]}}, "stopReason": "end_turn"}),
        json!({"message": {"content": [{"type": "text", "text": "whole"}]}, "finish_reason": "COMPLETE"}),
    ];
    for (protocol, document) in PROTOCOLS.into_iter().zip(documents) {
        assert_eq!(
            decode(protocol, format!("{document:#}").as_bytes().chunks(3))
                .unwrap()
                .text(),
            "whole",
            "{protocol}"
        );
        assert!(
            decode(protocol, [&b"{\"status\": \"ok\"}"[..]].into_iter()).is_err(),
            "{protocol}"
        );
    }
}
