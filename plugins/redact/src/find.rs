//! Finds secrets by their well-known shapes, and by the user's patterns.

use std::ops::Range;

use memchr::memmem;
use plugbay_sdk::Result;
use regex::Regex;
use serde::Deserialize;

const PREFIXES: &[&str] = &[
    "sk-",
    "sk_live_",
    "sk_test_",
    "rk_live_",
    "whsec_",
    "ghp_",
    "gho_",
    "ghu_",
    "ghs_",
    "ghr_",
    "github_pat_",
    "glpat-",
    "xoxa-",
    "xoxb-",
    "xoxp-",
    "xapp-",
    "AKIA",
    "ASIA",
    "AIza",
    "gsk_",
    "hf_",
    "npm_",
    "pypi-",
    "xai-",
];
/// How a JSON Web Token starts.
const TOKEN: &str = "eyJ";
/// A shorter word is no key.
const SHORTEST: usize = 16;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Options {
    #[serde(default)]
    patterns: Vec<String>,
}

pub(crate) struct Finder {
    patterns: Vec<Regex>,
    key_start: memmem::Finder<'static>,
    scheme_end: memmem::Finder<'static>,
}

impl Finder {
    pub(crate) fn from_options() -> Result<Self> {
        let options: Options = plugbay_sdk::options()?;
        // The regex's own error would quote the pattern, which may be the secret.
        let compile = |(at, pattern): (usize, &String)| {
            Regex::new(pattern)
                .map_err(|_| format!("its options.patterns[{at}] is no regular expression"))
        };
        Ok(Self {
            patterns: options
                .patterns
                .iter()
                .enumerate()
                .map(compile)
                .collect::<Result<_>>()?,
            key_start: memmem::Finder::new("-----BEGIN "),
            scheme_end: memmem::Finder::new("://"),
        })
    }

    /// In order, with those that overlap joined.
    pub(crate) fn find(&self, text: &str) -> Vec<Range<usize>> {
        let mut found = keys(text);
        found.extend(
            self.key_start
                .find_iter(text.as_bytes())
                .filter_map(|at| private_key(text, at)),
        );
        found.extend(
            self.scheme_end
                .find_iter(text.as_bytes())
                .filter_map(|at| password(text, at + 3)),
        );
        for pattern in &self.patterns {
            found.extend(
                pattern
                    .find_iter(text)
                    .map(|found| found.range())
                    .filter(|range| !range.is_empty()),
            );
        }

        found.sort_by_key(|range| range.start);
        found.dedup_by(|next, last| {
            let overlaps = next.start < last.end;
            if overlaps {
                last.end = last.end.max(next.end);
            }
            overlaps
        });
        found
    }
}

fn is_in_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() | (byte == b'-') | (byte == b'_')
}

/// Looks only at long words, each of which covers a whole block of half the shortest length.
fn keys(text: &str) -> Vec<Range<usize>> {
    const BLOCK: usize = SHORTEST / 2;
    let bytes = text.as_bytes();
    let mut found = Vec::new();
    let mut searched = 0;
    for (number, block) in bytes.as_chunks::<BLOCK>().0.iter().enumerate() {
        let at = number * BLOCK;
        // Without short cuts, which would be branches.
        if !block.iter().fold(true, |all, byte| all & is_in_word(*byte)) || at < searched {
            continue;
        }
        let start = bytes[..at]
            .iter()
            .rposition(|byte| !is_in_word(*byte))
            .map_or(0, |before| before + 1);
        searched = word_end(bytes, at);
        found.extend(key(text, start..searched));
    }
    found
}

fn word_end(bytes: &[u8], from: usize) -> usize {
    from + bytes[from..]
        .iter()
        .take_while(|byte| is_in_word(**byte))
        .count()
}

fn key(text: &str, mut word: Range<usize>) -> Option<Range<usize>> {
    // In JSON that is quoted as text, a key may follow an escape such as `\n`.
    if text[..word.start].ends_with('\\') && text[word.clone()].starts_with(['n', 'r', 't']) {
        word.start += 1;
    }
    let letters = &text[word.clone()];
    if letters.len() < SHORTEST {
        return None;
    }
    if letters.starts_with(TOKEN) && text[word.end..].starts_with(".eyJ") {
        for _ in 0..2 {
            if text[word.end..].starts_with('.') {
                word.end = word_end(text.as_bytes(), word.end + 1);
            }
        }
        return Some(word);
    }

    // Names such as `hf_hub_download_url` have these prefixes too, and only small letters.
    let looks_random = letters.starts_with("sk-")
        || letters
            .bytes()
            .any(|byte| byte.is_ascii_digit() || byte.is_ascii_uppercase());
    (looks_random && PREFIXES.iter().any(|prefix| letters.starts_with(prefix))).then_some(word)
}

/// A PEM block that starts at `at`. One that was cut short runs as far as its base64 does.
fn private_key(text: &str, at: usize) -> Option<Range<usize>> {
    const DASHES: &str = "-----";
    let after_dashes = |from: usize| Some(from + text[from..].find(DASHES)? + DASHES.len());
    let body =
        after_dashes(at + DASHES.len()).filter(|body| text[at..*body].contains("PRIVATE KEY"))?;

    let closed = after_dashes(body)
        .filter(|label| text[*label..].starts_with("END "))
        .and_then(after_dashes);
    let is_base64 = |byte: &u8| byte.is_ascii_alphanumeric() || b"+/=\r\n".contains(byte);
    Some(at..closed.unwrap_or_else(|| body + text[body..].bytes().take_while(is_base64).count()))
}

/// The password of a URL whose authority starts at `at`.
fn password(text: &str, at: usize) -> Option<Range<usize>> {
    let authority = text[at..]
        .split(|c: char| c.is_whitespace() || "/\"'".contains(c))
        .next()?;
    let (user, password) = authority.rsplit_once('@')?.0.split_once(':')?;
    let start = at + user.len() + 1;
    (!password.is_empty()).then_some(start..start + password.len())
}
