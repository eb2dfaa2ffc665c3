//! Shows a prompt at a terminal: rendered Markdown, a line for each call, and a spinner.

use std::collections::HashSet;
use std::io;
use std::time::Instant;

use plugbay_agent::session::{ToolStatus, ToolUse};
use plugbay_types::json;

use super::calls;
use super::view::{Caller, View};
use crate::screen::{Line, Markdown, Style, columns, live};

const SPINNER: [&str; 10] = ["⠋", "⠙", "⠹", "⠸", "⠼", "⠴", "⠦", "⠧", "⠇", "⠏"];

pub(super) struct Rich {
    started: Instant,
    answer: Markdown,
    is_thinking: bool,
    /// The last lines were a call's, so text that follows is set apart.
    follows_call: bool,
    running: Vec<Running>,
    /// The calls that a question has shown, and that need not be shown again.
    asked_about: HashSet<String>,
    /// Lines that are final, and wait for the next frame.
    finished: Vec<Line>,
}

struct Running {
    session: String,
    caller: Caller,
    call: ToolUse,
}

impl Rich {
    pub(super) fn new() -> Self {
        Self {
            started: Instant::now(),
            answer: Markdown::default(),
            is_thinking: false,
            follows_call: false,
            running: Vec::new(),
            asked_about: HashSet::new(),
            finished: Vec::new(),
        }
    }

    fn finish_call(&mut self, call: &ToolUse, caller: Caller) {
        let mut lines = Vec::new();
        if !self.asked_about.remove(&call.call_id) {
            lines.push(calls::headline(calls::ending_mark(call), call));
            lines.extend(calls::change(call));
        } else if call
            .state
            .error
            .as_ref()
            .is_some_and(|why| why.starts_with("permission denied"))
        {
            self.finished
                .push(calls::ending_mark(call).with(Style::DIM, " refused"));
            return;
        }
        lines.extend(calls::result(call));
        if lines.is_empty() {
            lines.push(calls::ending_mark(call).with(Style::DIM, " done"));
        }
        self.finished.extend(
            lines
                .into_iter()
                .map(|line| indented(line, caller).clipped(columns())),
        );
    }

    fn activity(&self) -> Vec<Line> {
        let elapsed = self.started.elapsed();
        let spinner = Line::new(
            Style::CYAN,
            SPINNER[(elapsed.as_millis() / 80) as usize % SPINNER.len()],
        );
        let mut lines = self.answer.pending(columns());
        for Running { call, caller, .. } in &self.running {
            let headline = (!self.asked_about.contains(&call.call_id))
                .then(|| calls::headline(Line::new(Style::CYAN, "·"), call));
            let output = call.state.metadata.get("output").map_or("", json::text);
            lines.extend(
                headline
                    .into_iter()
                    .chain(calls::tail(output, Style::DIM))
                    .map(|line| indented(line, *caller)),
            );
        }

        let doing = if self.is_thinking {
            "Thinking"
        } else {
            "Working"
        };
        lines.push(spinner.with(
            Style::DIM,
            &format!(" {doing} · {}s · Ctrl-C stops", elapsed.as_secs()),
        ));
        lines
    }
}

impl View for Rich {
    fn text(&mut self, delta: &str) -> io::Result<()> {
        self.is_thinking = false;
        if std::mem::take(&mut self.follows_call) {
            self.finished.push(Line::default());
        }
        self.finished.extend(self.answer.push(delta, columns()));
        Ok(())
    }

    fn reasoning(&mut self, _: &str) -> io::Result<()> {
        self.is_thinking = true;
        Ok(())
    }

    fn end_text(&mut self) -> io::Result<()> {
        self.is_thinking = false;
        self.finished.extend(self.answer.finish(columns()));
        // At once, so that a warning or a question comes after it.
        if !self.finished.is_empty() {
            self.tick();
        }
        Ok(())
    }

    fn call(&mut self, call: &ToolUse, session: &str, caller: Caller) -> io::Result<()> {
        let known = self
            .running
            .iter()
            .position(|other| other.session == session && other.call.call_id == call.call_id);
        match (call.state.status, known) {
            (ToolStatus::Pending, _) => {}
            (ToolStatus::Running, Some(at)) => self.running[at].call = call.clone(),
            (ToolStatus::Running, None) => self.running.push(Running {
                session: session.into(),
                caller,
                call: call.clone(),
            }),
            (_, known) => {
                if let Some(at) = known {
                    self.running.remove(at);
                }
                self.finish_call(call, caller);
                self.follows_call = true;
                self.tick();
            }
        }
        Ok(())
    }

    fn asking_about(&mut self, call_id: &str) -> bool {
        !self.asked_about.insert(call_id.into())
    }

    fn tick(&mut self) {
        if !live::is_paused() {
            live::update(&std::mem::take(&mut self.finished), self.activity());
        }
    }

    fn end(&mut self) -> io::Result<()> {
        self.finished.extend(self.answer.finish(columns()));
        live::update(&std::mem::take(&mut self.finished), Vec::new());
        live::clear();
        Ok(())
    }
}

fn indented(line: Line, caller: Caller) -> Line {
    Line::new(Style::PLAIN, caller.indent()).then(line)
}
