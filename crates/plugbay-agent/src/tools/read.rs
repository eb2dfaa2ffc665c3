//! `read`.

use async_trait::async_trait;
use plugbay_config::files;
use plugbay_core::{Error, Result};
use plugbay_types::text;
use serde::Deserialize;

use super::action::{Action, Call, ToolContext, blocking};
use super::document::{Document, missing};
use super::output::{MAX_OUTPUT_BYTES, MAX_OUTPUT_LINES};
use crate::attachment::{MAX_FILE, media};
use crate::permission::{Need, Place};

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

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let path = context.place.path(&self.file_path);
        if path.is_dir() {
            return Err(Error::bad_request(format!(
                "{} is a folder; use list",
                self.file_path
            )));
        }
        let file = path.clone();
        let bytes =
            blocking(move || files::read(&file, MAX_FILE)?.ok_or_else(|| missing(&file))).await?;
        if let Some(file) = media(&path, &bytes) {
            call.attach(file);
            return Ok(());
        }
        let document = Document::of(&bytes)
            .ok_or_else(|| Error::bad_request(format!("{} is a binary file", self.file_path)))?;
        call.run.output = self.numbered_lines(&document.text)?;
        call.notes.extend(document.encoding.caveat());
        call.notes
            .extend(context.local_instructions.for_file(&context.place, &path));
        Ok(())
    }
}

impl Read {
    fn numbered_lines(&self, text: &str) -> Result<String> {
        let first = self.offset.unwrap_or(1).max(1);
        let total = text.lines().count();
        if first > total.max(1) {
            return Err(Error::bad_request(format!(
                "the file has only {total} lines"
            )));
        }
        let count = self.limit.unwrap_or(usize::MAX).min(MAX_OUTPUT_LINES);

        let mut out = String::new();
        let mut next = first;
        for line in text.lines().skip(first - 1).take(count) {
            let line = format!("{next}: {}\n", text::clip(line, MAX_LINE));
            if out.len() + line.len() > MAX_OUTPUT_BYTES {
                break;
            }
            out += &line;
            next += 1;
        }
        if next <= total {
            out += &format!("[truncated: the file has {total} lines; read on with offset {next}]");
        }
        Ok(out)
    }
}
