//! Shows a prompt as it runs: the answer on stdout, and all else on stderr.

use std::io::{self, IsTerminal, Write, stderr, stdout};
use std::sync::Mutex;

use plugbay_agent::session::{Content, Part, ToolStatus, ToolUse};
use plugbay_agent::{Event, Runtime};
use plugbay_core::internal::{json, lock, text};
use plugbay_core::{Answer, Finish};
use serde_json::{Value, json};

use super::replies;

pub(super) struct Printer {
    runtime: Runtime,
    json: bool,
    to_terminal: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The prompt's own session. What subagents say is for their parent, not for stdout.
    session: String,
    reasoning: bool,
    mid_line: bool,
    failure: Option<io::Error>,
}

impl Printer {
    pub(super) fn new(runtime: Runtime, json: bool) -> Self {
        Self { runtime, json, to_terminal: stdout().is_terminal(), state: Mutex::default() }
    }

    pub(super) fn event(&self, event: &Event) {
        let mut state = lock(&self.state);
        if let Err(error) = self.show(event, &mut state) {
            // Nobody reads any more, so the model should not go on at the user's cost.
            state.failure.get_or_insert(error);
            self.runtime.abort_all();
        }
    }

    fn show(&self, event: &Event, state: &mut State) -> io::Result<()> {
        match event {
            Event::SessionStatus { session_id, .. } if state.session.is_empty() => state.session.clone_from(session_id),
            Event::PartDelta { session_id, delta, .. } if *session_id == state.session => {
                match (self.json, state.reasoning) {
                    (true, reasoning) => {
                        out!("{}", json!({"type": if reasoning { "reasoning" } else { "text" }, "text": delta}))?
                    }
                    (false, true) => {}
                    (false, false) => {
                        let mut stdout = stdout().lock();
                        stdout.write_all(
                            if self.to_terminal { text::printable(delta) } else { delta.clone() }.as_bytes(),
                        )?;
                        stdout.flush()?;
                        state.mid_line = !delta.ends_with('\n');
                    }
                }
            }
            Event::PartUpdated { part: Part { content: Content::Tool(call), .. }, session_id, .. } => {
                state.end_line()?;
                self.tool(call, session_id, *session_id != state.session)?;
            }
            Event::PartUpdated { part, session_id, .. } if *session_id == state.session => {
                state.reasoning = matches!(part.content, Content::Reasoning { .. });
            }
            Event::PermissionAsked(_) | Event::QuestionAsked(_) => replies::ask(self.runtime.clone(), event.clone()),
            _ => {}
        }
        Ok(())
    }

    fn tool(&self, call: &ToolUse, session: &str, nested: bool) -> io::Result<()> {
        let (state, indent) = (&call.state, if nested { "    " } else { "" });
        let output = state.error.as_ref().or(state.output.as_ref());
        match state.status {
            ToolStatus::Pending if self.json => {
                out!(
                    "{}",
                    json!({"type": "tool_call", "id": call.call_id, "name": call.tool, "arguments": state.input, "session": session})
                )?;
            }
            ToolStatus::Completed | ToolStatus::Error if self.json => {
                let failed = state.status == ToolStatus::Error;
                out!(
                    "{}",
                    json!({"type": "tool_result", "id": call.call_id, "name": call.tool, "output": output, "failed": failed, "session": session})
                )?;
            }
            ToolStatus::Pending => say!("{indent}· {} {}", call.tool, gist(&state.input)),
            ToolStatus::Error => say!(
                "{indent}  {} failed: {}",
                call.tool,
                text::clip(output.and_then(|why| why.trim().lines().next()).unwrap_or_default(), 200)
            ),
            _ => {}
        }
        Ok(())
    }

    pub(super) fn end(&self) -> io::Result<()> {
        let mut state = lock(&self.state);
        state.failure.take().map_or_else(|| state.end_line(), Err)
    }

    pub(super) fn result(&self, answer: &Answer, session: &str) -> io::Result<()> {
        let summary = &answer.summary;
        if self.json {
            let mut line = json!({"type": "result"});
            json::entries(&json::to_value(answer)).for_each(|(name, value)| line[name] = value.clone());
            line["session"] = session.into();
            return out!("{line}");
        }
        match summary.finish {
            Finish::Length => say!("warning: the answer was cut at the model's output limit"),
            Finish::ContentFilter => say!("warning: the provider withheld some or all of the answer"),
            Finish::ToolCalls => {}
            _ if answer.text().trim().is_empty() => say!("warning: the model ended without an answer"),
            _ => {}
        }
        if stderr().is_terminal() {
            let tokens = summary.usage.map_or("tokens unknown".into(), |usage| {
                format!("{} tokens in, {} out", usage.prompt(), usage.completion())
            });
            say!(
                "{} · {tokens} · {}",
                summary.model,
                summary.cost.map_or("cost unknown".into(), |cost| format!("${cost:.4}"))
            );
        }
        Ok(())
    }
}

impl State {
    fn end_line(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.mid_line) { out!("") } else { Ok(()) }
    }
}

/// The argument that says most about a call.
fn gist(arguments: &Value) -> String {
    let telling =
        ["command", "filePath", "pattern", "url", "description"].into_iter().find_map(|name| arguments[name].as_str());
    text::clip(&telling.map_or_else(|| arguments.to_string(), |words| words.replace('\n', " ")), 160)
}
