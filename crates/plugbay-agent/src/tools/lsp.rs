//! `lsp`: what a language server knows of one symbol.

use std::path::Path;

use async_lsp::lsp_types::{Url, request};
use async_trait::async_trait;
use plugbay_core::{Error, Result};
use plugbay_types::json::{items, text};
use serde::Deserialize;
use serde_json::{Value, json};

use super::action::{Action, Call, ToolContext};
use super::document::{Document, text_at};
use crate::permission::{Need, Place};
use crate::programs::{self, Found};

const MAX_PLACES: usize = 200;

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Lsp {
    operation: Operation,
    file_path: String,
    line: usize,
    character: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
enum Operation {
    Hover,
    #[serde(alias = "definition")]
    GoToDefinition,
    #[serde(alias = "references")]
    FindReferences,
}

#[async_trait]
impl Action for Lsp {
    fn needs(&self, place: &Place) -> Result<Vec<Need>> {
        let mut needs = place.needs("read", &place.path(&self.file_path));
        needs.push(Need::new("lsp", &self.file_path));
        Ok(needs)
    }

    async fn run(&self, context: &ToolContext, call: &mut Call) -> Result<()> {
        let path = context.place.path(&self.file_path);
        let text = Document::existing(&path)?.text;
        let found = server_for(context, &path).ok_or_else(|| {
            Error::bad_request(format!(
                "no language server is set up for {}; use grep",
                self.file_path
            ))
        })?;
        context
            .gate
            .permit(needs_to_start(context, &found), Default::default(), None)
            .await?;
        let server = context.language_servers.get(&context.core, &found).await?;

        let position = self.position(&text)?;
        let answer = match self.operation {
            Operation::Hover => hover_text(
                &server
                    .ask_at::<request::HoverRequest>(&path, &text, position)
                    .await?["contents"],
            ),
            Operation::GoToDefinition => places(
                context,
                &server
                    .ask_at::<request::GotoDefinition>(&path, &text, position)
                    .await?,
            ),
            Operation::FindReferences => places(
                context,
                &server
                    .ask_at::<request::References>(&path, &text, position)
                    .await?,
            ),
        };
        call.run.output = if answer.trim().is_empty() {
            "Nothing was found there.".into()
        } else {
            answer
        };
        Ok(())
    }
}

impl Lsp {
    /// The protocol counts from zero, and in UTF-16.
    fn position(&self, text: &str) -> Result<Value> {
        let line = self.line.saturating_sub(1);
        let words = text
            .lines()
            .nth(line)
            .ok_or_else(|| Error::bad_request(format!("the file has no line {}", self.line)))?;
        let character: usize = words
            .chars()
            .take(self.character.saturating_sub(1))
            .map(char::len_utf16)
            .sum();
        Ok(json!({"line": line, "character": character}))
    }
}

pub(super) fn server_for(context: &ToolContext, path: &Path) -> Option<Found> {
    programs::language_servers(&context.core)
        .into_iter()
        .find(|found| found.handles(path))
}

/// A server that runs the code of a project which is not trusted counts as a command.
pub(super) fn needs_to_start(context: &ToolContext, found: &Found) -> Vec<Need> {
    let core = &context.core;
    if !found.is_risky || core.layers().trusts_project(core.environment()) {
        return Vec::new();
    }
    let command = found.program.command.join(" ");
    vec![Need {
        always: command.clone(),
        ..Need::new("bash", command)
    }]
}

fn hover_text(contents: &Value) -> String {
    match contents {
        Value::Array(pieces) => pieces
            .iter()
            .map(hover_text)
            .collect::<Vec<_>>()
            .join("\n\n"),
        _ => contents.as_str().unwrap_or(text(&contents["value"])).into(),
    }
}

fn places(context: &ToolContext, answer: &Value) -> String {
    let all = if answer.is_object() {
        std::slice::from_ref(answer)
    } else {
        items(answer)
    };
    let mut lines: Vec<_> = all
        .iter()
        .take(MAX_PLACES)
        .filter_map(|one| describe(context, one))
        .collect();
    if all.len() > MAX_PLACES {
        lines.push(format!("[and {} more]", all.len() - MAX_PLACES));
    }
    lines.join("\n")
}

/// `path:line:column`, and that line if the file may be read freely.
fn describe(context: &ToolContext, location: &Value) -> Option<String> {
    let uri = location["uri"]
        .as_str()
        .or(location["targetUri"].as_str())?;
    let path = Url::parse(uri).ok()?.to_file_path().ok()?;
    let start = &location
        .get("targetSelectionRange")
        .unwrap_or(&location["range"])["start"];
    let line = start["line"].as_u64()? as usize;
    let mut described = format!(
        "{}:{}:{}",
        context.place.show(&path),
        line + 1,
        start["character"].as_u64()? + 1
    );

    if context.gate.allows(&context.place.needs("read", &path))
        && let Some(words) = text_at(&path).ok()?.lines().nth(line)
    {
        described += &format!(": {}", plugbay_types::text::clip(words.trim(), 300));
    }
    Some(described)
}
