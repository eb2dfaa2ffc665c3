use std::collections::BTreeMap;

use plugbay_types::json::{items, text};
use plugbay_types::{Result, Usage};
use serde_json::Value;

use crate::decode::{Output, PendingCall, Read, count, parse};
use crate::failure;

#[derive(Default)]
pub(crate) struct Reader {
    calls: BTreeMap<u64, PendingCall>,
}

impl Read for Reader {
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()> {
        let event = parse(name, data)?;
        let index = count(&event["index"]);
        let message = &event["delta"]["message"];
        match event["type"].as_str().unwrap_or(name) {
            "content-start" | "content-delta" => content(&message["content"], out),
            "tool-plan-delta" => out.reasoning(text(&message["tool_plan"])),
            "tool-call-start" => {
                let unended = self.calls.insert(index, call(&message["tool_calls"]));
                if let Some(call) = unended {
                    out.call(call);
                }
            }
            "tool-call-delta" => {
                let piece = &message["tool_calls"]["function"]["arguments"];
                if let Some(call) = self.calls.get_mut(&index) {
                    call.extend(piece);
                    out.call_so_far(call);
                }
            }
            "tool-call-end" => {
                if let Some(call) = self.calls.remove(&index) {
                    out.call(call);
                }
            }
            "message-end" => {
                ending(&event["delta"], out)?;
                out.done = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn document(&mut self, response: &Value, out: &mut Output) -> Result<()> {
        let message = &response["message"];
        out.reasoning(text(&message["tool_plan"]));
        for block in items(&message["content"]) {
            content(block, out);
        }
        for whole in items(&message["tool_calls"]) {
            out.call(call(whole));
        }
        ending(response, out)
    }

    fn flush(&mut self, out: &mut Output) {
        for call in std::mem::take(&mut self.calls).into_values() {
            out.call(call);
        }
    }
}

fn content(block: &Value, out: &mut Output) {
    out.reasoning(text(&block["thinking"]));
    out.text(text(&block["text"]));
}

fn call(call: &Value) -> PendingCall {
    PendingCall::new(&call["id"], &call["function"]["name"]).with(&call["function"]["arguments"])
}

fn ending(ending: &Value, out: &mut Output) -> Result<()> {
    let reason = text(&ending["finish_reason"]);
    if reason.starts_with("ERROR") || reason == "TIMEOUT" {
        return Err(failure::in_stream(ending));
    }
    out.stop(reason);
    // `tokens` also counts the service's own preamble, which is not billed.
    let counts = [&ending["usage"]["billed_units"], &ending["usage"]["tokens"]];
    if let Some(counts) = counts.into_iter().find(|counts| counts.is_object()) {
        let mut usage = Usage::default();
        usage.input = count(&counts["input_tokens"]);
        usage.output = count(&counts["output_tokens"]);
        out.usage = Some(usage);
    }
    Ok(())
}
