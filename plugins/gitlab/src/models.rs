//! GitLab's names for models, and their makers' own.

/// The gateway takes these only by a dated id.
const DATED: &[(&str, &str)] = &[
    ("claude-haiku-4-5", "20251001"),
    ("claude-opus-4-5", "20251101"),
    ("claude-sonnet-4-5", "20250929"),
    ("gpt-5-mini", "2025-08-07"),
    ("gpt-5.1", "2025-11-13"),
    ("gpt-5.2", "2025-12-11"),
    ("gpt-5.4", "2026-03-05"),
    ("gpt-5.5", "2026-04-23"),
];

/// By rule and not by table, so that a model of a later catalog works too.
pub(crate) fn upstream_id(model: &str) -> String {
    let Some(name) = model.strip_prefix("duo-chat-") else {
        return model.into();
    };
    let id = match name.strip_prefix("gpt-") {
        Some(rest) => format!("gpt-{}", with_decimal_point(rest)),
        None => format!("claude-{name}"),
    };
    match DATED.iter().find(|(undated, _)| *undated == id) {
        Some((_, date)) => format!("{id}-{date}"),
        None => id,
    }
}

fn with_decimal_point(name: &str) -> String {
    match name.split_once('-') {
        Some((major, rest)) if rest.starts_with(|c: char| c.is_ascii_digit()) => {
            format!("{major}.{rest}")
        }
        _ => name.into(),
    }
}
