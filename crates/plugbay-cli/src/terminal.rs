//! Talking to the person at the terminal, if there is one.

use std::io::{IsTerminal, Read, Write, stderr, stdin};

use std::sync::atomic::{AtomicBool, Ordering};

use plugbay_core::{Error, ErrorKind, Result};

use crate::screen::{self, keyboard, live};
use plugbay_types::text;

use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::Notify;

const MAX_INPUT: u64 = 20 << 20;

static INTERRUPTS_TAKEN: AtomicBool = AtomicBool::new(false);
static INTERRUPTED: Notify = Notify::const_new();

/// Subagents and plugins work side by side, and the terminal takes one question at a time.
pub(crate) async fn take_keyboard() -> tokio::sync::MutexGuard<'static, ()> {
    static KEYBOARD: tokio::sync::Mutex<()> = tokio::sync::Mutex::const_new(());
    KEYBOARD.lock().await
}
pub(crate) fn is_present() -> bool {
    stdin().is_terminal() && stderr().is_terminal()
}

/// Runs a command until Ctrl-C or SIGTERM, unless it has taken those for itself.
pub(crate) async fn interruptible(
    mut command: impl Future<Output = anyhow::Result<()>> + Unpin,
) -> anyhow::Result<()> {
    let mut interrupt = signal(SignalKind::interrupt())?;
    let mut terminate = signal(SignalKind::terminate())?;
    loop {
        tokio::select! {
            outcome = &mut command => return outcome,
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        }
        // A second signal is never passed on, so that the command can always be ended.
        if !INTERRUPTS_TAKEN.swap(false, Ordering::Relaxed) {
            live::clear();
            return Err(interrupted().into());
        }
        INTERRUPTED.notify_one();
    }
}

/// While this lives, the next signal is the command's to handle.
pub(crate) struct Interrupts(());

pub(crate) fn take_interrupts() -> Interrupts {
    INTERRUPTS_TAKEN.store(true, Ordering::Relaxed);
    Interrupts(())
}

impl Interrupts {
    pub(crate) async fn next(self) {
        INTERRUPTED.notified().await;
    }
}

impl Drop for Interrupts {
    fn drop(&mut self) {
        INTERRUPTS_TAKEN.store(false, Ordering::Relaxed);
    }
}

pub(crate) fn interrupted() -> Error {
    Error::new(ErrorKind::Aborted, "interrupted")
}

pub(crate) async fn blocking<T: Send + 'static>(
    read: impl FnOnce() -> std::io::Result<T> + Send + 'static,
) -> Result<T> {
    tokio::task::spawn_blocking(read)
        .await
        .map_err(Error::config)?
        .map_err(|error| Error::config(format!("cannot read the input: {error}")))
}

/// All of stdin, as text.
pub(crate) async fn piped() -> Result<String> {
    let mut bytes = Vec::new();
    let bytes = blocking(move || {
        stdin()
            .take(MAX_INPUT + 1)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    })
    .await?;
    if bytes.len() as u64 > MAX_INPUT {
        return Err(Error::bad_request("the piped input is larger than 20 MiB"));
    }
    text::decode(&bytes).ok_or_else(|| {
        Error::bad_request("the piped input is neither UTF-8 nor UTF-16")
            .hint("attach an image or a PDF with -f")
    })
}

pub(crate) async fn ask(question: &str) -> Result<String> {
    let _pause = live::pause();
    read_answer(question).await
}

pub(crate) async fn ask_secret(question: &str) -> Result<String> {
    let _pause = live::pause();
    keyboard::mute();
    let answer = read_answer(question).await;
    screen::say("");
    answer
}

/// For a question that comes up in the middle of other work.
pub(crate) async fn interject(question: &str) -> Result<String> {
    keyboard::discard_input();
    ask(question).await
}

async fn read_answer(question: &str) -> Result<String> {
    let _ = write!(stderr(), "{} ", text::printable(question));
    // A read cannot be called off, so one that began now might take a line that is meant for the chat.
    while stdin().is_terminal() && !keyboard::has_input() {
        tokio::time::sleep(std::time::Duration::from_millis(15)).await;
    }
    let line = blocking(|| stdin().lines().next().transpose()).await?;
    Ok(line.ok_or_else(interrupted)?.trim().into())
}

/// Lists choices, and takes a number or any text.
pub(crate) async fn choose(question: &str, choices: &[String]) -> Result<String> {
    for (number, choice) in (1..).zip(choices) {
        say!("  {number}. {choice}");
    }
    let answer = ask(question).await?;
    let index = answer
        .parse::<usize>()
        .ok()
        .and_then(|number| number.checked_sub(1));
    Ok(index
        .and_then(|index| choices.get(index))
        .cloned()
        .unwrap_or(answer))
}

/// Whether the user has agreed already.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Consent {
    Given,
    Needed,
}

impl Consent {
    pub(crate) fn from_flag(yes: bool) -> Self {
        if yes { Self::Given } else { Self::Needed }
    }

    /// For a command that is itself the user's yes when there is no terminal.
    pub(crate) fn implied_without_terminal(self) -> Self {
        if is_present() { self } else { Self::Given }
    }
}

/// Goes on only with the user's yes, given by flag, at the terminal or through a pipe.
pub(crate) async fn confirm(question: &str, consent: Consent) -> Result<()> {
    if consent == Consent::Given {
        return Ok(());
    }
    let answer = ask(&format!("{question} [y/N]")).await.unwrap_or_default();
    match answer.to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(Error::config("not confirmed, so nothing was changed")
            .hint("to agree without a terminal, pass --yes")),
    }
}
