//! `patch`: changes several files at once, or none.

mod apply;
mod parse;

use std::path::{Path, PathBuf};

use async_trait::async_trait;
use indexmap::IndexMap;
use parse::{Change, parse};
use plugbay_core::{Error, Result};
use serde::Deserialize;

use super::action::{Action, Call, ToolContext};
use super::diff::Rewrite;
use super::document::{self, Document};
use crate::permission::{Need, Place};

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Patch {
    patch_text: String,
}

#[async_trait]
impl Action for Patch {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        let paths = parse(&self.patch_text)?
            .into_iter()
            .flat_map(|change| [change.from, change.to])
            .flatten();
        Ok(paths
            .flat_map(|path| place.needs("edit", &place.path(path)))
            .collect())
    }

    fn rewrites(&self, place: &Place) -> Result<Vec<Rewrite>> {
        let rewrite = |(path, document): (PathBuf, Option<Document>)| {
            let after = document.map(|document| document.text).unwrap_or_default();
            Ok(Rewrite {
                before: document::text_at(&path)?,
                after,
                path,
            })
        };
        self.plan(place)?.0.into_iter().map(rewrite).collect()
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        call.run.output = self.plan(&context.place)?.carry_out(&context.place)?;
        Ok(())
    }
}

impl Patch {
    fn plan(&self, place: &Place) -> Result<Plan> {
        let mut plan = Plan::default();
        for change in parse(&self.patch_text)? {
            plan.add(&change, place)?;
        }
        Ok(plan)
    }
}

/// What each file will be, or `None` if it goes. All are worked out before any is written.
#[derive(Default)]
struct Plan(IndexMap<PathBuf, Option<Document>>);

impl Plan {
    fn add(&mut self, change: &Change, place: &Place) -> Result<()> {
        let from = change.from.map(|path| place.path(path));
        let to = change.to.map(|path| place.path(path));
        if to != from
            && let Some(to) = &to
            && self.will_exist(to)
        {
            return Err(Error::bad_request(format!(
                "{} already exists; no file was changed",
                to.display()
            )));
        }
        let mut document = match from {
            Some(from) => self.take(from)?,
            None => Document::new(),
        };
        let Some(to) = to else { return Ok(()) };

        document.text = apply::apply(&document.text, &change.hunks, &document.in_style("\n"))
            .map_err(|error| {
                error
                    .context(change.to.unwrap_or_default())
                    .hint("no file was changed")
            })?;
        // A character that the file's encoding lacks must fail now, and not after other files are written.
        document.bytes()?;
        self.0.insert(to, Some(document));
        Ok(())
    }

    fn will_exist(&self, path: &Path) -> bool {
        self.0
            .get(path)
            .map_or_else(|| path.exists(), Option::is_some)
    }

    /// The file as it stands so far, which is then marked as gone.
    fn take(&mut self, path: PathBuf) -> Result<Document> {
        match self.0.insert(path.clone(), None) {
            Some(Some(planned)) => Ok(planned),
            _ => Document::existing(&path),
        }
    }

    fn carry_out(mut self, place: &Place) -> Result<String> {
        // Removals last, so that a move which fails loses nothing.
        self.0.sort_by_key(|_, document| document.is_none());
        let mut report = String::new();
        for (path, document) in &self.0 {
            if let Some(document) = document {
                document.save(path)?;
                report += &format!("Wrote {}\n", place.show(path));
            } else {
                std::fs::remove_file(path).map_err(|_| document::missing(path))?;
                report += &format!("Deleted {}\n", place.show(path));
            }
        }
        Ok(report)
    }
}
