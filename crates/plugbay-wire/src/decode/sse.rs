//! Server-sent events.

use plugbay_types::Result;
use serde::de::IgnoredAny;

#[derive(Default)]
pub(super) struct Parser {
    name: String,
    data: Vec<u8>,
    /// The last line ended in CR, so an LF that comes next belongs to it.
    after_cr: bool,
}

impl Parser {
    /// Delivers each whole event and says how many bytes it used. `bytes[..searched]` holds no line end.
    pub(super) fn read(
        &mut self,
        bytes: &[u8],
        searched: usize,
        deliver: &mut impl FnMut(&str, &[u8]) -> Result<()>,
    ) -> Result<usize> {
        let mut start = 0;
        for end in memchr::memchr2_iter(b'\n', b'\r', &bytes[searched..]).map(|at| at + searched) {
            if !(self.after_cr && start == end && bytes[end] == b'\n') {
                self.line(&bytes[start..end], deliver)?;
            }
            self.after_cr = bytes[end] == b'\r';
            start = end + 1;
        }
        Ok(start)
    }

    /// The size of the event that is being gathered.
    pub(super) fn pending(&self) -> usize {
        self.data.len()
    }

    fn line(
        &mut self,
        line: &[u8],
        deliver: &mut impl FnMut(&str, &[u8]) -> Result<()>,
    ) -> Result<()> {
        if line.is_empty() {
            return self.dispatch(deliver);
        }
        if let Some(data) = line.strip_prefix(b"data:") {
            self.end_if_whole(deliver)?;
            if !self.data.is_empty() {
                self.data.push(b'\n');
            }
            self.data.extend_from_slice(data.trim_ascii());
        } else if let Some(name) = line.strip_prefix(b"event:") {
            self.end_if_whole(deliver)?;
            self.name.clear();
            self.name
                .push_str(&String::from_utf8_lossy(name.trim_ascii()));
        } else if line.starts_with(b"{") || line.starts_with(b"error:") {
            // A server that fails in mid-stream may drop the framing.
            let words = line.strip_prefix(b"error:").unwrap_or(line);
            self.dispatch(deliver)?;
            deliver("error", words.trim_ascii())?;
        }
        Ok(())
    }

    /// Some servers leave out the blank line between events.
    fn end_if_whole(&mut self, deliver: &mut impl FnMut(&str, &[u8]) -> Result<()>) -> Result<()> {
        let one_object = self.data.ends_with(b"}") && memchr::memchr(b'\n', &self.data).is_none();
        if one_object && serde_json::from_slice::<IgnoredAny>(&self.data).is_ok() {
            self.dispatch(deliver)
        } else {
            Ok(())
        }
    }

    fn dispatch(&mut self, deliver: &mut impl FnMut(&str, &[u8]) -> Result<()>) -> Result<()> {
        let outcome = if self.data.is_empty() {
            Ok(())
        } else {
            deliver(&self.name, &self.data)
        };
        self.name.clear();
        self.data.clear();
        outcome
    }
}
