//! Shows a prompt for a program, or for a terminal without colours.

use std::io::{self, IsTerminal, Write, stdout};

use plugbay_agent::session::{ToolStatus, ToolUse};
use plugbay_types::text;
use serde_json::json;

use super::view::{Caller, View, gist};

/// The answer on stdout, as it was written, and all else on stderr.
#[derive(Default)]
pub(super) struct Plain {
    mid_line: bool,
    /// The call on the last line, if that has its whole command.
    last_command: Option<String>,
}

impl View for Plain {
    fn text(&mut self, delta: &str) -> io::Result<()> {
        let mut stdout = stdout().lock();
        let shown = if stdout.is_terminal() {
            &text::printable(delta)
        } else {
            delta
        };
        stdout.write_all(shown.as_bytes())?;
        self.mid_line = !delta.ends_with('\n');
        stdout.flush()
    }

    fn reasoning(&mut self, _: &str) -> io::Result<()> {
        Ok(())
    }

    fn end_text(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.mid_line) {
            out!("")
        } else {
            Ok(())
        }
    }

    fn call(
        &mut self,
        ToolUse {
            tool,
            state,
            call_id,
            ..
        }: &ToolUse,
        _: &str,
        caller: Caller,
    ) -> io::Result<()> {
        let indent = caller.indent();
        if state.status == ToolStatus::Pending {
            let gist = gist(&state.input);
            say!("{indent}· {tool} {gist}");
            self.last_command = (state.input["command"] == gist).then(|| call_id.clone());
        } else if let Some(error) = &state.error {
            let why = error.trim().lines().next().unwrap_or_default();
            say!("{indent}  {tool} failed: {}", text::clip(why, 200));
        }
        Ok(())
    }

    fn asking_about(&mut self, call_id: &str) -> bool {
        self.last_command.as_deref() == Some(call_id)
    }
}

/// One JSON object on each line of stdout.
pub(super) struct JsonLines;

impl View for JsonLines {
    fn text(&mut self, delta: &str) -> io::Result<()> {
        out!("{}", json!({"type": "text", "text": delta}))
    }

    fn reasoning(&mut self, delta: &str) -> io::Result<()> {
        out!("{}", json!({"type": "reasoning", "text": delta}))
    }

    fn end_text(&mut self) -> io::Result<()> {
        Ok(())
    }

    fn call(&mut self, call: &ToolUse, session: &str, _: Caller) -> io::Result<()> {
        let state = &call.state;
        let line = match state.status {
            ToolStatus::Pending => json!({
                "type": "tool_call", "id": call.call_id, "name": call.tool,
                "arguments": state.input, "session": session,
            }),
            ToolStatus::Completed | ToolStatus::Error => json!({
                "type": "tool_result", "id": call.call_id, "name": call.tool,
                "output": state.error.as_ref().or(state.output.as_ref()),
                "failed": state.status == ToolStatus::Error, "session": session,
            }),
            _ => return Ok(()),
        };
        out!("{line}")
    }

    fn asking_about(&mut self, _: &str) -> bool {
        false
    }
}
