//! `stock:redact`: the provider never sees a secret, and the client gets it back.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;

use plugbay_tests::model::{self, Say};
use plugbay_tests::{Mock, Received, Reply, World};
use serde_json::{Value, json};

use super::{CHAT, GEMINI, Gateway, MESSAGES, RESPONSES, events_in, prompt_for};
use crate::{has, stalled};

const SECRET: &str = "ghp_Zx81LmQ0pRt5Vb7Nc2Kd9";
const PROTOCOLS: [(&str, &str); 4] = [
    (CHAT, "openai-chat"),
    (MESSAGES, "anthropic"),
    (RESPONSES, "openai-responses"),
    (GEMINI, "gemini"),
];

fn config() -> Value {
    json!({"plugin": [{"path": "stock:redact", "options": {"patterns": ["case \"\\d+\""]}}]})
}

fn placeholder_in(request: &Received) -> &str {
    let start = request.body.find("[SECRET_").expect("no placeholder came");
    &request.body[start..start + 21]
}

/// Says the placeholder back, one character in each frame.
fn parrot() -> Mock {
    Mock::start(|request, _| {
        let text = format!("Use {} and [x].", placeholder_in(request));
        let letters: Vec<_> = text.split_inclusive(|_| true).collect();
        Reply::new(
            200,
            model::frames_of_words(model::protocol_of(request), letters).concat(),
        )
    })
}

fn streamed_text(answer: &Received) -> String {
    let places = [
        "/choices/0/delta/content",
        "/delta/text",
        "/delta",
        "/candidates/0/content/parts/0/text",
    ];
    let text = |event: &Value| {
        places
            .iter()
            .find_map(|place| Some(event.pointer(place)?.as_str()?.to_owned()))
    };
    events_in(answer).iter().filter_map(text).collect()
}

#[test]
fn a_placeholder_that_is_split_between_chunks_is_restored_for_every_client() {
    for (_, protocol) in PROTOCOLS {
        let gateway = Gateway::new(protocol, parrot(), config());
        for (path, _) in PROTOCOLS {
            let answer = gateway.ask(
                path,
                prompt_for(path, &format!("My key is {SECRET}."), true),
            );
            assert!(!gateway.provider.last().body.contains(SECRET));
            assert_eq!(
                streamed_text(&answer),
                format!("Use {SECRET} and [x]."),
                "{path} to {protocol}"
            );
            assert!(!answer.body.contains("SECRET_"), "{}", answer.body);
        }
    }
}

#[test]
fn an_answer_that_comes_whole_is_restored() {
    let provider = Mock::start(|request, _| {
        let message = json!({"role": "assistant", "content": placeholder_in(request)});
        Reply::json(
            200,
            json!({"choices": [{"message": message, "finish_reason": "stop"}], "own": 1}),
        )
    });
    let answer = Gateway::new("openai-chat", provider, config())
        .ask(CHAT, prompt_for(CHAT, SECRET, false))
        .json();
    assert_eq!(answer["choices"][0]["message"]["content"], SECRET);
    assert_eq!(answer["own"], 1);
}

#[test]
fn tool_arguments_are_restored_as_valid_json() {
    for (path, protocol) in PROTOCOLS {
        let provider = Mock::start(|request, _| {
            model::answer(
                request,
                &Say::Call("open", json!({"what": placeholder_in(request)})),
            )
        });
        let answer = Gateway::new(protocol, provider, config())
            .ask(path, prompt_for(path, "Open case \"77\"", true));
        let places = [
            "/choices/0/delta/tool_calls/0/function/arguments",
            "/delta/partial_json",
            "/item/arguments",
            "/candidates/0/content/parts/0/functionCall/args",
        ];
        let piece = |event: &Value| {
            places
                .iter()
                .find_map(|place| event.pointer(place))
                .map(|value| value.as_str().map_or(value.to_string(), String::from))
        };
        let arguments: String = events_in(&answer).iter().filter_map(piece).collect();
        assert_eq!(
            arguments,
            json!({"what": "case \"77\""}).to_string(),
            "{protocol}"
        );
    }
}

#[test]
fn the_first_words_arrive_before_the_providers_stream_ends() {
    let gateway = Gateway::new("openai-chat", model::scripted(vec![stalled()]), config());
    let mut body = prompt_for(CHAT, SECRET, true);
    body["model"] = "mock/m".into();
    let body = body.to_string();

    let mut client = TcpStream::connect(&gateway.host).unwrap();
    write!(
        client,
        "POST {CHAT} HTTP/1.0\r\nhost: localhost\r\ncontent-length: {}\r\n\r\n{body}",
        body.len()
    )
    .unwrap();
    let mut lines = BufReader::new(client).lines().map(Result::unwrap);
    has(
        lines.find(|line| line.contains("content\":")).unwrap(),
        "Half ",
    );
}

#[test]
fn a_secret_has_one_placeholder_so_that_prompt_caches_hold() {
    let gateway = Gateway::new("openai-chat", parrot(), config());
    let [first, second] = [(); 2].map(|()| gateway.forwards(CHAT, prompt_for(CHAT, SECRET, true)));
    assert_eq!(first, second);
}

#[test]
fn the_agents_tool_gets_the_secret_and_the_model_never_does() {
    let provider = Mock::start(|request, number| match number {
        0 => model::answer(
            request,
            &Say::Call(
                "bash",
                json!({"command": format!("echo {} | tee kept", placeholder_in(request))}),
            ),
        ),
        _ => model::answer(request, &Say::Text("Done.")),
    });
    let world = World::with_model(&provider, "anthropic", config());
    world.run(&["run", "--yes", &format!("Keep {SECRET}")]).ok();
    assert_eq!(world.read("kept").trim(), SECRET);
    assert!(
        provider
            .received()
            .iter()
            .all(|request| !request.body.contains(SECRET))
    );
}

#[test]
fn each_kind_of_secret_is_found_and_plain_words_are_left() {
    let secrets = [
        "AKIAIOSFODNN7EXAMPLE",
        "eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiIxIn0.c2lnbmF0dXJl",
        "-----BEGIN EC PRIVATE KEY-----\nMHcCAQEEIBkg\n-----END EC PRIVATE KEY-----",
    ];
    let prompt = format!(
        "{} postgres://ada:hunter2@db/x hf_hub_download_url task-0123456789abcdefghij",
        secrets.join(" ")
    );
    let provider = model::saying("Hi");
    World::with_model(&provider, "openai-chat", config())
        .run(&["run", "--no-tools", &prompt])
        .ok();

    let sent = provider.last().json()["messages"][0]["content"].to_string();
    assert_eq!(sent.matches("[SECRET_").count(), 4, "{sent}");
    assert!(
        !sent.contains("hunter2") && !sent.contains("MHcC") && !sent.contains("c2ln"),
        "{sent}"
    );
    has(sent, "@db/x hf_hub_download_url task-0123456789abcdefghij");
}
