//! Replays the answer to an identical request. Without its store, a call goes to the provider.

use plugbay_sdk::{Answer, Chat, Result, host, parse};
use serde::Deserialize;

plugbay_sdk::plugin!(
    manifest: include_str!("../manifest.json"),
    chat_intercept: replay,
    chat_answer: keep,
);

#[derive(Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Options {
    /// In seconds.
    ttl: u32,
}

impl Default for Options {
    fn default() -> Self {
        Self { ttl: 3600 }
    }
}

fn replay(chat: Chat) -> Result {
    // Wrong options fail the call before it has cost anything.
    plugbay_sdk::options::<Options>()?;
    chat.set_scratch("");
    if chat.kind() != "chat" {
        return Ok(());
    }

    let key = chat.fingerprint();
    match host::load(&key) {
        Ok(Some(parts)) => chat.answer_parts(&parts),
        Ok(None) => chat.set_scratch(&key),
        Err(why) => host::log("debug", &why),
    }
    Ok(())
}

fn keep(answer: Answer) -> Result {
    answer.skip_pieces();
    let key = answer.scratch();
    if answer.step() != "end" || key.is_empty() {
        return Ok(());
    }

    let ending = parse(answer.ending());
    let is_whole = ending["outcome"] == "finished"
        && (ending["finish"] == "stop" || ending["finish"] == "tool_calls");
    let parts = answer.parts();
    if is_whole && ending["interceptor"].is_null() && parts != "[]" {
        let options: Options = plugbay_sdk::options()?;
        if let Err(why) = host::save_for(&key, &parts, options.ttl) {
            host::log("debug", &why);
        }
    }
    Ok(())
}
