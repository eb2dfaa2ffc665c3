//! A guest's log calls, stdout and stderr, which all go to the log under its name.

use std::pin::Pin;
use std::sync::{Arc, Mutex};
use std::task::{Context, Poll};

use bytes::Bytes;
use plugbay_types::{Error, ErrorKind, Result};
use plugbay_types::{sync::lock, text};
use tokio::io::AsyncWrite;
use wasmtime_wasi::cli::{IsTerminal, StdoutStream};
use wasmtime_wasi::p2::{OutputStream, Pollable, StreamResult};

use crate::limits::LOG_BYTES;

const TARGET: &str = "plugbay::plugin";
const MAX_LINE: usize = 4096;
const LAST_LINES: usize = 3;

/// What a guest gets back: a failure that it may handle, inside one that would stop it.
pub(crate) type Reply<T> = wasmtime::Result<Result<T, String>>;

#[derive(Clone)]
pub(crate) struct Log(Arc<Mutex<Inner>>);

#[derive(Default)]
struct Inner {
    name: String,
    unended: Vec<u8>,
    written: usize,
    last: Vec<String>,
    /// The call's first refused grant. A guest may swallow or reword it, but the user must hear it.
    refusal: Option<String>,
}

impl Log {
    pub(crate) fn new(name: &str) -> Self {
        Self(Arc::new(Mutex::new(Inner {
            name: name.into(),
            ..Inner::default()
        })))
    }

    pub(crate) fn begin(&self) {
        let mut inner = lock(&self.0);
        inner.written = 0;
        inner.refusal = None;
        inner.last.clear();
    }

    pub(crate) fn line(&self, level: &str, message: &str) {
        lock(&self.0).line(level, message);
    }

    pub(crate) fn flush(&self) {
        let mut inner = lock(&self.0);
        if !inner.unended.is_empty() {
            inner.print(b"\n");
        }
    }

    /// What the guest printed last, which is where a panic leaves its message.
    pub(crate) fn last_words(&self) -> String {
        lock(&self.0)
            .last
            .iter()
            .map(|line| format!("\n  {line}"))
            .collect()
    }

    /// Remembers a refusal, and says the first of each call.
    pub(crate) fn note(&self, error: &Error) {
        let mut inner = lock(&self.0);
        if error.kind == ErrorKind::Plugin && inner.refusal.is_none() {
            let message = text::printable(&text::clip(&error.message, MAX_LINE));
            tracing::warn!(target: TARGET, "plugin \"{}\" {message}", inner.name);
            inner.refusal = Some(message);
        }
    }

    /// Hands the outcome of a host call to the guest.
    pub(crate) fn reply<T>(&self, outcome: Result<T>) -> Reply<T> {
        Ok(outcome
            .inspect_err(|error| self.note(error))
            .map_err(|error| error.message))
    }

    /// The error of a failed call, with the refusal that led to it.
    pub(crate) fn explain(&self, cause: &str) -> Error {
        let error = Error::plugin(text::printable(cause));
        match &lock(&self.0).refusal {
            Some(refusal) if !cause.contains(refusal) => {
                error.hint(format!("before that: it {refusal}"))
            }
            _ => error,
        }
    }
}

impl Inner {
    fn print(&mut self, bytes: &[u8]) {
        for piece in bytes.split_inclusive(|byte| *byte == b'\n') {
            self.unended.extend_from_slice(piece);
            if piece.ends_with(b"\n") || self.unended.len() > MAX_LINE {
                let line = std::mem::take(&mut self.unended);
                self.line("info", String::from_utf8_lossy(&line).trim_end());
            }
        }
    }

    fn line(&mut self, level: &str, message: &str) {
        if self.written > LOG_BYTES || message.is_empty() {
            return;
        }
        let name = &self.name;
        let message = text::printable(&text::clip(message, MAX_LINE)).replace('\n', "\n  ");
        match level {
            "error" | "warn" => tracing::warn!(target: TARGET, "[{name}] {message}"),
            "info" => tracing::info!(target: TARGET, "[{name}] {message}"),
            _ => tracing::debug!(target: TARGET, "[{name}] {message}"),
        }
        self.written += name.len() + message.len() + 16;
        if self.written > LOG_BYTES {
            tracing::warn!(target: TARGET, "plugin \"{name}\" logged more than 64 KiB in one call; the rest is dropped");
        }
        if self.last.len() == LAST_LINES {
            self.last.remove(0);
        }
        self.last.push(message);
    }
}

impl IsTerminal for Log {
    fn is_terminal(&self) -> bool {
        false
    }
}

impl StdoutStream for Log {
    fn async_stream(&self) -> Box<dyn AsyncWrite + Send + Sync> {
        Box::new(self.clone())
    }

    fn p2_stream(&self) -> Box<dyn OutputStream> {
        Box::new(self.clone())
    }
}

#[async_trait::async_trait]
impl Pollable for Log {
    async fn ready(&mut self) {}
}

impl OutputStream for Log {
    fn write(&mut self, bytes: Bytes) -> StreamResult<()> {
        lock(&self.0).print(&bytes);
        Ok(())
    }

    fn flush(&mut self) -> StreamResult<()> {
        Ok(())
    }

    fn check_write(&mut self) -> StreamResult<usize> {
        Ok(LOG_BYTES)
    }
}

impl AsyncWrite for Log {
    fn poll_write(
        self: Pin<&mut Self>,
        _: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<std::io::Result<usize>> {
        lock(&self.0).print(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<std::io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<std::io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
