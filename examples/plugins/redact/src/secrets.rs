//! Finds keys and tokens in text by their well-known shapes.

const PREFIXES: &[&str] = &[
    "sk-",
    "sk_live_",
    "ghp_",
    "gho_",
    "ghu_",
    "github_pat_",
    "glpat-",
    "xoxb-",
    "xoxp-",
    "AKIA",
    "AIza",
];
const SHORTEST: usize = 16;

/// `text` with each secret replaced, or `None` if it has none.
pub(crate) fn mask(text: &str) -> Option<String> {
    let in_token = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
    let mut masked = String::with_capacity(text.len());
    for piece in text.split_inclusive(|c| !in_token(c)) {
        let token = piece.trim_end_matches(|c| !in_token(c));
        let secret =
            token.len() >= SHORTEST && PREFIXES.iter().any(|prefix| token.starts_with(prefix));
        masked += if secret { "[REDACTED]" } else { token };
        masked += &piece[token.len()..];
    }
    (masked != text).then_some(masked)
}
