//! Highlights source code a line at a time.

use synoptic::{Highlighter, TokOpt};

use super::{Line, Style};

/// A longer line is minified or is data, and would take long.
const LONGEST: usize = 1000;

pub(crate) struct Code {
    highlighter: Option<Highlighter>,
    lines: usize,
}

impl Code {
    /// `language` is a name, as after a Markdown fence, or a file's extension.
    pub(crate) fn new(language: &str) -> Self {
        let language = language.to_lowercase();
        let extension = match language.as_str() {
            "rust" => "rs",
            "python" | "python3" => "py",
            "javascript" | "jsx" | "mjs" => "js",
            "typescript" => "ts",
            "shell" | "zsh" | "console" => "sh",
            "golang" => "go",
            "kotlin" => "kt",
            "csharp" | "c#" => "cs",
            "haskell" => "hs",
            "jsonc" => "json",
            "patch" => "diff",
            other => other,
        };
        Self {
            highlighter: synoptic::from_extension(extension, 4),
            lines: 0,
        }
    }

    pub(crate) fn next(&mut self, text: &str) -> Line {
        let Some(highlighter) = self.highlighter.as_mut().filter(|_| text.len() <= LONGEST) else {
            return Line::new(Style::PLAIN, text);
        };
        let text = Line::new(Style::PLAIN, text).plain();
        highlighter.append(&text);
        let mut line = Line::default();
        for token in highlighter.line(self.lines, &text) {
            match token {
                TokOpt::Some(text, kind) => line.push(style_of(&kind), &text),
                TokOpt::None(text) => line.push(Style::PLAIN, &text),
            }
        }
        self.lines += 1;
        // The text matters more than its colours.
        if line.plain() == text {
            line
        } else {
            Line::new(Style::PLAIN, &text)
        }
    }
}

fn style_of(kind: &str) -> Style {
    match kind {
        "comment" => Style::DIM,
        "keyword" | "kw" | "tag" => Style::MAGENTA,
        "string" | "character" | "insertion" => Style::GREEN,
        "digit" | "boolean" => Style::YELLOW,
        "function" | "macro" | "key" => Style::BLUE,
        "struct" | "namespace" | "attribute" | "header" => Style::CYAN,
        "deletion" => Style::RED,
        _ => Style::PLAIN,
    }
}
