//! One line of styled text, which knows its width in columns.

use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(crate) struct Style {
    /// Bit `n` stands for the terminal's attribute `n`.
    attributes: u16,
    /// One of the terminal's own colours, so that the user's theme applies.
    colour: Option<u8>,
}

impl Style {
    pub(crate) const PLAIN: Self = Self {
        attributes: 0,
        colour: None,
    };
    pub(crate) const BOLD: Self = Self::attribute(1);
    pub(crate) const DIM: Self = Self::attribute(2);
    pub(crate) const ITALIC: Self = Self::attribute(3);
    pub(crate) const UNDERLINE: Self = Self::attribute(4);
    pub(crate) const STRUCK: Self = Self::attribute(9);
    pub(crate) const RED: Self = Self::colour(31);
    pub(crate) const GREEN: Self = Self::colour(32);
    pub(crate) const YELLOW: Self = Self::colour(33);
    pub(crate) const BLUE: Self = Self::colour(34);
    pub(crate) const MAGENTA: Self = Self::colour(35);
    pub(crate) const CYAN: Self = Self::colour(36);

    const fn attribute(code: u8) -> Self {
        Self {
            attributes: 1 << code,
            colour: None,
        }
    }

    const fn colour(code: u8) -> Self {
        Self {
            attributes: 0,
            colour: Some(code),
        }
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            attributes: self.attributes | other.attributes,
            colour: other.colour.or(self.colour),
        }
    }

    fn apply(self, text: &str) -> String {
        if self == Self::PLAIN {
            return text.into();
        }
        let attributes = (1..10).filter(|code| self.attributes & (1 << code) != 0);
        let codes: Vec<_> = attributes
            .chain(self.colour)
            .map(|code| code.to_string())
            .collect();
        format!("\x1b[{}m{text}\x1b[0m", codes.join(";"))
    }
}

/// It holds no control character, whatever it was given.
#[derive(Debug, Clone, Default, PartialEq)]
pub(crate) struct Line(Vec<(Style, String)>);

impl Line {
    pub(crate) fn new(style: Style, text: &str) -> Self {
        Self::default().with(style, text)
    }

    pub(crate) fn with(mut self, style: Style, text: &str) -> Self {
        self.push(style, text);
        self
    }

    pub(crate) fn then(mut self, rest: Self) -> Self {
        self.0.extend(rest.0);
        self
    }

    pub(crate) fn push(&mut self, style: Style, text: &str) {
        for c in text.chars() {
            match c {
                '\t' => self.push(style, "    "),
                '\n' => self.push_char(style, ' '),
                c if c.is_control() => {}
                c => self.push_char(style, c),
            }
        }
    }

    fn push_char(&mut self, style: Style, c: char) {
        match self.0.last_mut() {
            Some((last, text)) if *last == style => text.push(c),
            _ => self.0.push((style, c.into())),
        }
    }

    pub(crate) fn width(&self) -> usize {
        self.0.iter().map(|(_, text)| text.width()).sum()
    }

    pub(crate) fn plain(&self) -> String {
        self.0.iter().map(|(_, text)| text.as_str()).collect()
    }

    pub(crate) fn styled(&self) -> String {
        self.0
            .iter()
            .map(|(style, text)| style.apply(text))
            .collect()
    }

    fn cells(&self) -> Vec<Cell> {
        self.0
            .iter()
            .flat_map(|(style, text)| text.chars().map(|c| (*style, c)))
            .collect()
    }

    fn of(cells: &[Cell]) -> Self {
        let mut line = Self::default();
        for (style, c) in cells {
            line.push_char(*style, *c);
        }
        line
    }

    /// At most `columns` wide, with an ellipsis where it was cut.
    pub(crate) fn clipped(self, columns: usize) -> Self {
        if self.width() <= columns {
            return self;
        }
        let cells = self.cells();
        Self::of(&cells[..fitting(&cells, columns.saturating_sub(1))]).with(Style::DIM, "…")
    }

    /// Rows of at most `columns`, broken between words where that is possible.
    pub(crate) fn wrapped(&self, columns: usize) -> Vec<Self> {
        let cells = self.cells();
        let mut rest = &cells[..];
        let mut rows = Vec::new();
        loop {
            let most = fitting(rest, columns).max(1);
            if most >= rest.len() {
                rows.push(Self::of(rest));
                return rows;
            }
            let end = (1..=most)
                .rfind(|at| may_break(rest[at - 1].1, rest[*at].1))
                .unwrap_or(most);
            rows.push(Self::of(&rest[..end]));
            let spaces = rest[end..].iter().take_while(|(_, c)| *c == ' ').count();
            rest = &rest[end + spaces..];
            if rest.is_empty() {
                return rows;
            }
        }
    }
}

type Cell = (Style, char);

fn width(c: char) -> usize {
    // This selector makes the character before it an emoji, which is one column wider.
    if c == '\u{fe0f}' {
        1
    } else {
        c.width().unwrap_or(0)
    }
}

/// How many of the cells fit.
fn fitting(cells: &[Cell], columns: usize) -> usize {
    let mut used = 0;
    let fits = |(_, c): &&Cell| {
        used += width(*c);
        used <= columns
    };
    cells.iter().take_while(fits).count()
}

/// Chinese and Japanese have no spaces, and break anywhere but before a closing mark.
fn may_break(before: char, after: char) -> bool {
    let is_wide = width(after) == 2 || (width(before) == 2 && after.is_alphanumeric());
    after == ' ' || (is_wide && !"，。、；：！？）」』】》".contains(after))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rows(text: &str, columns: usize) -> Vec<String> {
        Line::new(Style::PLAIN, text)
            .wrapped(columns)
            .iter()
            .map(Line::plain)
            .collect()
    }

    #[test]
    fn words_are_kept_whole_where_they_fit() {
        assert_eq!(
            rows("one two three abcdefghij", 8),
            ["one two", "three", "abcdefgh", "ij"]
        );
    }

    #[test]
    fn wide_characters_count_twice_and_no_row_starts_with_a_closing_mark() {
        assert_eq!(rows("你好世界，再见", 8), ["你好世", "界，再见"]);
        assert_eq!(
            Line::new(Style::PLAIN, "你好世界").clipped(6).plain(),
            "你好…"
        );
    }

    #[test]
    fn control_characters_do_not_get_in() {
        assert_eq!(
            Line::new(Style::PLAIN, "a\x1b[2J\r\u{9b}\x07b").styled(),
            "a[2Jb"
        );
    }
}
