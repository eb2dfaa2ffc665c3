//! A command's template: its arguments, and the shell snippets in it.

pub(super) enum Piece<'a> {
    Text(&'a str),
    /// What stands in ``!`…` ``.
    Shell(&'a str),
}

pub(super) fn pieces(mut template: &str) -> Vec<Piece<'_>> {
    let mut pieces = Vec::new();
    while let Some((before, rest)) = template.split_once("!`")
        && let Some((script, after)) = rest.split_once('`')
    {
        pieces.extend([Piece::Text(before), Piece::Shell(script)]);
        template = after;
    }
    pieces.push(Piece::Text(template));
    pieces
}

/// What follows a command's name, as one template takes it.
pub(super) struct Arguments<'a> {
    pub(super) whole: &'a str,
    /// For `$1` and on. The highest that the template names has all the words that are left.
    pub(super) numbered: Vec<String>,
    is_named: bool,
}

impl<'a> Arguments<'a> {
    pub(super) fn new(template: &str, whole: &'a str) -> Self {
        let highest = template
            .split('$')
            .skip(1)
            .filter_map(|piece| Some(number(piece)?.0))
            .max();
        let mut numbered: Vec<_> = words(whole).into_iter().map(String::from).collect();
        if let Some(highest) = highest.filter(|highest| *highest < numbered.len()) {
            let rest = numbered.split_off(highest - 1).join(" ");
            numbered.push(rest);
        }
        Self {
            whole,
            numbered,
            is_named: highest.is_some() || template.contains("$ARGUMENTS"),
        }
    }

    /// In one pass, so that a `$1` among the arguments stays text.
    pub(super) fn fill(&self, text: &str) -> String {
        let mut pieces = text.split('$');
        let mut filled = pieces.next().unwrap_or_default().to_owned();
        for piece in pieces {
            if let Some(rest) = piece.strip_prefix("ARGUMENTS") {
                filled.extend([self.whole, rest]);
            } else if let Some((number, rest)) = number(piece) {
                filled.extend([
                    self.numbered.get(number - 1).map_or("", String::as_str),
                    rest,
                ]);
            } else {
                filled.extend(["$", piece]);
            }
        }
        filled
    }

    /// What follows a template that has no place for them.
    pub(super) fn unplaced(&self) -> String {
        if self.is_named || self.whole.is_empty() {
            String::new()
        } else {
            format!("\n\n{}", self.whole)
        }
    }
}

/// The number from one that a text starts with, and the rest.
fn number(text: &str) -> Option<(usize, &str)> {
    let rest = text.trim_start_matches(|c: char| c.is_ascii_digit());
    let number = text[..text.len() - rest.len()]
        .parse()
        .ok()
        .filter(|number| *number > 0)?;
    Some((number, rest))
}

/// What is in quotes is one word.
pub(super) fn words(arguments: &str) -> Vec<&str> {
    let mut words = Vec::new();
    let mut rest = arguments.trim();
    while !rest.is_empty() {
        let quoted = ['"', '\'']
            .into_iter()
            .find_map(|quote| rest.strip_prefix(quote)?.split_once(quote));
        let (word, after) = quoted
            .or_else(|| rest.split_once(char::is_whitespace))
            .unwrap_or((rest, ""));
        words.push(word);
        rest = after.trim_start();
    }
    words
}

#[test]
fn arguments_fill_their_places() {
    let cases = [
        ("$2, then $1", "a b c", "b c, then a"),
        ("$1|$2", "'a b' it's", "a b|it's"),
        ("$ARGUMENTS and $1", "$1", "$1 and $1"),
        ("$10", "1 2 3 4 5 6 7 8 9 ten more", "ten more"),
        ("$HOME $0 $2.", "a", "$HOME $0 ."),
        ("Review", "a b", "Review\n\na b"),
    ];
    for (template, written, wanted) in cases {
        let arguments = Arguments::new(template, written);
        assert_eq!(arguments.fill(template) + &arguments.unplaced(), wanted);
    }
}
