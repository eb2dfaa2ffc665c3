//! Telling when two ids name one model.

use std::borrow::Borrow;

use plugbay_types::Error;

use super::table::plain;

pub(super) const MAX_SUGGESTIONS: usize = 5;

/// The id among `ids` that names `wanted`: itself, or else the plainest other spelling.
pub(super) fn find<'a>(wanted: &str, ids: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let essence_wanted = essence(wanted);
    ids.filter(|id| essence(id) == essence_wanted)
        .min_by_key(|id| (*id != wanted, id.len()))
}

/// A few of `ids` that are close to `wanted`, closest first.
pub(super) fn near<'a>(wanted: &str, ids: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let wanted = plain(&wanted[..wanted.floor_char_boundary(200)]);
    let score = |id: &str| {
        let id = plain(id);
        let bonus = if id.contains(&wanted) { 0.5 } else { 0.0 };
        strsim::normalized_damerau_levenshtein(&wanted, &id) + bonus
    };
    let mut scored: Vec<_> = ids
        .map(|id| (score(id), id))
        .filter(|(score, _)| *score >= 0.5)
        .collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored
        .into_iter()
        .take(MAX_SUGGESTIONS)
        .map(|(_, id)| id)
        .collect()
}

pub(super) fn suggest(error: Error, near: &[impl Borrow<str>]) -> Error {
    if near.is_empty() {
        return error;
    }
    error.hint(format!("did you mean {}?", near.join(", ")))
}

/// What stays of an id when each provider's own decoration is taken off: the maker or region in
/// front, the date, `preview` or revision behind, and the choice of `.` or `-`.
pub(super) fn essence(id: &str) -> String {
    let id = without_revision(without_maker(id));
    let id = plain(id.split('@').next().unwrap_or(id));
    let mut words: Vec<_> = id.split('-').collect();
    while words
        .last()
        .is_some_and(|word| is_date(word) || matches!(*word, "preview" | "latest"))
    {
        words.pop();
    }
    words.join("-")
}

fn without_maker(id: &str) -> &str {
    let mut id = id.rsplit('/').next().unwrap_or(id);
    while let Some((prefix, rest)) = id.split_once('.')
        && (prefix == "us-gov" || prefix.bytes().all(|c| c.is_ascii_alphabetic()))
    {
        id = rest;
    }
    id
}

fn without_revision(id: &str) -> &str {
    let Some((stem, revision)) = id.rsplit_once("-v") else {
        return id;
    };
    let is_numbered =
        revision.contains(':') && revision.bytes().all(|c| c.is_ascii_digit() || c == b':');
    if is_numbered || (revision == "1" && stem.starts_with("claude")) {
        stem
    } else {
        id
    }
}

fn is_date(word: &str) -> bool {
    word.len() == 8 && word.starts_with("20") && word.bytes().all(|c| c.is_ascii_digit())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(wanted: &str, id: &str) -> bool {
        find(wanted, [id].into_iter()).is_some()
    }

    #[test]
    fn each_providers_spelling_matches() {
        for id in [
            "claude-opus-4.5",
            "anthropic/claude-opus-4.5",
            "claude-opus-4-5@20251101",
            "eu.anthropic.claude-opus-4-5-20251101-v1:0",
        ] {
            assert!(matches("claude-opus-4-5", id), "{id}");
        }
        assert!(matches("gemini-3-pro", "gemini-3-pro-preview"));
    }

    #[test]
    fn another_model_never_matches() {
        for (wanted, id) in [
            ("gpt-5.2", "gpt-5.2-codex"),
            ("gpt-5", "gpt-5.2"),
            ("gpt-5.2", "gpt-5.2-chat-latest"),
            ("claude-opus-4", "claude-opus-4-5"),
            ("gemini-3-pro", "gemini-3.1-pro-preview"),
            ("glm-4.7", "glm-4.7-flash"),
            ("deepseek-v3", "deepseek-v4"),
        ] {
            assert!(!matches(wanted, id), "{wanted} is not {id}");
        }
    }
}
