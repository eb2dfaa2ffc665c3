//! How a command ends when it fails.

use plugbay_core::{Error, ErrorKind};
use plugbay_types::json;

use crate::args::Format;

const FAILED: i32 = 1;
const MISUSED: i32 = 2;
const INTERRUPTED: i32 = 130;

/// Prints a failure and gives the exit code.
pub(crate) fn report(error: &anyhow::Error, format: Format) -> i32 {
    let io_error = error.downcast_ref::<std::io::Error>();
    if io_error.is_some_and(|error| error.kind() == std::io::ErrorKind::BrokenPipe) {
        return 0;
    }
    let code = if error.is::<Usage>() { MISUSED } else { FAILED };
    let error = error
        .downcast_ref::<Error>()
        .cloned()
        .unwrap_or_else(|| Error::config(format!("{error:#}")));
    if format == Format::Json {
        let mut line = serde_json::json!({"type": "error"});
        for (name, value) in json::entries(&json::to_value(&error)) {
            line[name] = value.clone();
        }
        let _ = out!("{line}");
    }
    if error.kind == ErrorKind::Aborted {
        return INTERRUPTED;
    }
    say!("error: {error}");
    code
}

/// A mistake in how the command was called.
#[derive(Debug)]
pub(crate) struct Usage(pub(crate) &'static str);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.0)
    }
}

impl std::error::Error for Usage {}
