//! The terminal's input modes, which must be put back however the command ends.

use std::io::stdin;
use std::sync::OnceLock;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::termios::{
    LocalModes, OptionalActions, QueueSelector, Termios, tcflush, tcgetattr, tcgetpgrp, tcsetattr,
};

static ORIGINAL: OnceLock<Option<Termios>> = OnceLock::new();

/// Call it before anything else changes the modes.
pub(crate) fn remember() -> Option<&'static Termios> {
    ORIGINAL.get_or_init(|| tcgetattr(stdin()).ok()).as_ref()
}

/// What is typed is kept for the next reader, and not shown.
pub(crate) fn mute() {
    if let Some(mut modes) = remember().cloned() {
        modes.local_modes -= LocalModes::ECHO;
        set(&modes);
    }
}

pub(crate) fn restore() {
    if let Some(Some(modes)) = ORIGINAL.get() {
        set(modes);
    }
}

/// Whether a read would end at once.
pub(crate) fn has_input() -> bool {
    poll(
        &mut [PollFd::new(&stdin(), PollFlags::IN)],
        Some(&Timespec::default()),
    ) != Ok(0)
}
/// Drops what was typed ahead, which was no answer to a question that had not been put yet.
pub(crate) fn discard_input() {
    if is_ours() {
        let _ = tcflush(stdin(), QueueSelector::IFlush);
    }
}

fn set(modes: &Termios) {
    if is_ours() {
        let _ = tcsetattr(stdin(), OptionalActions::Now, modes);
    }
}

/// A job in the background is stopped if it touches the terminal's modes.
fn is_ours() -> bool {
    tcgetpgrp(stdin()).is_ok_and(|group| group == rustix::process::getpgrp())
}
