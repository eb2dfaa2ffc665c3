use std::collections::BTreeMap;

use plugbay_types::json::{entries, items, text};
use plugbay_types::{Finish, Result, Usage};
use serde_json::Value;

use crate::body::object;
use crate::decode::{Output, PendingCall, Read, count, parse};
use crate::protocol::Protocol;

#[derive(Default)]
pub(crate) struct Reader {
    /// Blocks that yield an event only at their end, by index. The server's own tools are not among them.
    open: BTreeMap<u64, Block>,
    /// Later counts replace earlier ones, field by field.
    usage: Value,
}

enum Block {
    Thinking { signature: String },
    Call { call: PendingCall, input: Value },
}

impl Read for Reader {
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()> {
        let event = parse(name, data)?;
        let index = count(&event["index"]);
        let delta = &event["delta"];
        match event["type"].as_str().unwrap_or(name) {
            "message_start" => self.document(&event["message"], out)?,
            "content_block_start" => self.start(index, &event["content_block"], out),
            "content_block_delta" => match (text(&delta["type"]), self.open.get_mut(&index)) {
                ("text_delta", _) => out.text(text(&delta["text"])),
                ("thinking_delta", _) => out.reasoning(text(&delta["thinking"])),
                ("signature_delta", Some(Block::Thinking { signature })) => {
                    *signature += text(&delta["signature"])
                }
                ("input_json_delta", Some(Block::Call { call, .. })) => {
                    call.extend(&delta["partial_json"]);
                    out.call_so_far(call);
                }
                _ => {}
            },
            "content_block_stop" => {
                if let Some(block) = self.open.remove(&index) {
                    block.end(out);
                }
            }
            "message_delta" => {
                out.stop(text(&delta["stop_reason"]));
                self.usage(&event["usage"], out);
            }
            "message_stop" => {
                out.finish.get_or_insert(Finish::Other);
                out.done = true;
            }
            _ => {}
        }
        Ok(())
    }

    fn document(&mut self, message: &Value, out: &mut Output) -> Result<()> {
        for block in items(&message["content"]) {
            self.start(0, block, out);
            self.flush(out);
        }
        out.stop(text(&message["stop_reason"]));
        self.usage(&message["usage"], out);
        Ok(())
    }

    fn flush(&mut self, out: &mut Output) {
        for block in std::mem::take(&mut self.open).into_values() {
            block.end(out);
        }
    }
}

impl Reader {
    fn start(&mut self, index: u64, block: &Value, out: &mut Output) {
        match text(&block["type"]) {
            "text" => out.text(text(&block["text"])),
            "thinking" => {
                out.reasoning(text(&block["thinking"]));
                self.open.insert(
                    index,
                    Block::Thinking {
                        signature: text(&block["signature"]).into(),
                    },
                );
            }
            "redacted_thinking" => out.signature(
                Protocol::Anthropic,
                object! {"redacted": block["data"].clone()},
            ),
            "tool_use" => {
                let call = PendingCall::new(&block["id"], &block["name"]);
                self.open.insert(
                    index,
                    Block::Call {
                        call,
                        input: block["input"].clone(),
                    },
                );
            }
            _ => {}
        }
    }

    fn usage(&mut self, counts: &Value, out: &mut Output) {
        for (name, value) in entries(counts).filter(|(_, value)| !value.is_null()) {
            self.usage[name] = value.clone();
        }
        if self.usage.is_object() {
            let output = count(&self.usage["output_tokens"]);
            let mut usage = Usage::default();
            usage.input = count(&self.usage["input_tokens"]);
            usage.cache_read = count(&self.usage["cache_read_input_tokens"]);
            usage.cache_write = count(&self.usage["cache_creation_input_tokens"]);
            usage.reasoning =
                count(&self.usage["output_tokens_details"]["thinking_tokens"]).min(output);
            usage.output = output - usage.reasoning;
            out.usage = Some(usage);
        }
    }
}

impl Block {
    fn end(self, out: &mut Output) {
        match self {
            Self::Thinking { signature } if signature.is_empty() => {}
            Self::Thinking { signature } => out.signature(Protocol::Anthropic, signature.into()),
            Self::Call { call, input } if call.arguments.is_empty() => out.call(call.with(&input)),
            Self::Call { call, .. } => out.call(call),
        }
    }
}
