//! Styled text at a terminal. Every control sequence that the command prints is made in here.

mod code;
pub(crate) mod diff;
mod inline;
pub(crate) mod keyboard;
mod line;
pub(crate) mod live;
mod markdown;
mod table;

use std::io::{IsTerminal, stderr, stdout};

pub(crate) use line::{Line, Style};
pub(crate) use markdown::Markdown;
use plugbay_config::secrets::scrub;
use plugbay_types::text::printable;

/// Whether output may be styled and redrawn. Otherwise it is plain lines.
pub(crate) fn is_rich() -> bool {
    let wants_plain = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    stdout().is_terminal() && stderr().is_terminal() && !wants_plain && !is_dumb
}

#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub(crate) columns: usize,
    pub(crate) rows: usize,
}

/// Asked anew each time, since the window may have been resized.
pub(crate) fn size() -> Size {
    match rustix::termios::tcgetwinsize(stderr()) {
        Ok(size) if size.ws_col > 0 && size.ws_row > 0 => Size {
            columns: size.ws_col.into(),
            rows: size.ws_row.into(),
        },
        _ => Size {
            columns: 80,
            rows: 24,
        },
    }
}

/// How wide a line may be. The last column stays free, since terminals differ on what writing to it does.
pub(crate) fn columns() -> usize {
    size().columns - 1
}
/// Prints lines for the user on stderr, styled if they may be.
pub(crate) fn print(lines: &[Line]) {
    let render = if is_rich() { Line::styled } else { Line::plain };
    let text: String = lines.iter().map(|line| render(line) + "\n").collect();
    live::write_above(&scrub(&text));
}

/// Much of what is said quotes a model, a plugin or a server, none of which may steer the terminal.
pub(crate) fn say(text: &str) {
    live::write_above(&(printable(&scrub(text)) + "\n"));
}

/// Prints a side remark.
pub(crate) fn note(text: &str) {
    print(&[Line::new(Style::DIM, text)]);
}
