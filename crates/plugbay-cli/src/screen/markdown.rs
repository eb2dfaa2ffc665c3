//! Renders Markdown as it streams in. A line is final once it ends, and a table once it is followed by something else.

use pulldown_cmark::{Event, Options, Parser, Tag};

use super::code::Code;
use super::inline::Inline;
use super::{Line, Style, table};

const RULE_WIDTH: usize = 40;

#[derive(Default)]
pub(crate) struct Markdown {
    /// The line that has not ended yet.
    partial: String,
    table: String,
    fence: Option<Fence>,
}

struct Fence {
    marks: String,
    code: Code,
}

impl Markdown {
    pub(crate) fn whole(text: &str, columns: usize) -> Vec<Line> {
        let mut markdown = Self::default();
        let mut lines = markdown.push(text, columns);
        lines.extend(markdown.finish(columns));
        lines
    }

    /// Gives the lines that `text` has made final.
    pub(crate) fn push(&mut self, text: &str, columns: usize) -> Vec<Line> {
        let mut lines = Vec::new();
        for piece in text.split_inclusive('\n') {
            self.partial += piece;
            if piece.ends_with('\n') {
                let line = std::mem::take(&mut self.partial);
                lines.extend(self.line(line.trim_end(), columns));
            }
        }
        lines
    }

    /// How what is not final yet looks so far.
    pub(crate) fn pending(&self, columns: usize) -> Vec<Line> {
        let mut lines = table_or_prose(&self.table, columns);
        if self.fence.is_some() && !self.partial.is_empty() {
            lines.extend(Line::new(Style::PLAIN, &self.partial).wrapped(columns));
        } else if !self.partial.is_empty() {
            lines.extend(prose(&self.partial, columns));
        }
        lines
    }

    pub(crate) fn finish(&mut self, columns: usize) -> Vec<Line> {
        let mut lines = if self.partial.is_empty() {
            Vec::new()
        } else {
            self.push("\n", columns)
        };
        lines.extend(table_or_prose(&self.table, columns));
        *self = Self::default();
        lines
    }

    fn line(&mut self, text: &str, columns: usize) -> Vec<Line> {
        let bare = text.trim_start();
        if let Some(fence) = &mut self.fence {
            if !fence.is_closed_by(bare) {
                // The terminal wraps it, so that it is copied as the one line that it is.
                return vec![fence.code.next(text)];
            }
            self.fence = None;
            return vec![rule("", columns)];
        }
        if bare.starts_with('|') {
            self.table.extend([bare, "\n"]);
            return Vec::new();
        }

        let mut lines = table_or_prose(&std::mem::take(&mut self.table), columns);
        match Fence::opened_by(bare) {
            Some((fence, language)) => {
                self.fence = Some(fence);
                lines.push(rule(language, columns));
            }
            None => lines.extend(prose(text, columns)),
        }
        lines
    }
}

impl Fence {
    fn opened_by(line: &str) -> Option<(Self, &str)> {
        let mark = line
            .chars()
            .next()
            .filter(|mark| matches!(mark, '`' | '~'))?;
        let info = line.trim_start_matches(mark);
        let marks = &line[..line.len() - info.len()];
        if marks.len() < 3 || info.contains('`') {
            return None;
        }
        let language = info.trim().split([' ', ',']).next().unwrap_or_default();
        Some((
            Self {
                marks: marks.into(),
                code: Code::new(language),
            },
            info.trim(),
        ))
    }

    fn is_closed_by(&self, line: &str) -> bool {
        line.starts_with(&self.marks) && line.chars().all(|c| self.marks.starts_with(c))
    }
}

fn rule(label: &str, columns: usize) -> Line {
    let start = if label.is_empty() {
        Line::default()
    } else {
        Line::new(Style::DIM, &format!("── {label} "))
    };
    let rest = RULE_WIDTH.min(columns).saturating_sub(start.width());
    start.with(Style::DIM, &"─".repeat(rest))
}

fn table_or_prose(text: &str, columns: usize) -> Vec<Line> {
    table::render(text, columns)
        .unwrap_or_else(|| text.lines().flat_map(|line| prose(line, columns)).collect())
}

fn prose(text: &str, columns: usize) -> Vec<Line> {
    let bare = text.trim_start();
    let mut lead = Line::new(Style::PLAIN, &text[..text.len() - bare.len()]);
    let mut inline = Inline::default();
    for event in Parser::new_ext(
        bare,
        Options::ENABLE_STRIKETHROUGH | Options::ENABLE_TASKLISTS,
    ) {
        match event {
            Event::Rule => return vec![rule("", columns)],
            Event::Start(Tag::List(Some(number))) => lead.push(Style::BLUE, &format!("{number}. ")),
            Event::Start(Tag::List(None)) => lead.push(Style::BLUE, "• "),
            Event::Start(Tag::BlockQuote(_)) => lead.push(Style::DIM, "│ "),
            _ => {}
        }
        inline.add(&event);
    }

    let mut body = inline.take();
    // A link's definition, for one, has no rendering and must not vanish.
    if body.width() == 0 && bare.contains(char::is_alphabetic) {
        body = Line::new(Style::PLAIN, bare);
    }
    let lead = lead.clipped(columns / 2);
    let indent = Line::new(Style::PLAIN, &" ".repeat(lead.width()));
    let rows = body.wrapped(columns.saturating_sub(lead.width()));
    let leads = std::iter::once(lead).chain(std::iter::repeat(indent));
    leads.zip(rows).map(|(lead, row)| lead.then(row)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = "# 标题\n\n- **one** and `two`\n  2. [site](https://example.com)\n\n| a | 名字 |\n|---|---|\n| long cell | b |\n```rust\nlet x = \"**é中**\";\n```\nend";

    fn plain(lines: &[Line]) -> Vec<String> {
        lines.iter().map(Line::plain).collect()
    }

    #[test]
    fn marks_become_layout_and_code_stays_as_written() {
        let expected = [
            "标题",
            "",
            "• one and two",
            "  2. site",
            "     (https://example.com)",
            "",
            "a         │ 名字",
            "──────────┼─────",
            "long cell │ b",
            "── rust ──────────────────",
            "let x = \"**é中**\";",
            "──────────────────────────",
            "end",
        ];
        assert_eq!(plain(&Markdown::whole(SAMPLE, 26)), expected);
    }

    #[test]
    fn where_the_stream_is_cut_changes_nothing() {
        for (at, _) in SAMPLE.char_indices() {
            let mut markdown = Markdown::default();
            let lines = [
                markdown.push(&SAMPLE[..at], 30),
                markdown.push(&SAMPLE[at..], 30),
                markdown.finish(30),
            ]
            .concat();
            assert_eq!(lines, Markdown::whole(SAMPLE, 30));
        }
    }

    #[test]
    fn a_table_is_wrapped_to_fit() {
        let lines = Markdown::whole("|k|v|\n|-|-|\n|x|one two three four|", 14);
        assert_eq!(plain(&lines)[2..], ["x │ one two", "  │ three four"]);
    }

    #[test]
    fn no_cell_of_a_crooked_table_is_lost() {
        assert_eq!(
            plain(&Markdown::whole("|k|\n|-|\n|x|extra|", 40))[2],
            "|x|extra|"
        );
    }

    #[test]
    fn an_entity_cannot_spell_a_control_character() {
        assert_eq!(Markdown::whole("a&#27;[2J", 40)[0].styled(), "a[2J");
    }
}
