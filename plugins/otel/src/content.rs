//! Prompts and answers in the conventions' shapes. They are exported only on request.

use plugbay_sdk::{Chat, Value, json, parse, variable};

/// Of a request's newest messages, since a span is no archive.
const MOST_BYTES: usize = 256 << 10;

pub(crate) fn is_wanted() -> bool {
    let wish = variable("OTEL_INSTRUMENTATION_GENAI_CAPTURE_MESSAGE_CONTENT").unwrap_or_default();
    ["true", "span_only", "span_and_event"].contains(&wish.to_lowercase().as_str())
}

/// The system instructions and the input messages, each as JSON.
pub(crate) fn of_request(chat: &Chat) -> (String, String) {
    let mut room = MOST_BYTES;
    let mut fits = |text: &String| {
        room.checked_sub(text.len())
            .inspect(|rest| room = *rest)
            .is_some()
    };

    let newest_first = (0..chat.message_count())
        .rev()
        .filter_map(|index| chat.message(index));
    let mut messages: Vec<_> = newest_first.take_while(&mut fits).map(parse).collect();
    messages.reverse();
    let messages: Value = messages
        .iter()
        .map(|message| json!({"role": message["role"], "parts": parts(&message["parts"])}))
        .collect();
    let system: Value = chat
        .system()
        .into_iter()
        .take_while(fits)
        .map(|text| json!({"type": "text", "content": text}))
        .collect();
    (system.to_string(), messages.to_string())
}

pub(crate) fn of_answer(answer: &Value, finish: &Value) -> String {
    json!([{"role": "assistant", "parts": parts(answer), "finish_reason": finish}]).to_string()
}

fn parts(parts: &Value) -> Value {
    let convert = |part: &Value| match part["type"].as_str()? {
        kind @ ("text" | "reasoning") => Some(json!({"type": kind, "content": part["text"]})),
        "tool_call" => Some(part.clone()),
        "tool_result" => Some(
            json!({"type": "tool_call_response", "id": part["id"], "response": part["output"]}),
        ),
        _ => None,
    };
    parts
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(convert)
        .collect()
}
