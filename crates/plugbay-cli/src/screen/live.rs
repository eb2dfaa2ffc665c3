//! The rows at the bottom that are redrawn while work goes on. All else is printed above them, once.

use std::io::{Write, stderr};
use std::sync::Mutex;

use plugbay_types::sync::lock;

use super::{Line, keyboard};

static AREA: Mutex<Area> = Mutex::new(Area {
    rows: Vec::new(),
    is_paused: false,
});

struct Area {
    /// As they are on the screen.
    rows: Vec<String>,
    is_paused: bool,
}

impl Area {
    /// In one write, so that nothing flickers.
    fn draw(&mut self, above: &str, rows: Vec<String>) {
        let mut frame = String::new();
        if !self.rows.is_empty() {
            frame = format!("\r\x1b[{}A\x1b[J", self.rows.len());
        }
        frame += above;
        frame.extend(rows.iter().flat_map(|row| [row, "\n"]));
        let _ = stderr().write_all(frame.as_bytes());
        self.rows = rows;
    }
}

pub(super) fn write_above(text: &str) {
    let mut area = lock(&AREA);
    let rows = area.rows.clone();
    area.draw(text, rows);
}

/// Prints `finished` for good, and puts `changing` in place of the last such lines.
pub(crate) fn update(finished: &[Line], changing: Vec<Line>) {
    let mut area = lock(&AREA);
    let size = super::size();
    // The cursor can go back only over rows that neither wrapped nor scrolled away.
    let room = if area.is_paused {
        0
    } else {
        size.rows.saturating_sub(2)
    };
    let hidden = changing.len().saturating_sub(room);
    let rows: Vec<_> = changing
        .into_iter()
        .skip(hidden)
        .map(|line| line.clipped(size.columns - 1).styled())
        .collect();

    if finished.is_empty() && rows == area.rows {
        return;
    }
    if area.rows.is_empty() && !rows.is_empty() {
        keyboard::mute();
    }
    area.draw(
        &finished
            .iter()
            .map(|line| line.styled() + "\n")
            .collect::<String>(),
        rows,
    );
}

/// Takes the rows away, and gives the keyboard back.
pub(crate) fn clear() {
    lock(&AREA).draw("", Vec::new());
    keyboard::restore();
}

/// While this lives, the bottom of the screen is a question's.
pub(crate) struct Pause(());

pub(crate) fn pause() -> Pause {
    lock(&AREA).is_paused = true;
    clear();
    Pause(())
}

impl Drop for Pause {
    fn drop(&mut self) {
        lock(&AREA).is_paused = false;
        keyboard::restore();
    }
}

/// Whether a question waits for its answer.
pub(crate) fn is_paused() -> bool {
    lock(&AREA).is_paused
}
