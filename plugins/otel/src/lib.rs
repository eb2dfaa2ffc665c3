//! Exports a span for each model call and tool, in OpenTelemetry's GenAI conventions.
//!
//! The chat hooks only take notes. The `event` hook sends them, so no caller waits for a collector.

mod content;
mod export;
mod otlp;
mod spans;
mod trace;

use std::time::{SystemTime, UNIX_EPOCH};

use plugbay_sdk::{Answer, Chat, Notice, Result, json, parse, serde_json};

use crate::spans::Start;

plugbay_sdk::plugin!(
    manifest: include_str!("../manifest.json"),
    chat_params: begin,
    chat_answer: end,
    event: send,
);

fn now() -> u64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default()
        .as_nanos() as u64
}

/// This runs after every hook that rewrites messages, so captured content has been redacted.
fn begin(chat: Chat) -> Result {
    if !chat.scratch().is_empty() || chat.kind() == "count" {
        return Ok(());
    }
    let start = Start {
        time: now(),
        is_embedding: chat.kind() == "embedding",
        model: chat.model(),
        trace_parent: chat.trace_parent(),
        session: chat.session(),
        agent: chat.agent(),
        temperature: chat.temperature(),
        top_p: chat.top_p(),
        max_tokens: chat.max_tokens(),
        input: content::is_wanted().then(|| content::of_request(&chat)),
    };
    chat.set_scratch(&json!(start).to_string());
    Ok(())
}

fn end(answer: Answer) -> Result {
    answer.skip_pieces();
    if answer.step() != "end" {
        return Ok(());
    }
    let start = answer.scratch();
    if start.is_empty() {
        return Ok(());
    }

    let mut end = json!({"time": now(), "provider": answer.provider(), "model": answer.model(), "caller": answer.caller()});
    if content::is_wanted() {
        end["parts"] = parse(answer.parts());
    }
    answer.defer(&format!(
        r#"{{"start": {start}, "end": {end}, "ending": {}}}"#,
        answer.ending()
    ));
    Ok(())
}

fn send(notice: Notice) -> Result {
    let mut spans = Vec::new();
    loop {
        let properties = notice.properties();
        spans.extend(match notice.kind().as_str() {
            "deferred" => spans::of_call(
                serde_json::from_str(&properties).map_err(|error| error.to_string())?,
            ),
            _ => spans::of_tool(&parse(properties)["part"]),
        });
        if !notice.advance() {
            return export::send(spans);
        }
    }
}
