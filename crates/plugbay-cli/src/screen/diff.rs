//! Colours a unified diff, and numbers its lines.

use super::{Line, Style};

/// A file's name is shown only where there are several.
pub(crate) fn render(diff: &str) -> Vec<Line> {
    let rows: Vec<_> = diff.lines().collect();
    let starts_file = |at: usize| matches!(rows[at..], [old, new, hunk, ..] if old.starts_with("--- ") && new.starts_with("+++ ") && hunk.starts_with("@@"));
    let has_several = (0..rows.len()).filter(|at| starts_file(*at)).count() > 1;

    let mut lines = Vec::new();
    let mut numbers = Numbers::default();
    let mut at = 0;
    while let Some(row) = rows.get(at) {
        if starts_file(at) {
            lines.extend(has_several.then(|| Line::new(Style::BOLD, &format!("  {}", &row[4..]))));
            numbers = Numbers::of_hunk(rows[at + 2]);
            at += 2;
        } else if row.starts_with("@@") {
            lines.push(Line::new(Style::DIM, "    ⋮"));
            numbers = Numbers::of_hunk(row);
        } else {
            lines.extend(numbers.next(row));
        }
        at += 1;
    }
    lines
}

/// Of the next line, before and after the change.
#[derive(Default)]
struct Numbers {
    old: usize,
    new: usize,
}

impl Numbers {
    /// Reads `@@ -3,7 +3,8 @@`.
    fn of_hunk(header: &str) -> Self {
        let after = |sign| {
            header
                .split_once(sign)?
                .1
                .split([',', ' '])
                .next()?
                .parse()
                .ok()
        };
        Self {
            old: after('-').unwrap_or(1),
            new: after('+').unwrap_or(1),
        }
    }

    fn next(&mut self, row: &str) -> Option<Line> {
        let (mark, text) = row.split_at_checked(1)?;
        let (number, style) = match mark {
            "-" => (self.old, Style::RED),
            "+" => (self.new, Style::GREEN),
            "\\" => return None,
            " " => (self.new, Style::PLAIN),
            _ => return Some(Line::new(Style::PLAIN, row)),
        };
        self.old += usize::from(mark != "+");
        self.new += usize::from(mark != "-");
        Some(Line::new(Style::DIM, &format!("{number:>5} ")).with(style, &format!("{mark} {text}")))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn lines_are_numbered_and_a_removed_comment_is_no_header() {
        let lines =
            super::render("--- a.sql\n+++ a.sql\n@@ -9,2 +9,2 @@\n select 1;\n--- old\n+-- new\n");
        let plain: Vec<_> = lines.iter().map(super::Line::plain).collect();
        assert_eq!(
            plain,
            ["    9   select 1;", "   10 - -- old", "   10 + -- new"]
        );
    }
}
