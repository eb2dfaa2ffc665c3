//! `read`.

use std::fmt::Write;

use async_trait::async_trait;
use plugbay_core::internal::{files, text};
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::document::{Document, missing};
use super::{Action, Call, MAX_OUTPUT_BYTES, MAX_OUTPUT_LINES, blocking};
use crate::attachment::{MAX_FILE, media};
use crate::permission::{Need, Place};
use crate::turn::Turn;

const MAX_LINE: usize = 2000;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Read {
    file_path: String,
    offset: Option<usize>,
    limit: Option<usize>,
}

#[async_trait]
impl Action for Read {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.needs("read", &place.path(&self.file_path)))
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        let path = turn.setup.place.path(&self.file_path);
        if path.is_dir() {
            return Err(Error::bad_request(format!("{} is a folder; use list", self.file_path)));
        }
        let file = path.clone();
        let bytes = blocking(move || files::read(&file, MAX_FILE)?.ok_or_else(|| missing(&file))).await?;
        if let Some(file) = media(&path, &bytes) {
            call.run.output = format!("The {} is attached.", file.modality());
            call.attachments.push(file);
            return Ok(());
        }
        let document =
            Document::of(&bytes).ok_or_else(|| Error::bad_request(format!("{} is a binary file", self.file_path)))?;
        let (first, total) = (self.offset.unwrap_or(1).max(1), document.text.lines().count());
        if first > total.max(1) {
            return Err(Error::bad_request(format!("the file has only {total} lines")));
        }
        let (out, mut next) = (&mut call.run.output, first);
        for line in document.text.lines().skip(first - 1).take(self.limit.unwrap_or(usize::MAX).min(MAX_OUTPUT_LINES)) {
            let line = text::clip(line, MAX_LINE);
            if out.len() + line.len() + 12 > MAX_OUTPUT_BYTES {
                break;
            }
            let _ = writeln!(out, "{next}: {line}");
            next += 1;
        }
        if next <= total {
            let _ = write!(out, "[truncated: the file has {total} lines; read on with offset {next}]");
        }
        Ok(())
    }
}
