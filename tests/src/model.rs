//! A scripted model that speaks all six protocols, and checks the key and the request first.

use serde_json::{Value, json};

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
    let (text, call) = match say {
        Say::Text(text) => (*text, None),
        Say::Call(name, arguments) => ("", Some((*name, arguments))),
        Say::Raw(_) => unreachable!("it has no frames"),
    };
    let id = format!("call_{}", fastrand::u32(..));
    let seal = format!("{protocol}-seal");
    let pick =
        |calling: &'static str, done: &'static str| if call.is_some() { calling } else { done };
    let mut events: Vec<Value> = Vec::new();
    let mut add = |words: &dyn Fn(&str) -> Value,
                   tool: &dyn Fn(&str, &Value) -> Vec<Value>,
                   start: Vec<Value>,
                   end: Vec<Value>| {
        events.extend(
            start
                .into_iter()
                .chain(text.split_inclusive(' ').map(words)),
        );
        events.extend(
            call.into_iter()
                .flat_map(|(name, arguments)| tool(name, arguments))
                .chain(end),
        );
    };
    match protocol {
        "openai-chat" => {
            let delta = |delta: Value| json!({"choices": [{"index": 0, "delta": delta}]});
            let piece = |piece: Value| delta(json!({"tool_calls": [piece]}));
            add(
                &|word| delta(json!({"content": word})),
                &|name, arguments| {
                    vec![
                        piece(json!({"index": 0, "id": id, "function": {"name": name}})),
                        piece(
                            json!({"index": 0, "function": {"arguments": arguments.to_string()}}),
                        ),
                    ]
                },
                vec![delta(json!({"role": "assistant"}))],
                vec![
                    json!({"choices": [{"delta": {}, "finish_reason": pick("tool_calls", "stop")}], "usage": {"prompt_tokens": 11, "completion_tokens": 7}}),
                ],
            );
        }
        "openai-responses" => {
            let done = |item: Value| json!({"type": "response.output_item.done", "item": item});
            add(
                &|word| json!({"type": "response.output_text.delta", "delta": word}),
                &|name, arguments| {
                    vec![
                        done(
                            json!({"type": "reasoning", "id": "rs_1", "summary": [{"text": "Hmm."}], "encrypted_content": seal}),
                        ),
                        done(
                            json!({"type": "function_call", "call_id": id, "name": name, "arguments": arguments.to_string()}),
                        ),
                    ]
                },
                vec![json!({"type": "response.created"})],
                vec![
                    json!({"type": "response.completed", "response": {"status": "completed", "usage": {"input_tokens": 11, "output_tokens": 7}}}),
                ],
            );
        }
        "anthropic" => {
            let delta =
                |delta: Value| json!({"type": "content_block_delta", "index": 0, "delta": delta});
            let block = |block: Value, piece| {
                [
                    json!({"type": "content_block_start", "index": 0, "content_block": block}),
                    delta(piece),
                    json!({"type": "content_block_stop", "index": 0}),
                ]
            };
            add(
                &|word| delta(json!({"type": "text_delta", "text": word})),
                &|name, arguments| {
                    [
                        block(
                            json!({"type": "thinking", "thinking": "Hmm."}),
                            json!({"type": "signature_delta", "signature": seal}),
                        ),
                        block(
                            json!({"type": "tool_use", "id": id, "name": name}),
                            json!({"type": "input_json_delta", "partial_json": arguments.to_string()}),
                        ),
                    ]
                    .concat()
                },
                vec![
                    json!({"type": "message_start", "message": {"usage": {"input_tokens": 11, "output_tokens": 1}}}),
                ],
                vec![
                    json!({"type": "message_delta", "delta": {"stop_reason": pick("tool_use", "end_turn")}, "usage": {"output_tokens": 7}}),
                ],
            );
        }
        "gemini" => {
            let part = |part: Value| json!({"candidates": [{"content": {"parts": [part]}}]});
            add(
                &|word| part(json!({"text": word})),
                &|name, arguments| {
                    vec![part(
                        json!({"functionCall": {"name": name, "args": arguments}, "thoughtSignature": seal}),
                    )]
                },
                vec![json!({"modelVersion": "m"})],
                vec![
                    json!({"candidates": [{"finishReason": "STOP"}], "usageMetadata": {"promptTokenCount": 11, "candidatesTokenCount": 7}}),
                ],
            );
        }
        "bedrock" => {
            let delta = |delta: Value| json!({"type": "contentBlockDelta", "delta": delta});
            add(
                &|word| delta(json!({"text": word})),
                &|name, arguments| {
                    vec![
                        delta(json!({"reasoningContent": {"text": "Hmm.", "signature": seal}})),
                        json!({"type": "contentBlockStop"}),
                        json!({"type": "contentBlockStart", "start": {"toolUse": {"toolUseId": id, "name": name}}}),
                        delta(json!({"toolUse": {"input": arguments.to_string()}})),
                    ]
                },
                vec![json!({"type": "messageStart"})],
                vec![
                    json!({"type": "messageStop", "stopReason": pick("tool_use", "end_turn")}),
                    json!({"type": "metadata", "usage": {"inputTokens": 11, "outputTokens": 7}}),
                ],
            );
        }
        _ => add(
            &|word| json!({"type": "content-delta", "delta": {"message": {"content": {"text": word}}}}),
            &|name, arguments| {
                vec![
                    json!({"type": "tool-call-start", "delta": {"message": {"tool_calls": {"id": id, "function": {"name": name, "arguments": arguments.to_string()}}}}}),
                ]
            },
            vec![json!({"type": "message-start"})],
            vec![
                json!({"type": "message-end", "delta": {"finish_reason": pick("TOOL_CALL", "COMPLETE"), "usage": {"billed_units": {"input_tokens": 11, "output_tokens": 7}}}}),
            ],
        ),
    }
    events
        .iter()
        .map(|event| frame(protocol, ":event-type", event))
        .collect()
}

/// The frame by which a service fails inside a 200.
pub fn error_frame(protocol: &str) -> Vec<u8> {
    frame(
        protocol,
        ":exception-type",
        &json!({"type": "error", "message": "Overloaded", "error": {"message": "Overloaded"}}),
    )
}

fn frame(protocol: &str, header: &str, event: &Value) -> Vec<u8> {
    if protocol != "bedrock" {
        return format!("data: {event}\n\n").into();
    }
    let name = event["type"].as_str().unwrap();
    let payload = event.to_string();
    let headers = [
        &[header.len() as u8],
        header.as_bytes(),
        &[7, 0, name.len() as u8],
        name.as_bytes(),
    ]
    .concat();
    let mut frame = [16 + headers.len() + payload.len(), headers.len()]
        .map(|length| (length as u32).to_be_bytes())
        .concat();
    frame.extend(
        crc32fast::hash(&frame)
            .to_be_bytes()
            .into_iter()
            .chain(headers)
            .chain(payload.bytes()),
    );
    frame.extend(crc32fast::hash(&frame).to_be_bytes());
    frame
}
