//! Shows a prompt as it runs: the answer on stdout, and all else on stderr.

use std::io::{self, IsTerminal, Write, stderr, stdout};
use std::sync::Mutex;

use plugbay_agent::session::{Content, Part, ToolStatus, ToolUse};
use plugbay_agent::{Event, Runtime};
use plugbay_core::{Answer, Finish};
use plugbay_types::json;
use plugbay_types::sync::lock;
use plugbay_types::text;
use serde_json::{Value, json};

use super::replies;
use crate::args::Format;

pub(super) struct Printer {
    runtime: Runtime,
    format: Format,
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
    pub(super) fn new(runtime: Runtime, format: Format) -> Self {
        Self {
            runtime,
            format,
            to_terminal: stdout().is_terminal(),
            state: Mutex::default(),
        }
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
            Event::SessionStatus { session_id, .. } if state.session.is_empty() => {
                state.session.clone_from(session_id)
            }
            Event::PartDelta {
                session_id, delta, ..
            } if *session_id == state.session => self.delta(delta, state)?,
            Event::PartUpdated {
                part:
                    Part {
                        content: Content::Tool(call),
                        ..
                    },
                session_id,
                ..
            } => {
                state.end_line()?;
                match self.format {
                    Format::Json => tool_as_json(call, session_id)?,
                    Format::Text if *session_id == state.session => tool_as_text(call, ""),
                    Format::Text => tool_as_text(call, "    "),
                }
            }
            Event::PartUpdated {
                part, session_id, ..
            } if *session_id == state.session => {
                state.reasoning = matches!(part.content, Content::Reasoning { .. });
            }
            Event::MessageUpdated { info, .. } if info.time.completed.is_some() => {
                state.end_line()?
            }
            Event::PermissionAsked(_) | Event::QuestionAsked(_) => {
                replies::ask(self.runtime.clone(), event.clone())
            }
            _ => {}
        }
        Ok(())
    }

    fn delta(&self, delta: &str, state: &mut State) -> io::Result<()> {
        if self.format == Format::Json {
            let kind = if state.reasoning { "reasoning" } else { "text" };
            return out!("{}", json!({"type": kind, "text": delta}));
        }
        if state.reasoning {
            return Ok(());
        }
        let shown = if self.to_terminal {
            &text::printable(delta)
        } else {
            delta
        };
        let mut stdout = stdout().lock();
        stdout.write_all(shown.as_bytes())?;
        state.mid_line = !delta.ends_with('\n');
        stdout.flush()
    }

    pub(super) fn end(&self) -> io::Result<()> {
        let mut state = lock(&self.state);
        state.failure.take().map_or_else(|| state.end_line(), Err)
    }

    pub(super) fn result(&self, answer: &Answer, session: &str) -> io::Result<()> {
        let summary = &answer.summary;
        if self.format == Format::Json {
            let mut line = json!({"type": "result"});
            for (name, value) in json::entries(&json::to_value(answer)) {
                line[name] = value.clone();
            }
            line["session"] = session.into();
            return out!("{line}");
        }
        match summary.finish {
            Finish::Length => say!("warning: the answer was cut at the model's output limit"),
            Finish::ContentFilter => {
                say!("warning: the provider withheld some or all of the answer")
            }
            Finish::ToolCalls => {}
            _ if answer.text().trim().is_empty() => {
                say!("warning: the model ended without an answer")
            }
            _ => {}
        }
        if stderr().is_terminal() {
            let tokens = match summary.usage {
                Some(usage) => format!("{} tokens in, {} out", usage.prompt(), usage.completion()),
                None => "tokens unknown".into(),
            };
            let cost = summary
                .cost
                .map_or("cost unknown".into(), |cost| format!("${cost:.4}"));
            say!("{} · {tokens} · {cost}", summary.model);
        }
        Ok(())
    }
}

impl State {
    fn end_line(&mut self) -> io::Result<()> {
        if std::mem::take(&mut self.mid_line) {
            out!("")
        } else {
            Ok(())
        }
    }
}

fn tool_as_json(call: &ToolUse, session: &str) -> io::Result<()> {
    let state = &call.state;
    let line = match state.status {
        ToolStatus::Pending => json!({
            "type": "tool_call",
            "id": call.call_id,
            "name": call.tool,
            "arguments": state.input,
            "session": session,
        }),
        ToolStatus::Completed | ToolStatus::Error => json!({
            "type": "tool_result",
            "id": call.call_id,
            "name": call.tool,
            "output": state.error.as_ref().or(state.output.as_ref()),
            "failed": state.status == ToolStatus::Error,
            "session": session,
        }),
        _ => return Ok(()),
    };
    out!("{line}")
}

fn tool_as_text(ToolUse { tool, state, .. }: &ToolUse, indent: &str) {
    if state.status == ToolStatus::Pending {
        say!("{indent}· {tool} {}", gist(&state.input));
    } else if let Some(error) = &state.error {
        let why = error.trim().lines().next().unwrap_or_default();
        say!("{indent}  {tool} failed: {}", text::clip(why, 200));
    }
}

/// The argument that says most about a call.
fn gist(arguments: &Value) -> String {
    let telling = ["command", "filePath", "pattern", "url", "description"]
        .into_iter()
        .find_map(|name| arguments[name].as_str());
    text::clip(
        &telling.map_or_else(|| arguments.to_string(), |words| words.replace('\n', " ")),
        160,
    )
}
