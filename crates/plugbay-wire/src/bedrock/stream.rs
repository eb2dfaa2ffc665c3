use std::collections::BTreeMap;

use plugbay_types::json::{items, text};
use plugbay_types::{Result, Usage};
use serde_json::Value;

use crate::body::object;
use crate::decode::{Output, PendingCall, Read, count, parse};
use crate::protocol::Protocol;

#[derive(Default)]
pub(crate) struct Reader {
    /// By block index. The server's own tools are not among them.
    calls: BTreeMap<u64, PendingCall>,
    signature: String,
}

impl Read for Reader {
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()> {
        let event = parse(name, data)?;
        let index = count(&event["contentBlockIndex"]);
        match name {
            "contentBlockStart" => {
                if let Some(call) = call(&event["start"]["toolUse"]) {
                    self.calls.insert(index, call);
                }
            }
            "contentBlockDelta" => {
                self.content(&event["delta"], &event["delta"]["reasoningContent"], out);
                if let Some(call) = self.calls.get_mut(&index) {
                    call.extend(&event["delta"]["toolUse"]["input"]);
                    out.call_so_far(call);
                }
            }
            "contentBlockStop" => {
                self.seal(out);
                if let Some(call) = self.calls.remove(&index) {
                    out.call(call);
                }
            }
            "messageStop" | "metadata" => ending(&event, out),
            _ => {}
        }
        Ok(())
    }

    fn document(&mut self, response: &Value, out: &mut Output) -> Result<()> {
        for block in items(&response["output"]["message"]["content"]) {
            self.content(block, &block["reasoningContent"]["reasoningText"], out);
            self.seal(out);
            for cited in items(&block["citationsContent"]["content"]) {
                out.text(text(&cited["text"]));
            }
            if let Some(call) = call(&block["toolUse"]) {
                out.call(call.with(&block["toolUse"]["input"]));
            }
        }
        ending(response, out);
        Ok(())
    }

    fn flush(&mut self, out: &mut Output) {
        self.seal(out);
        for call in std::mem::take(&mut self.calls).into_values() {
            out.call(call);
        }
    }
}

impl Reader {
    fn content(&mut self, block: &Value, reasoning: &Value, out: &mut Output) {
        out.text(text(&block["text"]));
        out.reasoning(text(&reasoning["text"]));
        self.signature += text(&reasoning["signature"]);
        if let Some(redacted) = block["reasoningContent"]["redactedContent"].as_str() {
            out.signature(Protocol::Bedrock, object! {"redacted": redacted});
        }
    }

    fn seal(&mut self, out: &mut Output) {
        if !self.signature.is_empty() {
            out.signature(
                Protocol::Bedrock,
                std::mem::take(&mut self.signature).into(),
            );
        }
    }
}

fn call(tool_use: &Value) -> Option<PendingCall> {
    let ours = tool_use.is_object() && tool_use["type"] != "server_tool_use";
    ours.then(|| PendingCall::new(&tool_use["toolUseId"], &tool_use["name"]))
}

fn ending(event: &Value, out: &mut Output) {
    out.stop(text(&event["stopReason"]));
    let counts = &event["usage"];
    if counts.is_object() {
        let mut usage = Usage::default();
        usage.input = count(&counts["inputTokens"]);
        usage.output = count(&counts["outputTokens"]);
        usage.cache_read = count(&counts["cacheReadInputTokens"]);
        usage.cache_write = count(&counts["cacheWriteInputTokens"]);
        out.usage = Some(usage);
    }
}
