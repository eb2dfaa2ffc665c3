//! A text file that is written back as it was saved: same encoding, same line endings.

use std::path::Path;

use plugbay_config::files::{self, Access};
use plugbay_core::{Error, Result};

use crate::attachment::MAX_FILE;
use crate::encoding::{self, Encoding};
use crate::permission::real_path;

pub(super) struct Document {
    pub(super) text: String,
    pub(super) encoding: Encoding,
    crlf: bool,
}

impl Document {
    pub(super) fn new() -> Self {
        Self {
            text: String::new(),
            encoding: Encoding::Unicode(Default::default()),
            crlf: false,
        }
    }

    pub(super) fn of(bytes: &[u8]) -> Option<Self> {
        let (text, encoding) = encoding::decode(bytes)?;
        let crlf = text.matches("\r\n").count() * 2 > text.matches('\n').count();
        Some(Self {
            text,
            encoding,
            crlf,
        })
    }

    pub(super) fn open(path: &Path) -> Result<Option<Self>> {
        let binary = || Error::bad_request(format!("{} is not a text file", path.display()));
        files::read(path, MAX_FILE)?
            .map(|bytes| Self::of(&bytes).ok_or_else(binary))
            .transpose()
    }

    pub(super) fn existing(path: &Path) -> Result<Self> {
        Self::open(path)?.ok_or_else(|| missing(path))
    }

    /// `text` with this file's usual line ending.
    pub(super) fn in_style(&self, text: &str) -> String {
        let plain = text.replace("\r\n", "\n");
        if self.crlf {
            plain.replace('\n', "\r\n")
        } else {
            plain
        }
    }

    pub(super) fn bytes(&self) -> Result<Vec<u8>> {
        self.encoding.encode(&self.text)
    }

    pub(super) fn save(&self, path: &Path) -> Result<()> {
        save(path, &self.bytes()?)
    }
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    // Replacing by rename would get past the file's own mode.
    if path
        .metadata()
        .is_ok_and(|found| found.permissions().readonly())
    {
        return Err(Error::bad_request(format!(
            "{} is read-only",
            path.display()
        )));
    }
    files::write(&real_path(path), bytes, Access::Ordinary)
}

/// A file's text, which is empty if there is no such file.
pub(super) fn text_at(path: &Path) -> Result<String> {
    Ok(Document::open(path)?
        .map(|document| document.text)
        .unwrap_or_default())
}

pub(super) fn missing(path: &Path) -> Error {
    Error::bad_request(format!(
        "there is no file {}; glob finds files by name",
        path.display()
    ))
}
