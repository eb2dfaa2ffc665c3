//! From bytes to frames, and from frames to events.

mod event_stream;
mod output;
mod sse;

pub(crate) use output::{Output, PendingCall, count};
use plugbay_types::{Error, ErrorKind, Event, Frame, Result};
use serde_json::Value;

use crate::failure;
use crate::names::Renames;

const GREETINGS: usize = 3;
/// The most that is held of one frame, or of an answer that comes as one JSON document.
const MAX_FRAME: usize = 64 << 20;

/// One protocol's reading of frames.
pub(crate) trait Read: Send {
    /// A frame of a stream. `name` is the event's name where the framing has one.
    fn frame(&mut self, name: &str, data: &[u8], out: &mut Output) -> Result<()>;

    /// An answer that came whole.
    fn document(&mut self, document: &Value, out: &mut Output) -> Result<()>;

    /// Gives up whatever is still held, once the answer is known to be complete.
    fn flush(&mut self, _out: &mut Output) {}
}

/// Turns the body of one answer into events. The bytes may be split anywhere.
///
/// Unknown fields and events pass. An answer that ends early, or reports a failure, is an error.
pub struct Decoder {
    reader: Box<dyn Read>,
    framing: Framing,
    /// Bytes that do not make a whole frame yet.
    held: Vec<u8>,
    out: Output,
    /// From the names that the service was told back to the caller's.
    renames: Renames,
    raw: Raw,
}

/// Whether frames are passed on beside the events that are read from them.
#[derive(Clone, Copy, PartialEq)]
enum Raw {
    Off,
    /// The first few only greet. They are held back, so that a failure just after them can be retried.
    Greeting,
    Flowing,
}

plugbay_types::opaque_debug!(Decoder);

/// Told from the first bytes, since servers mislabel streams and answer stream requests whole.
enum Framing {
    Unknown,
    Sse(sse::Parser),
    EventStream,
    Document,
}

impl Decoder {
    pub(crate) fn new(reader: Box<dyn Read>) -> Self {
        Self {
            reader,
            framing: Framing::Unknown,
            held: Vec::new(),
            out: Output::default(),
            renames: Renames::default(),
            raw: Raw::Off,
        }
    }

    pub(crate) fn renaming(self, renames: Renames) -> Self {
        Self { renames, ..self }
    }

    pub(crate) fn with_raw_frames(self) -> Self {
        Self {
            raw: Raw::Greeting,
            ..self
        }
    }

    fn release(&mut self, events: &mut impl Extend<Event>) {
        if self.raw == Raw::Greeting {
            let is_raw = |event: &Event| matches!(event, Event::Raw(_));
            if self.out.events.len() <= GREETINGS && self.out.events.iter().all(is_raw) {
                return;
            }
            self.raw = Raw::Flowing;
        }
        if !self.renames.is_empty() {
            for event in &mut self.out.events {
                rename(event, &self.renames);
            }
        }
        events.extend(self.out.events.drain(..));
    }

    /// Reads more of the body. Events that came before an error are still added to `events`.
    pub fn feed(&mut self, bytes: &[u8], events: &mut impl Extend<Event>) -> Result<()> {
        let outcome = self.read(bytes);
        self.release(events);
        outcome
    }

    /// Whether the protocol's last frame has come, so that no more of the body is needed.
    pub fn is_done(&self) -> bool {
        self.out.done
    }

    /// Ends the body. On success the last event is [`Event::Finish`].
    pub fn finish(&mut self, events: &mut impl Extend<Event>) -> Result<()> {
        let outcome = self.read_rest();
        self.release(events);
        outcome
    }

    fn read(&mut self, bytes: &[u8]) -> Result<()> {
        let mut searched = self.held.len();
        self.held.extend_from_slice(bytes);
        if matches!(self.framing, Framing::Unknown) {
            self.detect_framing();
            searched = 0;
        }

        let Self {
            reader,
            framing,
            held,
            out,
            raw,
            ..
        } = self;
        let mut deliver = |name: &str, data: &[u8]| match raw {
            _ if out.done => Ok(()),
            Raw::Off => reader.frame(name, data, out),
            _ => {
                let at = out.events.len();
                reader
                    .frame(name, data, out)
                    .map_err(|error| failure::with_body(error, data))?;
                let frame = Frame::Event {
                    name: name.into(),
                    data: data.into(),
                };
                out.events.insert(at, Event::Raw(frame));
                Ok(())
            }
        };
        let (used, pending) = match framing {
            Framing::Sse(parser) => (parser.read(held, searched, &mut deliver)?, parser.pending()),
            Framing::EventStream => (event_stream::read(held, &mut deliver)?, 0),
            Framing::Unknown | Framing::Document => (0, 0),
        };
        held.drain(..used);
        if held.len() + pending > MAX_FRAME {
            return Err(Error::new(
                ErrorKind::Server,
                "one piece of the answer is larger than 64 MiB",
            ));
        }
        Ok(())
    }

    /// Drops blanks and byte order marks, and looks at what follows them.
    fn detect_framing(&mut self) {
        const BOM: &[u8] = b"\xEF\xBB\xBF";
        // In any order, since what earlier pieces began with is gone.
        let mut start = self.held.trim_ascii_start();
        while let Some(rest) = start.strip_prefix(BOM) {
            start = rest.trim_ascii_start();
        }
        self.framing = match start {
            _ if BOM.starts_with(start) => Framing::Unknown,
            [0, ..] => Framing::EventStream,
            [b'{' | b'[' | b'<', ..] => Framing::Document,
            _ => Framing::Sse(sse::Parser::default()),
        };
        self.held.drain(..self.held.len() - start.len());
    }

    fn read_rest(&mut self) -> Result<()> {
        let cut = || {
            Error::new(
                ErrorKind::Network,
                "the answer ended before it was complete",
            )
        };
        match self.framing {
            _ if self.out.done => {}
            // The last frame may lack its blank line. If it then cannot be read, it was cut.
            Framing::Sse(_) => self
                .read(b"\n\n")
                .map_err(|e| if e.message.contains("EOF") { cut() } else { e })?,
            Framing::Document => self.read_documents()?,
            _ if !self.held.is_empty() => return Err(cut()),
            _ => {}
        }
        let finish = self.out.finish.ok_or_else(cut)?;
        self.reader.flush(&mut self.out);
        self.out.close(finish);
        Ok(())
    }

    /// One document, or a stream's frames as an array or as lines.
    fn read_documents(&mut self) -> Result<()> {
        let documents = serde_json::Deserializer::from_slice(&self.held).into_iter::<Value>();
        let documents: Vec<_> = documents
            .collect::<Result<_, _>>()
            .map_err(|e| failure::unreadable(e, &self.held))?;
        let frames = match &documents[..] {
            [Value::Array(frames)] => frames,
            [document] if has_error(document) => return Err(failure::in_stream(document)),
            [document] => {
                if self.raw != Raw::Off {
                    self.out
                        .events
                        .push(Event::Raw(Frame::Document(self.held.clone())));
                }
                self.reader.document(document, &mut self.out)?;
                return self
                    .out
                    .finish
                    .map(drop)
                    .ok_or_else(|| failure::unreadable("it is no answer", &self.held));
            }
            frames => frames,
        };
        frames.iter().try_for_each(|frame| {
            self.reader
                .frame("", frame.to_string().as_bytes(), &mut self.out)
        })
    }
}

fn rename(event: &mut Event, renames: &Renames) {
    match event {
        Event::ToolCall(call) => renames.apply(&mut call.name),
        Event::ToolCallDelta(piece) => renames.apply(&mut piece.name),
        Event::Raw(Frame::Event { data, .. } | Frame::Document(data)) => {
            *data = renames.apply_in_json(std::mem::take(data))
        }
        _ => {}
    }
}

/// Parses a frame, and fails if it reports a failure.
pub(crate) fn parse(name: &str, data: &[u8]) -> Result<Value> {
    if data == b"[DONE]" {
        return Ok(Value::Null);
    }
    let value: Value = match serde_json::from_slice(data) {
        Ok(value) => value,
        Err(_) if name == "error" => String::from_utf8_lossy(data).into(),
        Err(_) if matches!(name, "ping" | "keepalive" | "heartbeat") => Value::Null,
        Err(error) => return Err(failure::unreadable(error, data)),
    };
    if name == "error" || has_error(&value) {
        Err(failure::in_stream(&value))
    } else {
        Ok(value)
    }
}

fn has_error(value: &Value) -> bool {
    value["error"].is_object()
        || value["error"].is_string()
        || value["type"] == "error"
        || value["object"] == "error"
}
