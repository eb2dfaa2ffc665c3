//! Telling when two ids name one model.

use super::table::plain;

/// What stays of an id when each provider's own decoration is taken off: the maker or region in
/// front, the date, `preview` or revision behind, and the choice of `.` or `-`.
fn essence(id: &str) -> String {
    let mut id = id.rsplit('/').next().unwrap_or(id);
    while let Some((_, rest)) =
        id.split_once('.').filter(|(maker, _)| maker.bytes().all(|c| c.is_ascii_alphabetic()) || *maker == "us-gov")
    {
        id = rest;
    }
    let id = match id
        .rsplit_once("-v")
        .filter(|(_, revision)| revision.contains(':') && revision.bytes().all(|c| c.is_ascii_digit() || c == b':'))
    {
        Some((id, _)) => id,
        None => id.strip_suffix("-v1").filter(|id| id.starts_with("claude")).unwrap_or(id),
    };
    let id = plain(id.split('@').next().unwrap_or(id));
    let mut words: Vec<_> = id.split('-').collect();
    let is_date = |word: &str| word.len() == 8 && word.starts_with("20") && word.bytes().all(|c| c.is_ascii_digit());
    while words.pop_if(|last| is_date(last) || matches!(*last, "preview" | "latest")).is_some() {}
    words.join("-")
}

/// The id among `ids` that names `wanted`: itself, or else the plainest other spelling.
pub(crate) fn find<'a>(wanted: &str, ids: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let essence_wanted = essence(wanted);
    ids.filter(|id| essence(id) == essence_wanted).min_by_key(|id| (*id != wanted, id.len()))
}

/// Up to five of `ids` that are close to `wanted`, closest first.
pub(crate) fn near<'a>(wanted: &str, ids: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let wanted = plain(&wanted[..wanted.floor_char_boundary(200)]);
    let score = |id: &str| {
        let id = plain(id);
        strsim::normalized_damerau_levenshtein(&wanted, &id) + if id.contains(&wanted) { 0.5 } else { 0.0 }
    };
    let mut scored: Vec<_> = ids.map(|id| (score(id), id)).filter(|(score, _)| *score >= 0.5).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    scored.into_iter().take(5).map(|(_, id)| id).collect()
}

#[test]
fn a_spelling_matches_and_another_model_never_does() {
    let matches = |wanted, id| find(wanted, [id].into_iter()).is_some();
    for id in [
        "claude-opus-4.5",
        "anthropic/claude-opus-4.5",
        "claude-opus-4-5@20251101",
        "eu.anthropic.claude-opus-4-5-20251101-v1:0",
    ] {
        assert!(matches("claude-opus-4-5", id), "{id}");
    }
    assert!(matches("gemini-3-pro", "gemini-3-pro-preview"));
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
