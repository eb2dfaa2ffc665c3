use std::collections::BTreeMap;

use plugbay_types::json::{entries, items, text};
use plugbay_types::{Object, Result, Usage};
use serde_json::Value;

use crate::decode::{Output, PendingCall, Read, count, parse};
use crate::failure;
use crate::protocol::Protocol;

/// The fields of an item that the next request repeats. The service refuses most others as input.
const WANTED_BACK: &[&str] = &["namespace", "phase"];

#[derive(Default)]
pub(crate) struct Reader {
    /// Calls that were announced and have not ended, by output index.
    calls: BTreeMap<u64, PendingCall>,
    /// Whether the current item's text came as deltas. If not, its last event has it.
    streamed_text: bool,
    streamed_reasoning: bool,
    any_item: bool,
}

impl Read for Reader {
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()> {
        let event = parse(name, data)?;
        let index = count(&event["output_index"]);
        let item = &event["item"];
        match event["type"]
            .as_str()
            .unwrap_or(name)
            .trim_start_matches("response.")
        {
            "output_text.delta" | "refusal.delta" => {
                self.streamed_text = true;
                self.any_item = true;
                out.text(text(&event["delta"]));
            }
            "reasoning_summary_text.delta" | "reasoning_text.delta" => {
                self.streamed_reasoning = true;
                out.reasoning(text(&event["delta"]));
            }
            "reasoning_summary_part.added" if count(&event["summary_index"]) > 0 => {
                out.reasoning("\n\n")
            }
            "output_item.added" if item["type"] == "function_call" => {
                self.any_item = true;
                self.calls
                    .insert(index, PendingCall::new(&item["call_id"], &item["name"]));
            }
            "function_call_arguments.delta" => {
                if let Some(call) = self.calls.get_mut(&index) {
                    call.extend(&event["delta"]);
                    out.call_so_far(call);
                }
            }
            "output_item.done" => self.item(index, item, out),
            "completed" | "incomplete" | "failed" | "done" => {
                out.stop("completed");
                self.document(&event["response"], out)?;
                out.done = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn document(&mut self, response: &Value, out: &mut Output) -> Result<()> {
        if matches!(text(&response["status"]), "failed" | "cancelled")
            || response["error"].is_object()
        {
            let why = if response["error"].is_null() {
                &response["status"]
            } else {
                &response["error"]
            };
            return Err(failure::in_stream(why));
        }
        if !self.any_item {
            for item in items(&response["output"]) {
                self.item(0, item, out);
            }
        }
        let status = Some(text(&response["status"]))
            .filter(|status| matches!(*status, "completed" | "incomplete"));
        out.stop(
            response["incomplete_details"]["reason"]
                .as_str()
                .or(status)
                .unwrap_or_default(),
        );
        let usage = &response["usage"];
        if usage.is_object() {
            let mut parts = Usage::default();
            parts.cache_read = count(&usage["input_tokens_details"]["cached_tokens"]);
            parts.cache_write = count(&usage["input_tokens_details"]["cache_write_tokens"]);
            parts.reasoning = count(&usage["output_tokens_details"]["reasoning_tokens"]);
            let [input, output, total] =
                ["input_tokens", "output_tokens", "total_tokens"].map(|name| count(&usage[name]));
            out.inclusive_usage(input, output, total, parts);
        }
        Ok(())
    }

    fn flush(&mut self, out: &mut Output) {
        for call in std::mem::take(&mut self.calls).into_values() {
            out.call(call);
        }
    }
}

impl Reader {
    fn item(&mut self, index: u64, item: &Value, out: &mut Output) {
        self.any_item = true;
        self.content(index, item, out);
        let wanted_back: Object = entries(item)
            .filter(|(name, value)| WANTED_BACK.contains(&name.as_str()) && !value.is_null())
            .map(|(name, value)| (name.clone(), value.clone()))
            .collect();
        if !wanted_back.is_empty() && has_a_part(item) {
            out.native(Protocol::OpenAiResponses, wanted_back);
        }
    }

    fn content(&mut self, index: u64, item: &Value, out: &mut Output) {
        match text(&item["type"]) {
            "message" if !std::mem::take(&mut self.streamed_text) => {
                let parts = items(&item["content"]).iter();
                for part in parts {
                    out.text(part["text"].as_str().unwrap_or(text(&part["refusal"])));
                }
            }
            "reasoning" => {
                if !std::mem::take(&mut self.streamed_reasoning) {
                    let parts = items(&item["summary"])
                        .iter()
                        .chain(items(&item["content"]));
                    out.reasoning(
                        parts
                            .map(|part| text(&part["text"]))
                            .collect::<Vec<_>>()
                            .join("\n\n"),
                    );
                }
                if !text(&item["encrypted_content"]).is_empty() {
                    out.signature(Protocol::OpenAiResponses, item["encrypted_content"].clone());
                }
            }
            "function_call" => {
                let streamed = self
                    .calls
                    .remove(&index)
                    .filter(|_| text(&item["arguments"]).is_empty());
                out.call(streamed.unwrap_or_else(|| {
                    PendingCall::new(&item["call_id"], &item["name"]).with(&item["arguments"])
                }));
            }
            _ => {}
        }
    }
}

fn has_a_part(item: &Value) -> bool {
    let has_text = items(&item["content"])
        .iter()
        .any(|part| !text(&part["text"]).is_empty());
    item["type"] == "function_call" || (item["type"] == "message" && has_text)
}
