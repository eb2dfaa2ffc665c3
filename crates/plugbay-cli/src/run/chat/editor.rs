//! The line that the user types on.

use std::borrow::Cow;
use std::path::PathBuf;

use anyhow::Result;
use plugbay_config::files;
use plugbay_config::secrets::scrub;
use plugbay_core::Environment;
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{
    Cmd, ColorMode, CompletionType, ConditionalEventHandler, Config, Context, Event, EventContext,
    EventHandler, KeyCode, KeyEvent, Modifiers, Movement, RepeatCount,
};

use super::completion::Words;
use crate::screen::{self, Line, Style, keyboard};
use crate::terminal;

const HISTORY_LINES: usize = 1000;

type Lines = rustyline::Editor<Helper, FileHistory>;

pub(super) struct Editor {
    /// It is away while a thread reads with it.
    lines: Option<Lines>,
    history: Option<PathBuf>,
}

impl Editor {
    pub(super) fn open(environment: &Environment) -> Result<Self> {
        keyboard::remember();
        let colours = if screen::is_rich() {
            ColorMode::Enabled
        } else {
            ColorMode::Disabled
        };
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .color_mode(colours)
            .max_history_size(HISTORY_LINES)?;
        let mut lines = Lines::with_config(config.build())?;
        lines.bind_sequence(KeyEvent(KeyCode::Enter, Modifiers::ALT), Cmd::Newline);
        lines.bind_sequence(
            KeyEvent::ctrl('c'),
            EventHandler::Conditional(Box::new(ClearLine)),
        );

        // The chat works without a history.
        let folder = environment
            .data_folder()
            .filter(|folder| files::make_private(folder).is_ok());
        let history = folder.map(|folder| folder.join("history"));
        if let Some(file) = &history {
            let _ = lines.load_history(file);
        }
        Ok(Self {
            lines: Some(lines),
            history,
        })
    }

    /// The next line that is not empty, or `None` when the user leaves.
    pub(super) async fn read(&mut self, words: Words) -> Result<Option<String>> {
        let Some(mut lines) = self.lines.take() else {
            return Ok(None);
        };
        lines.set_helper(Some(Helper(words)));
        let (typed, mut lines) =
            terminal::blocking(move || Ok((next_line(&mut lines), lines))).await?;
        let typed = match typed {
            Err(ReadlineError::Eof) => return Ok(None),
            Err(ReadlineError::Interrupted) => return Err(terminal::interrupted().into()),
            typed => typed?,
        };

        lines.add_history_entry(scrub(&typed))?;
        if let Some(file) = &self.history {
            let _ = lines.append_history(file);
        }
        self.lines = Some(lines);
        // A command's own shell knows what to do with a closing backslash.
        Ok(Some(if typed.starts_with('!') {
            typed
        } else {
            typed.replace("\\\n", "\n")
        }))
    }
}

fn next_line(lines: &mut Lines) -> rustyline::Result<String> {
    let mut was_interrupted = false;
    loop {
        match lines.readline("> ") {
            Ok(line) if line.trim().is_empty() => {}
            Err(ReadlineError::Interrupted) if !was_interrupted => {
                was_interrupted = true;
                screen::note("Press Ctrl-C again, or Ctrl-D, to leave.");
            }
            outcome => return outcome,
        }
    }
}

struct ClearLine;

impl ConditionalEventHandler for ClearLine {
    fn handle(&self, _: &Event, _: RepeatCount, _: bool, context: &EventContext) -> Option<Cmd> {
        (!context.line().is_empty()).then_some(Cmd::Kill(Movement::WholeBuffer))
    }
}

struct Helper(Words);

impl rustyline::Helper for Helper {}

impl Completer for Helper {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        self.0.complete(&line[..cursor])
    }
}

impl Hinter for Helper {
    type Hint = String;
}

impl Highlighter for Helper {
    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        Line::new(Style::BOLD.and(Style::MAGENTA), prompt)
            .styled()
            .into()
    }
}

impl Validator for Helper {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let typed = context.input();
        let is_in_code = typed
            .lines()
            .filter(|line| line.starts_with("```") && !line.trim_start_matches('`').contains('`'))
            .count()
            % 2
            == 1;
        Ok(if is_in_code || typed.ends_with('\\') {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}
