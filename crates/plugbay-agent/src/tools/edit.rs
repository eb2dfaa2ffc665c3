//! `write` and `edit`.

use async_trait::async_trait;
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::document::{Document, missing};
use super::{Action, Call};
use crate::permission::{Need, Place};
use crate::turn::Turn;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Write {
    file_path: String,
    content: String,
}

#[async_trait]
impl Action for Write {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.needs("edit", &place.path(&self.file_path)))
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        super::document::save(&turn.setup.place.path(&self.file_path), self.content.as_bytes())?;
        call.run.output = format!("Wrote {}.", self.file_path);
        Ok(())
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Edit {
    file_path: String,
    old_string: String,
    new_string: String,
    replace_all: Option<bool>,
}

#[async_trait]
impl Action for Edit {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        Ok(place.needs("edit", &place.path(&self.file_path)))
    }

    async fn run(&self, turn: &Turn, call: &mut Call) -> Result<()> {
        let path = turn.setup.place.path(&self.file_path);
        let mut document =
            Document::open(&path)?.or(self.old_string.is_empty().then(Document::new)).ok_or_else(|| missing(&path))?;
        let count = self.apply(&mut document)?;
        document.save(&path)?;
        call.run.output = format!("Edited {} in {count} place{}.", self.file_path, if count == 1 { "" } else { "s" });
        Ok(())
    }
}

impl Edit {
    fn apply(&self, document: &mut Document) -> Result<usize> {
        let refuse = |why: &str| Err(Error::bad_request(why));
        if self.old_string == self.new_string {
            return refuse("oldString and newString are the same");
        }
        if self.old_string.is_empty() && !document.text.is_empty() {
            return refuse("oldString is empty and the file is not; use write to replace all of it");
        }
        // Matched with every line ending as `\n`, and then placed in the text as it is, which may mix them.
        let (plain, old) = (document.text.replace("\r\n", "\n"), self.old_string.replace("\r\n", "\n"));
        let starts: Vec<_> = plain.match_indices(&old).map(|(at, _)| at).collect();
        let Some(first) = starts.first() else {
            return refuse("oldString was not found; read the file and copy the text exactly");
        };
        if self.replace_all != Some(true) && plain.rfind(&old) != Some(*first) {
            let lines: Vec<_> =
                starts.iter().take(10).map(|at| (plain[..*at].matches('\n').count() + 1).to_string()).collect();
            return refuse(&format!(
                "oldString is ambiguous: it matches more than once (lines {}); add surrounding lines, or set replaceAll",
                lines.join(", ")
            ));
        }
        let returns: Vec<_> =
            document.text.match_indices("\r\n").enumerate().map(|(before, (at, _))| at - before).collect();
        let real = |at: usize| at + returns.partition_point(|ending| *ending < at);
        let (new, mut edited, mut done) = (document.in_style(&self.new_string), String::new(), 0);
        for start in &starts {
            edited += &document.text[done..real(*start)];
            edited += &new;
            done = real(start + old.len());
        }
        document.text = edited + &document.text[done..];
        Ok(starts.len())
    }
}
