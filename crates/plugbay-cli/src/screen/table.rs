//! Lays out a Markdown table.

use pulldown_cmark::{Event, Options, Parser, Tag, TagEnd};

use super::inline::Inline;
use super::{Line, Style};

const GAP: &str = " │ ";
const GAP_WIDTH: usize = 3;
const NARROWEST: usize = 4;

/// `None` if the text is not one table, or has a cell that would be lost.
pub(super) fn render(markdown: &str, columns: usize) -> Option<Vec<Line>> {
    let rows = cells(markdown)?;
    let widths = widths(&rows, columns);
    let rule: Vec<_> = widths.iter().map(|width| "─".repeat(*width)).collect();

    let mut lines = row(&rows[0], &widths);
    lines.push(Line::new(Style::DIM, &rule.join("─┼─")));
    lines.extend(rows[1..].iter().flat_map(|cells| row(cells, &widths)));
    Some(lines)
}

fn cells(markdown: &str) -> Option<Vec<Vec<Line>>> {
    let mut rows: Vec<Vec<Line>> = Vec::new();
    let mut inline = Inline::default();
    for event in Parser::new_ext(
        markdown,
        Options::ENABLE_TABLES | Options::ENABLE_STRIKETHROUGH,
    ) {
        inline.add(&event);
        match event {
            Event::Start(Tag::Paragraph | Tag::CodeBlock(_)) => return None,
            Event::Start(Tag::TableHead | Tag::TableRow) => rows.push(Vec::new()),
            Event::End(TagEnd::TableCell) => rows.last_mut()?.push(inline.take()),
            _ => {}
        }
    }
    // The parser drops the cells that a row has beyond the head's.
    let most_bars = rows.first()?.len() + 1;
    let bars = |line: &str| line.matches('|').count() - line.matches("\\|").count();
    markdown
        .lines()
        .all(|line| bars(line) <= most_bars)
        .then_some(rows)
}

/// The widest columns give way first.
fn widths(rows: &[Vec<Line>], columns: usize) -> Vec<usize> {
    let widest = |at: usize| {
        rows.iter()
            .filter_map(|cells| cells.get(at))
            .map(Line::width)
            .max()
            .unwrap_or(0)
    };
    let wanted: Vec<_> = (0..rows[0].len()).map(widest).collect();
    let room = columns.saturating_sub(GAP_WIDTH * wanted.len().saturating_sub(1));
    let capped = |cap: usize| wanted.iter().map(move |width| cap.min(*width));
    let cap = (NARROWEST..=columns).rfind(|cap| capped(*cap).sum::<usize>() <= room);
    capped(cap.unwrap_or(NARROWEST)).collect()
}

fn row(cells: &[Line], widths: &[usize]) -> Vec<Line> {
    let wrapped: Vec<_> = cells
        .iter()
        .zip(widths)
        .map(|(cell, width)| cell.wrapped(*width))
        .collect();
    let height = wrapped.iter().map(Vec::len).max().unwrap_or(0);
    let line_at = |level: usize| {
        let mut line = Line::default();
        for (at, (cell, width)) in wrapped.iter().zip(widths).enumerate() {
            let piece = cell.get(level).cloned().unwrap_or_default();
            let padding = " ".repeat(width.saturating_sub(piece.width()));
            line = line.then(piece);
            if at + 1 < widths.len() {
                line = line.with(Style::PLAIN, &padding).with(Style::DIM, GAP);
            }
        }
        line
    };
    (0..height).map(line_at).collect()
}
