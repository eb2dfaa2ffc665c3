//! Finds the commands in a shell script, so that each can be checked.
//!
//! This is no shell. Whatever it cannot see through makes the script opaque, and then no narrow rule allows it.

use std::iter::Peekable;
use std::str::Chars;

const MAX_DEPTH: usize = 16;
const MAX_SCRIPT: usize = 128 << 10;
const KEYWORDS: &[&str] = &["if", "then", "else", "elif", "fi", "while", "until", "do", "done", "!", "{", "}", "time"];
/// Programs that run their arguments as a command.
const WRAPPERS: &[&str] = &[
    "sudo", "doas", "env", "nohup", "nice", "timeout", "xargs", "command", "builtin", "exec", "stdbuf", "setsid",
    "find", "watch",
];
const SHELLS: &[&str] = &["sh", "bash", "zsh", "dash"];
const MAX_WRAPPED_WORDS: usize = 16;

#[derive(Debug, Default, PartialEq)]
pub struct Script {
    pub(super) commands: Vec<Command>,
    pub(super) opaque: bool,
}

#[derive(Debug, Default, PartialEq)]
pub(super) struct Command {
    /// With quotes removed.
    pub(super) words: Vec<String>,
    pub(super) writes: Vec<String>,
    pub(super) reads: Vec<String>,
}

impl Command {
    /// Other readings, for deny rules: without the program's folder, leading variables or a wrapper.
    pub(super) fn unwrapped(&self) -> impl Iterator<Item = String> {
        let starts = if self.words.first().is_some_and(|first| is_wrapper(first)) { MAX_WRAPPED_WORDS } else { 1 };
        (0..self.words.len().min(starts)).map(|at| {
            [base_name(&self.words[at])]
                .into_iter()
                .chain(self.words[at + 1..].iter().map(String::as_str))
                .collect::<Vec<_>>()
                .join(" ")
        })
    }
}

fn base_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

fn is_wrapper(word: &str) -> bool {
    word.contains('=') || WRAPPERS.contains(&base_name(word))
}

/// The commands of a script, nested ones included.
pub fn split(script: &str) -> Script {
    let mut found = Script { opaque: script.len() > MAX_SCRIPT, ..Script::default() };
    if !found.opaque {
        Lexer::run(&mut script.chars().peekable(), &mut found, 0, None);
    }
    found
}

struct Lexer<'a, 'b> {
    chars: &'a mut Peekable<Chars<'b>>,
    found: &'a mut Script,
    depth: usize,
    command: Command,
    word: Option<String>,
    /// `>` or `<`, if the next word is its target.
    redirect: Option<char>,
}

impl<'a, 'b> Lexer<'a, 'b> {
    /// Reads up to and including `closer`.
    fn run(chars: &'a mut Peekable<Chars<'b>>, found: &'a mut Script, depth: usize, closer: Option<char>) {
        if depth > MAX_DEPTH {
            found.opaque = true;
            return chars.for_each(drop);
        }
        let mut lexer = Self { chars, found, depth, command: Command::default(), word: None, redirect: None };
        loop {
            match lexer.chars.next() {
                next if next == closer => break,
                Some(c) => lexer.step(c),
                None => break lexer.found.opaque = true,
            }
        }
        lexer.end_command();
    }

    fn step(&mut self, c: char) {
        match c {
            ' ' | '\t' => self.end_word(),
            '&' if self.chars.peek() == Some(&'>') => self.end_word(),
            ';' | '\n' | '|' | '&' => self.end_command(),
            '#' if self.word.is_none() => while self.chars.next_if(|c| *c != '\n').is_some() {},
            '(' => {
                // After a word this is a function, an array or a pattern.
                self.found.opaque |=
                    self.word.is_some() || !self.command.words.is_empty() || self.chars.peek() == Some(&'(');
                self.end_command();
                self.nested(')');
            }
            ')' => self.found.opaque = true,
            '<' | '>' => self.redirection(c),
            '\'' => self.quoted('\''),
            '"' => self.quoted('"'),
            '\\' => self.chars.next().filter(|c| *c != '\n').into_iter().for_each(|c| self.push(c)),
            '$' if matches!(self.chars.peek(), Some('\'' | '"')) => self.found.opaque = true,
            c => self.expanding(c),
        }
    }

    fn push(&mut self, c: char) {
        self.word.get_or_insert_default().push(c);
    }

    fn nested(&mut self, closer: char) {
        Lexer::run(self.chars, self.found, self.depth + 1, Some(closer));
    }

    /// A character where the shell substitutes: outside quotes, or in double ones.
    fn expanding(&mut self, c: char) {
        match (c, self.chars.peek()) {
            ('$', Some('(')) => {
                self.chars.next();
                self.found.opaque |= self.chars.peek() == Some(&'(');
                self.nested(')');
                self.word.get_or_insert_default().push_str("$(…)");
            }
            // The shell unescapes the text between backticks before it parses it, and we do not.
            ('`', _) => {
                self.found.opaque |= self.chars.clone().take_while(|c| *c != '`').any(|c| "\\'\"#".contains(c));
                self.nested('`');
                self.word.get_or_insert_default().push_str("$(…)");
            }
            ('$', Some('{' | '[')) => {
                let name = self.chars.clone().skip(1).find(|c| !c.is_ascii_alphanumeric() && *c != '_');
                self.found.opaque |= name != Some('}');
                self.push(c);
            }
            _ => self.push(c),
        }
    }

    fn quoted(&mut self, quote: char) {
        self.word.get_or_insert_default();
        loop {
            match self.chars.next() {
                None => return self.found.opaque = true,
                Some(c) if c == quote => return,
                Some(c) if quote == '\'' => self.push(c),
                Some('\\') => match self.chars.next_if(|c| "$`\"\\\n".contains(*c)) {
                    Some('\n') => {}
                    escaped => self.push(escaped.unwrap_or('\\')),
                },
                Some(c) => self.expanding(c),
            }
        }
    }

    fn redirection(&mut self, first: char) {
        self.word
            .take_if(|word| !word.is_empty() && word.bytes().all(|c| c.is_ascii_digit()) && self.redirect.is_none());
        self.end_word();
        if self.chars.next_if_eq(&'(').is_some() {
            return self.nested(')');
        }
        let operator: String =
            std::iter::once(first).chain(std::iter::from_fn(|| self.chars.next_if(|c| "<>|&".contains(*c)))).collect();
        // A here-document's lines follow rules of their own.
        self.found.opaque |= operator == "<<" || operator.len() > 3;
        self.redirect = Some(match operator.as_str() {
            ">&" | "<&" => '&',
            operator if operator.contains('>') => '>',
            _ => '<',
        });
    }

    fn end_word(&mut self) {
        let Some(word) = self.word.take() else { return };
        match self.redirect.take() {
            Some('&') if word == "-" || word.bytes().all(|c| c.is_ascii_digit()) => {}
            Some('<') => self.command.reads.push(word),
            Some(_) => {
                self.found.opaque |= word.contains(['$', '*', '?', '{']);
                self.command.writes.push(word);
            }
            None if self.command.words.is_empty() && KEYWORDS.contains(&word.as_str()) => {}
            None => self.command.words.push(word),
        }
    }

    fn end_command(&mut self) {
        self.end_word();
        self.redirect = None;
        let command = std::mem::take(&mut self.command);
        let words = &command.words;
        let wrapped = words.first().is_some_and(|first| is_wrapper(first));
        let program = words.iter().find(|word| !word.contains('=')).map_or("", |word| base_name(word));
        self.found.opaque |= (program.contains(['$', '*', '?', '{', '[']) && !matches!(program, "[" | "[["))
            || matches!(program, "case" | "function" | "coproc" | "alias" | "trap");
        let shell = words
            .iter()
            .take(if wrapped { MAX_WRAPPED_WORDS } else { 1 })
            .position(|word| SHELLS.contains(&base_name(word)) || word == "eval");
        if let Some(at) = shell {
            let flag = words[at..]
                .iter()
                .position(|word| word.starts_with('-') && !word.starts_with("--") && word.contains('c'));
            let inner = if words[at] == "eval" {
                Some(words[at + 1..].join(" "))
            } else {
                flag.and_then(|flag| words.get(at + flag + 1).cloned())
            };
            match inner {
                Some(inner) => Lexer::run(&mut inner.chars().peekable(), self.found, self.depth + 1, None),
                // It reads its script from a pipe.
                None => self.found.opaque |= words[at + 1..].iter().all(|word| word.starts_with('-')),
            }
        }
        if command != Command::default() {
            self.found.commands.push(command);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn commands(script: &str) -> Vec<String> {
        let found = split(script);
        assert!(!found.opaque, "{script}");
        found.commands.iter().map(|command| command.words.join(" ")).collect()
    }

    #[test]
    fn each_part_of_a_compound_command_is_found() {
        assert_eq!(commands("a 1 && b | c; d & e\nf || (g)"), ["a 1", "b", "c", "d", "e", "f", "g"]);
        assert_eq!(commands("echo \"x $(rm a) `rm b`\" <(rm c)"), ["rm a", "rm b", "rm c", "echo x $(…) $(…)"]);
        assert_eq!(commands("if a; then r\\m 'x;y' # ; z\nfi"), ["a", "rm x;y"]);
        assert_eq!(commands("sudo bash -lc 'a; b'"), ["a", "b", "sudo bash -lc a; b"]);
    }

    #[test]
    fn a_redirection_is_no_argument() {
        let found = split("a 2>&1 >out 2>>err <in &>both");
        let words = |words: &[&str]| words.iter().map(|word| word.to_string()).collect();
        assert_eq!(
            found.commands,
            [Command { words: words(&["a"]), writes: words(&["out", "err", "both"]), reads: words(&["in"]) }]
        );
    }

    #[test]
    fn what_cannot_be_seen_through_is_opaque() {
        let deep = "$(".repeat(10_000);
        for script in [
            "a 'b",
            "$X y",
            "a <<E\nb\nE",
            "f() { a; }",
            "a $'\\x3b'",
            "a ${x:-$(b)}",
            "a | sh",
            "a >$F",
            "{a,b}",
            "a `b \\`c\\``",
            &deep,
        ] {
            assert!(split(script).opaque, "{script}");
        }
    }
}
