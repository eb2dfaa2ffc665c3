//! Finds the commands in a shell script, so that each can be checked.
//!
//! This is no shell. Whatever it cannot see through makes the script opaque, and then no narrow rule allows it.
//!
//! It is written by hand because a model writes the input, so the reader must be linear and bounded.
//! `brush-parser` 0.4 is neither: ten unclosed `$((` take it seconds, and deep nesting overflows the
//! stack, which ends the process. A guard against that would be most of this reader again.

use std::iter::Peekable;
use std::str::Chars;

const MAX_DEPTH: usize = 16;
const MAX_SCRIPT: usize = 128 << 10;
const KEYWORDS: &[&str] = &[
    "if", "then", "else", "elif", "fi", "while", "until", "do", "done", "!", "{", "}", "time",
];
/// Programs that run their arguments as a command.
const WRAPPERS: &[&str] = &[
    "sudo", "doas", "env", "nohup", "nice", "timeout", "xargs", "command", "builtin", "exec",
    "stdbuf", "setsid", "find", "watch",
];
const SHELLS: &[&str] = &["sh", "bash", "zsh", "dash"];
const MAX_WRAPPED_WORDS: usize = 16;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Script {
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
        (0..self.possible_programs().len()).map(|at| {
            let mut words: Vec<_> = self.words[at..].iter().map(String::as_str).collect();
            words[0] = base_name(words[0]);
            words.join(" ")
        })
    }

    pub(super) fn changes_directory_to(&self) -> Option<&str> {
        let (program, arguments) = self.words.split_first()?;
        if program != "cd" && program != "pushd" {
            return None;
        }
        let destination = arguments.iter().find(|word| !word.starts_with('-'));
        Some(destination.map_or("~", String::as_str))
    }

    /// The words that may name what runs. Behind a wrapper's flags, that is any of the first few.
    fn possible_programs(&self) -> &[String] {
        let is_wrapped = self.words.first().is_some_and(|first| is_wrapper(first));
        let count = if is_wrapped { MAX_WRAPPED_WORDS } else { 1 };
        &self.words[..count.min(self.words.len())]
    }

    /// Whether what runs is computed, or is a construct that defers other commands.
    fn hides_its_program(&self) -> bool {
        let program = self
            .words
            .iter()
            .find(|word| !word.contains('='))
            .map_or("", |word| base_name(word));
        match program {
            "[" | "[[" => false,
            "case" | "function" | "coproc" | "alias" | "trap" => true,
            _ => program.contains(['$', '*', '?', '{', '[']),
        }
    }

    fn inner_script(&self) -> Inner {
        let runs_scripts = |word: &String| word == "eval" || SHELLS.contains(&base_name(word));
        let Some(at) = self.possible_programs().iter().position(runs_scripts) else {
            return Inner::None;
        };
        let arguments = &self.words[at + 1..];
        if self.words[at] == "eval" {
            return Inner::Text(arguments.join(" "));
        }
        let is_command_flag =
            |word: &String| word.starts_with('-') && !word.starts_with("--") && word.contains('c');
        if let Some(flag) = arguments.iter().position(is_command_flag)
            && let Some(script) = arguments.get(flag + 1)
        {
            return Inner::Text(script.clone());
        }
        if arguments.iter().all(|word| word.starts_with('-')) {
            Inner::Piped
        } else {
            Inner::None
        }
    }
}

/// The script that a command hands to another shell.
enum Inner {
    None,
    Text(String),
    Piped,
}

/// What the next word is for.
enum Redirect {
    Read,
    Write,
    /// After `>&`: a descriptor if the word is a number, and otherwise a file to write.
    Duplicate,
}

fn is_number(word: &str) -> bool {
    word.bytes().all(|c| c.is_ascii_digit())
}

fn base_name(word: &str) -> &str {
    word.rsplit('/').next().unwrap_or(word)
}

pub(super) fn is_wrapper(word: &str) -> bool {
    word.contains('=') || WRAPPERS.contains(&base_name(word))
}

/// The commands of a script, nested ones included.
pub(super) fn split(script: &str) -> Script {
    let mut found = Script {
        opaque: script.len() > MAX_SCRIPT,
        ..Script::default()
    };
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
    redirect: Option<Redirect>,
}

impl<'a, 'b> Lexer<'a, 'b> {
    /// Reads up to and including `closer`.
    fn run(
        chars: &'a mut Peekable<Chars<'b>>,
        found: &'a mut Script,
        depth: usize,
        closer: Option<char>,
    ) {
        if depth > MAX_DEPTH {
            found.opaque = true;
            chars.for_each(drop);
            return;
        }
        let mut lexer = Self {
            chars,
            found,
            depth,
            command: Command::default(),
            word: None,
            redirect: None,
        };
        loop {
            match lexer.chars.next() {
                next if next == closer => break,
                Some(c) => lexer.step(c),
                None => {
                    lexer.found.opaque = true;
                    break;
                }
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
                self.found.opaque |= self.word.is_some()
                    || !self.command.words.is_empty()
                    || self.chars.peek() == Some(&'(');
                self.end_command();
                self.nested(')');
            }
            ')' => self.found.opaque = true,
            '<' | '>' => self.redirection(c),
            '\'' => self.quoted('\''),
            '"' => self.quoted('"'),
            '\\' => match self.chars.next() {
                None | Some('\n') => {}
                Some(escaped) => self.push(escaped),
            },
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
                self.found.opaque |= self
                    .chars
                    .clone()
                    .take_while(|c| *c != '`')
                    .any(|c| "\\'\"#".contains(c));
                self.nested('`');
                self.word.get_or_insert_default().push_str("$(…)");
            }
            ('$', Some('{' | '[')) => {
                let name = self
                    .chars
                    .clone()
                    .skip(1)
                    .find(|c| !c.is_ascii_alphanumeric() && *c != '_');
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
                None => {
                    self.found.opaque = true;
                    return;
                }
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
        let names_descriptor = self
            .word
            .as_ref()
            .is_some_and(|word| !word.is_empty() && is_number(word));
        if names_descriptor && self.redirect.is_none() {
            self.word = None;
        }
        self.end_word();
        if self.chars.next_if_eq(&'(').is_some() {
            return self.nested(')');
        }
        let mut operator = String::from(first);
        while let Some(c) = self.chars.next_if(|c| "<>|&".contains(*c)) {
            operator.push(c);
        }
        // A here-document's lines follow rules of their own.
        self.found.opaque |= operator == "<<" || operator.len() > 3;
        self.redirect = Some(match operator.as_str() {
            ">&" | "<&" => Redirect::Duplicate,
            operator if operator.contains('>') => Redirect::Write,
            _ => Redirect::Read,
        });
    }

    fn end_word(&mut self) {
        let Some(word) = self.word.take() else { return };
        match self.redirect.take() {
            Some(Redirect::Duplicate) if word == "-" || is_number(&word) => {}
            Some(Redirect::Read) => self.command.reads.push(word),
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
        self.found.opaque |= command.hides_its_program();
        match command.inner_script() {
            Inner::Text(script) => Lexer::run(
                &mut script.chars().peekable(),
                self.found,
                self.depth + 1,
                None,
            ),
            Inner::Piped => self.found.opaque = true,
            Inner::None => {}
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
        found
            .commands
            .iter()
            .map(|command| command.words.join(" "))
            .collect()
    }

    #[test]
    fn each_part_of_a_compound_command_is_found() {
        assert_eq!(
            commands("a 1 && b | c; d & e\nf || (g)"),
            ["a 1", "b", "c", "d", "e", "f", "g"]
        );
    }

    #[test]
    fn a_substituted_command_is_found() {
        assert_eq!(
            commands("echo \"x $(rm a) `rm b`\" <(rm c)"),
            ["rm a", "rm b", "rm c", "echo x $(…) $(…)"]
        );
    }

    #[test]
    fn keywords_quotes_and_comments_are_taken_off() {
        assert_eq!(commands("if a; then r\\m 'x;y' # ; z\nfi"), ["a", "rm x;y"]);
    }

    #[test]
    fn a_script_for_another_shell_is_read_too() {
        assert_eq!(
            commands("sudo bash -lc 'a; b'"),
            ["a", "b", "sudo bash -lc a; b"]
        );
    }

    #[test]
    fn a_redirection_is_no_argument() {
        let found = split("a 2>&1 >out 2>>err <in &>both");
        let words = |words: &[&str]| words.iter().map(|word| word.to_string()).collect();
        assert_eq!(
            found.commands,
            [Command {
                words: words(&["a"]),
                writes: words(&["out", "err", "both"]),
                reads: words(&["in"])
            }]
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
