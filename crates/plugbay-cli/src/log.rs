//! Where the libraries' warnings go: plain lines on stderr, or JSON lines for a server.

use std::collections::HashSet;
use std::fmt::Write as _;
use std::io::Write;
use std::sync::Mutex;

use plugbay_config::secrets::scrub;
use plugbay_core::EXPLAIN;
use plugbay_types::sync::lock;
use tracing::field::{Field, Visit};
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::filter::filter_fn;
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Style {
    Plain,
    /// Also the reasons for each choice.
    Explaining,
    /// For a command that reports the warnings itself.
    Quiet,
    /// JSON lines.
    Server,
}

/// `PLUGBAY_LOG` sets the level.
pub(crate) fn start(style: Style) {
    let usual = if style == Style::Quiet {
        Level::ERROR
    } else {
        Level::INFO
    };
    let level = std::env::var("PLUGBAY_LOG")
        .ok()
        .and_then(|level| level.parse().ok())
        .unwrap_or(usual);
    // Other crates' logs are never shown: at their lowest levels they print headers and bodies.
    let ours = filter_fn(move |event| {
        let is_asked_for = style == Style::Explaining && event.target() == EXPLAIN;
        is_asked_for || (event.target().starts_with("plugbay") && *event.level() <= level)
    });
    let registry = tracing_subscriber::registry().with(ours);
    if style == Style::Server {
        registry
            .with(
                tracing_subscriber::fmt::layer()
                    .json()
                    .flatten_event(true)
                    .with_writer(|| Scrubbed),
            )
            .init();
    } else {
        registry.with(Plain::default()).init();
    }
}

struct Scrubbed;

impl Write for Scrubbed {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        std::io::stderr()
            .write_all(scrub(&String::from_utf8_lossy(line)).as_bytes())
            .map(|()| line.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

#[derive(Default)]
struct Plain {
    /// A warning or a reason is said once, however many steps meet it.
    said: Mutex<HashSet<String>>,
}

impl<S: Subscriber> Layer<S> for Plain {
    fn on_event(&self, event: &Event, _: Context<S>) {
        let (prefix, once) = match *event.metadata().level() {
            _ if event.metadata().target() == EXPLAIN => ("explain: ", true),
            Level::ERROR | Level::WARN => ("warning: ", true),
            Level::INFO => ("", false),
            _ => ("debug: ", false),
        };
        let mut line = Line(prefix.into());
        event.record(&mut line);
        if !once || lock(&self.said).insert(line.0.clone()) {
            crate::screen::say(&line.0);
        }
    }
}

struct Line(String);

impl Visit for Line {
    fn record_debug(&mut self, _: &Field, value: &dyn std::fmt::Debug) {
        let _ = write!(self.0, "{value:?}");
    }
}
