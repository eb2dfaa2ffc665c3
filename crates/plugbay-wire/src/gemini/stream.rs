use plugbay_types::json::{items, text};
use plugbay_types::{Finish, Result, ToolCall, Usage};
use serde_json::Value;

use crate::decode::{Output, Read, count, parse};
use crate::protocol::Protocol;

#[derive(Default)]
pub(crate) struct Reader;

impl Read for Reader {
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()> {
        self.document(&parse(name, data)?, out)
    }

    fn document(&mut self, response: &Value, out: &mut Output) -> Result<()> {
        let candidate = &response["candidates"][0];
        for part in items(&candidate["content"]["parts"]) {
            read_part(part, out);
        }
        out.stop(text(&candidate["finishReason"]));
        if response["promptFeedback"]["blockReason"].is_string() {
            out.finish = Some(Finish::ContentFilter);
        }
        let counts = &response["usageMetadata"];
        if counts["promptTokenCount"].is_number() {
            let prompt = count(&counts["promptTokenCount"])
                .saturating_add(count(&counts["toolUsePromptTokenCount"]));
            let mut usage = Usage::default();
            usage.cache_read = count(&counts["cachedContentTokenCount"]);
            usage.input = prompt.saturating_sub(usage.cache_read);
            usage.output = count(&counts["candidatesTokenCount"]);
            usage.reasoning = count(&counts["thoughtsTokenCount"]);
            out.usage = Some(usage);
        }
        Ok(())
    }
}

fn read_part(part: &Value, out: &mut Output) {
    let thought = part["thought"] == true;
    if thought {
        out.reasoning(text(&part["text"]));
    }
    if part["thoughtSignature"].is_string() {
        out.signature(Protocol::Gemini, part["thoughtSignature"].clone());
    }
    if !thought {
        out.text(text(&part["text"]));
    }
    let call = &part["functionCall"];
    if call.is_object() {
        out.call(ToolCall::new(
            text(&call["id"]),
            text(&call["name"]),
            call["args"].clone(),
        ));
    }
}
