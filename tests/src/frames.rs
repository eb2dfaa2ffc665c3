//! An answer as each service streams it.

use serde_json::{Value, json};

pub(crate) enum Speech<'a> {
    Words(Vec<&'a str>),
    /// It follows signed reasoning, where the protocol has that.
    Call {
        id: String,
        name: &'a str,
        arguments: &'a Value,
    },
}

pub(crate) fn of(protocol: &str, speech: &Speech) -> Vec<Vec<u8>> {
    let events = match protocol {
        "openai-chat" => chat(speech),
        "openai-responses" => responses(speech),
        "anthropic" => anthropic(speech),
        "gemini" => gemini(speech),
        "bedrock" => bedrock(speech),
        _ => cohere(speech),
    };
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

fn chat(speech: &Speech) -> Vec<Value> {
    let delta = |delta: Value| json!({"choices": [{"index": 0, "delta": delta}]});
    let mut events = vec![delta(json!({"role": "assistant"}))];
    let reason = match speech {
        Speech::Words(words) => {
            events.extend(words.iter().map(|word| delta(json!({"content": word}))));
            "stop"
        }
        Speech::Call {
            id,
            name,
            arguments,
        } => {
            let start = json!({"index": 0, "id": id, "type": "function", "function": {"name": name, "arguments": ""}});
            let rest = json!({"index": 0, "function": {"arguments": arguments.to_string()}});
            events.extend([start, rest].map(|piece| delta(json!({"tool_calls": [piece]}))));
            "tool_calls"
        }
    };
    let usage = json!({"prompt_tokens": 11, "completion_tokens": 7, "total_tokens": 18});
    events.push(
        json!({"choices": [{"index": 0, "delta": {}, "finish_reason": reason}], "usage": usage}),
    );
    events
}

fn responses(speech: &Speech) -> Vec<Value> {
    let mut events = vec![json!({"type": "response.created", "response": {"output": []}})];
    let output = match speech {
        Speech::Words(words) => {
            let part = |text: &str| json!({"type": "output_text", "text": text, "annotations": []});
            let message = |content: Value| json!({"type": "message", "role": "assistant", "content": content});
            events.push(json!({"type": "response.output_item.added", "output_index": 0, "item": message(json!([]))}));
            events.push(json!({"type": "response.content_part.added", "output_index": 0, "content_index": 0, "part": part("")}));
            let delta = |word| json!({"type": "response.output_text.delta", "output_index": 0, "content_index": 0, "item_id": "msg_1", "delta": word, "logprobs": [], "sequence_number": 0});
            events.extend(words.iter().map(delta));
            vec![message(json!([part(&words.concat())]))]
        }
        Speech::Call {
            id,
            name,
            arguments,
        } => vec![
            json!({"type": "reasoning", "id": "rs_1", "summary": [{"type": "summary_text", "text": "Hmm."}], "encrypted_content": "openai-responses-seal"}),
            json!({"type": "function_call", "call_id": id, "name": name, "arguments": arguments.to_string()}),
        ],
    };
    for (index, item) in output.iter().enumerate() {
        events.push(
            json!({"type": "response.output_item.done", "output_index": index, "item": item}),
        );
    }
    let usage = json!({"input_tokens": 11, "output_tokens": 7, "total_tokens": 18});
    events.push(json!({"type": "response.completed", "response": {"status": "completed", "output": output, "usage": usage}}));
    events
}

fn anthropic(speech: &Speech) -> Vec<Value> {
    let (blocks, reason) = match speech {
        Speech::Words(words) => {
            let deltas = words
                .iter()
                .map(|word| json!({"type": "text_delta", "text": word}));
            (
                vec![(json!({"type": "text", "text": ""}), deltas.collect())],
                "end_turn",
            )
        }
        Speech::Call {
            id,
            name,
            arguments,
        } => {
            let seal = json!({"type": "signature_delta", "signature": "anthropic-seal"});
            let input = json!({"type": "input_json_delta", "partial_json": arguments.to_string()});
            let thinking = (json!({"type": "thinking", "thinking": "Hmm."}), vec![seal]);
            let call = (
                json!({"type": "tool_use", "id": id, "name": name, "input": {}}),
                vec![input],
            );
            (vec![thinking, call], "tool_use")
        }
    };

    let message = json!({"role": "assistant", "content": [], "usage": {"input_tokens": 11, "output_tokens": 1}});
    let mut events = vec![json!({"type": "message_start", "message": message})];
    for (index, (block, deltas)) in blocks.into_iter().enumerate() {
        events.push(json!({"type": "content_block_start", "index": index, "content_block": block}));
        events.extend(
            deltas.iter().map(
                |delta| json!({"type": "content_block_delta", "index": index, "delta": delta}),
            ),
        );
        events.push(json!({"type": "content_block_stop", "index": index}));
    }
    events.push(json!({"type": "message_delta", "delta": {"stop_reason": reason}, "usage": {"output_tokens": 7}}));
    events
}

fn gemini(speech: &Speech) -> Vec<Value> {
    let part =
        |part: Value| json!({"candidates": [{"content": {"role": "model", "parts": [part]}}]});
    let mut events = vec![json!({"modelVersion": "m"})];
    match speech {
        Speech::Words(words) => events.extend(words.iter().map(|word| part(json!({"text": word})))),
        Speech::Call { name, arguments, .. } => events.push(part(json!({"functionCall": {"name": name, "args": arguments}, "thoughtSignature": "gemini-seal0"}))),
    }
    events.push(json!({"candidates": [{"finishReason": "STOP"}], "usageMetadata": {"promptTokenCount": 11, "candidatesTokenCount": 7}}));
    events
}

fn bedrock(speech: &Speech) -> Vec<Value> {
    let delta = |delta: Value| json!({"type": "contentBlockDelta", "delta": delta});
    let mut events = vec![json!({"type": "messageStart"})];
    let reason = match speech {
        Speech::Words(words) => {
            events.extend(words.iter().map(|word| delta(json!({"text": word}))));
            "end_turn"
        }
        Speech::Call {
            id,
            name,
            arguments,
        } => {
            events.extend([
                delta(json!({"reasoningContent": {"text": "Hmm.", "signature": "bedrock-seal"}})),
                json!({"type": "contentBlockStop"}),
                json!({"type": "contentBlockStart", "start": {"toolUse": {"toolUseId": id, "name": name}}}),
                delta(json!({"toolUse": {"input": arguments.to_string()}})),
            ]);
            "tool_use"
        }
    };
    events.push(json!({"type": "messageStop", "stopReason": reason}));
    events.push(json!({"type": "metadata", "usage": {"inputTokens": 11, "outputTokens": 7}}));
    events
}

fn cohere(speech: &Speech) -> Vec<Value> {
    let mut events = vec![json!({"type": "message-start"})];
    let reason = match speech {
        Speech::Words(words) => {
            events.extend(words.iter().map(|word| json!({"type": "content-delta", "delta": {"message": {"content": {"text": word}}}})));
            "COMPLETE"
        }
        Speech::Call {
            id,
            name,
            arguments,
        } => {
            let call =
                json!({"id": id, "function": {"name": name, "arguments": arguments.to_string()}});
            events.push(
                json!({"type": "tool-call-start", "delta": {"message": {"tool_calls": call}}}),
            );
            "TOOL_CALL"
        }
    };
    let usage = json!({"billed_units": {"input_tokens": 11, "output_tokens": 7}});
    events.push(json!({"type": "message-end", "delta": {"finish_reason": reason, "usage": usage}}));
    events
}

fn frame(protocol: &str, header: &str, event: &Value) -> Vec<u8> {
    match (protocol, event["type"].as_str()) {
        ("bedrock", Some(name)) => binary_frame(header, name, &event.to_string()),
        (_, Some(name)) => format!("event: {name}\ndata: {event}\n\n").into(),
        (_, None) => format!("data: {event}\n\n").into(),
    }
}

fn binary_frame(header: &str, name: &str, payload: &str) -> Vec<u8> {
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
    frame.extend(crc32fast::hash(&frame).to_be_bytes());
    frame.extend(headers);
    frame.extend(payload.bytes());
    frame.extend(crc32fast::hash(&frame).to_be_bytes());
    frame
}
