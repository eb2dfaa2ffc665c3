//! A scripted model that speaks all six protocols, and checks the key and the request first.

use serde_json::{Value, json};

pub use crate::frames::error_frame;
use crate::frames::{self, Speech};
use crate::{Mock, Received, Reply, rules};

pub const PROTOCOLS: [&str; 6] = [
    "openai-chat",
    "openai-responses",
    "anthropic",
    "gemini",
    "bedrock",
    "cohere",
];
pub const KEY: &str = "sk-marked-0123456789";

/// One answer. Each is 11 tokens in and 7 out.
#[derive(Clone)]
pub enum Say {
    Text(&'static str),
    /// Signed reasoning where the protocol has it, and then a tool call.
    Call(&'static str, Value),
    Raw(Reply),
}

/// Gives the answers in order, and then the last one again.
pub fn scripted(script: Vec<Say>) -> Mock {
    Mock::start(move |request, number| answer(request, &script[number.min(script.len() - 1)]))
}

pub fn saying(text: &'static str) -> Mock {
    scripted(vec![Say::Text(text)])
}

pub fn protocol_of(request: &Received) -> &'static str {
    let endings = [
        "/chat/completions",
        "/responses",
        "/messages",
        ":streamGenerateContent?alt=sse",
        "/converse-stream",
        "/chat",
    ];
    if request.path().ends_with(":generateContent") {
        return "gemini";
    }
    endings
        .iter()
        .position(|ending| request.path().ends_with(ending))
        .map_or("anthropic", |at| PROTOCOLS[at])
}

pub fn answer(request: &Received, say: &Say) -> Reply {
    let (header, wanted) = match protocol_of(request) {
        "anthropic" => ("x-api-key", KEY.into()),
        "gemini" => ("x-goog-api-key", KEY.into()),
        _ => ("authorization", format!("Bearer {KEY}")),
    };
    if request.header(header) != wanted {
        return Reply::json(
            401,
            json!({"error": {"message": format!("Incorrect API key provided: {}", request.header(header))}}),
        );
    }
    answer_anyone(request, say)
}

/// For a server that has checked the credential in its own way.
pub fn answer_anyone(request: &Received, say: &Say) -> Reply {
    let protocol = protocol_of(request);
    match (rules::check(protocol, &request.json()), say) {
        (Err(rule), _) => Reply::json(400, json!({"error": {"message": rule}})),
        (_, Say::Raw(reply)) => reply.clone(),
        _ => Reply::new(200, frames(protocol, say).concat()),
    }
}

/// The answer's frames. Only the last few say that it is complete.
pub fn frames(protocol: &str, say: &Say) -> Vec<Vec<u8>> {
    match say {
        Say::Text(text) => frames::of(
            protocol,
            &Speech::Words(text.split_inclusive(' ').collect()),
        ),
        Say::Call(name, arguments) => frames::of(
            protocol,
            &Speech::Call {
                id: format!("call_{}", fastrand::u32(..)),
                name,
                arguments,
            },
        ),
        Say::Raw(_) => unreachable!("it has no frames"),
    }
}

/// A text answer that is split just so.
pub fn frames_of_words(protocol: &str, words: Vec<&str>) -> Vec<Vec<u8>> {
    frames::of(protocol, &Speech::Words(words))
}
