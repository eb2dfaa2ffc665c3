//! Emphasis, code and links within a line of Markdown.

use pulldown_cmark::{Event, HeadingLevel, Tag, TagEnd};

use super::{Line, Style};

#[derive(Default)]
pub(super) struct Inline {
    line: Line,
    /// One for each tag that is open.
    styles: Vec<Style>,
    /// Where the open link leads.
    target: String,
}

impl Inline {
    pub(super) fn add(&mut self, event: &Event) {
        let style = self.styles.last().copied().unwrap_or_default();
        match event {
            Event::Start(tag) => {
                self.styles.push(style.and(style_of(tag)));
                if let Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. } = tag {
                    self.target = dest_url.to_string();
                }
            }
            Event::End(tag) => {
                self.styles.pop();
                if matches!(tag, TagEnd::Link | TagEnd::Image)
                    && !self.line.plain().ends_with(&self.target)
                {
                    self.line.push(Style::DIM, &format!(" ({})", self.target));
                }
            }
            Event::Code(text) => self.line.push(style.and(Style::CYAN), text),
            Event::Text(text) | Event::Html(text) | Event::InlineHtml(text) => {
                self.line.push(style, text)
            }
            Event::TaskListMarker(is_done) => self
                .line
                .push(style, if *is_done { "[x] " } else { "[ ] " }),
            _ => {}
        }
    }

    pub(super) fn take(&mut self) -> Line {
        std::mem::take(&mut self.line)
    }
}

fn style_of(tag: &Tag) -> Style {
    match tag {
        Tag::Heading {
            level: HeadingLevel::H1 | HeadingLevel::H2,
            ..
        } => Style::BOLD.and(Style::MAGENTA),
        Tag::Heading { .. } | Tag::Strong | Tag::TableHead => Style::BOLD,
        Tag::Emphasis => Style::ITALIC,
        Tag::Strikethrough => Style::STRUCK,
        Tag::Link { .. } => Style::UNDERLINE,
        _ => Style::PLAIN,
    }
}
