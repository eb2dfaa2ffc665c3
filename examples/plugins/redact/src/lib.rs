//! Replaces keys and tokens before any model sees them.

mod secrets;

use plugbay_sdk::{Chat, Result, Value, parse};

plugbay_sdk::plugin!(
    manifest: r#"{"name": "redact", "version": "0.1.0", "description": "Hides keys and tokens from the model"}"#,
    chat_message: redact_prompt,
    chat_messages_transform: redact_history,
);

/// Runs before the message is saved, so the secret is not in the session either.
fn redact_prompt(chat: Chat) -> Result {
    if let Some(masked) = secrets::mask(&chat.prompt()) {
        chat.set_prompt(&masked);
    }
    Ok(())
}

/// Covers tool results, and the earlier turns that a gateway's client sends again.
fn redact_history(chat: Chat) -> Result {
    for index in 0..chat.message_count() {
        let mut message = parse(chat.message(index));
        let mut changed = false;
        for part in message["parts"].as_array_mut().into_iter().flatten() {
            let field = if part["type"] == "text" {
                "text"
            } else {
                "output"
            };
            if let Some(masked) = part[field].as_str().and_then(secrets::mask) {
                part[field] = Value::String(masked);
                changed = true;
            }
        }
        if changed {
            chat.set_message(index, &message.to_string());
        }
    }
    Ok(())
}
