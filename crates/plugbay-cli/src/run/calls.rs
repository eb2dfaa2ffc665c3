//! How a tool call looks at a terminal.

use plugbay_agent::session::{ToolStatus, ToolUse};
use plugbay_config::secrets::scrub;
use plugbay_types::json;

use super::view::gist;
use crate::screen::{Line, Style, diff};

const TAIL_ROWS: usize = 6;
const DIFF_ROWS: usize = 60;

/// `mark`, the tool, and what it works on.
pub(super) fn headline(mark: Line, call: &ToolUse) -> Line {
    let input = &call.state.input;
    let named = ["query", "name", "path"]
        .into_iter()
        .find_map(|name| input[name].as_str());
    let gist = gist(input);
    let subject = match call.tool.as_str() {
        "todowrite" | "todoread" | "question" => "",
        "patch" => &call.state.title,
        _ if gist.starts_with('{') => named.unwrap_or(gist.trim_start_matches("{}")),
        _ => &gist,
    };
    mark.with(Style::BOLD, &format!(" {} ", call.tool))
        .with(Style::PLAIN, &scrub(subject))
}

pub(super) fn ending_mark(call: &ToolUse) -> Line {
    match call.state.status {
        ToolStatus::Completed => Line::new(Style::GREEN, "✓"),
        _ => Line::new(Style::RED, "✗"),
    }
}

/// The change that a call made to files.
pub(super) fn change(call: &ToolUse) -> Vec<Line> {
    let mut lines = call
        .state
        .metadata
        .get("diff")
        .map(|text| diff::render(json::text(text)))
        .unwrap_or_default();
    if lines.len() > DIFF_ROWS {
        let more = lines.drain(DIFF_ROWS..).count();
        lines.push(Line::new(Style::DIM, &format!("      … {more} more lines")));
    }
    lines
}

/// What the user would want to see of a call's result.
pub(super) fn result(call: &ToolUse) -> Vec<Line> {
    let state = &call.state;
    match (call.tool.as_str(), &state.error) {
        (_, Some(error)) => tail(error, Style::RED),
        ("bash" | "bash_job", _) => tail(state.output.as_deref().unwrap_or_default(), Style::DIM),
        ("todowrite", _) => json::items(&state.input["todos"])
            .iter()
            .map(todo)
            .collect(),
        _ => Vec::new(),
    }
}

fn todo(item: &serde_json::Value) -> Line {
    let (mark, style) = match json::text(&item["status"]) {
        "completed" => ("[x]", Style::DIM),
        "cancelled" => ("[-]", Style::DIM),
        "in_progress" => ("[>]", Style::BOLD),
        _ => ("[ ]", Style::PLAIN),
    };
    Line::new(style, &format!("  {mark} {}", json::text(&item["content"])))
}

pub(super) fn tail(output: &str, style: Style) -> Vec<Line> {
    let rows: Vec<_> = output.trim_end().trim_start_matches('\n').lines().collect();
    let earlier = rows.len().saturating_sub(TAIL_ROWS);
    let gutter = || Line::new(Style::DIM, "  │ ");
    let mut lines = Vec::from_iter((earlier > 0).then(|| gutter().with(Style::DIM, "…")));
    lines.extend(
        rows[earlier..]
            .iter()
            .map(|row| gutter().with(style, &as_last_seen(row))),
    );
    lines
}

/// A row of a program's output without its colours, and without what a progress bar has written over.
pub(super) fn as_last_seen(row: &str) -> String {
    let last = row
        .trim_end_matches('\r')
        .rsplit('\r')
        .next()
        .unwrap_or_default();
    let mut pieces = last.split("\x1b[");
    let start = pieces.next().unwrap_or_default();
    let after_sequences = pieces.map(|piece| {
        piece
            .split_once(|c: char| c.is_ascii_alphabetic())
            .map_or("", |(_, rest)| rest)
    });
    std::iter::once(start).chain(after_sequences).collect()
}
