//! Recognising secrets, so that they reach no log, error, dry run or plugin.

use std::collections::BTreeSet;
use std::sync::Mutex;

use plugbay_types::Error;
use plugbay_types::internal::lock;
use serde_json::Value;
use url::Url;

pub(crate) const MASK: &str = "***";
/// Shorter values are placeholders such as `EMPTY`, and masking them would garble ordinary words.
const SHORTEST: usize = 7;

/// Every secret that this process has handled. It is process-wide, as logs are.
static SEEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

pub(crate) fn remember(secret: &str) {
    let token = secret.strip_prefix("Bearer ").unwrap_or(secret);
    let mut seen = lock(&SEEN);
    if token.len() >= SHORTEST && !seen.contains(token) {
        seen.insert(token.into());
    }
}

/// `text` without any secret that this process has handled. Providers echo keys in their errors.
pub fn scrub(text: &str) -> String {
    // In reverse, so that a secret is masked before another that is its prefix.
    lock(&SEEN)
        .iter()
        .rev()
        .fold(text.to_owned(), |text, secret| if text.contains(secret) { text.replace(secret, MASK) } else { text })
}

pub(crate) fn scrubbed(mut error: Error) -> Error {
    error.message = scrub(&error.message);
    error
}

/// Whether a header, option or query parameter of this name holds a secret.
pub(crate) fn is_secret_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let words = [
        "secret",
        "password",
        "authorization",
        "auth-",
        "cookie",
        "credential",
        "apikey",
        "api-key",
        "api_key",
        "accesskey",
    ];
    let endings = ["key", "token", "auth", "signature", "jwt"];
    words.iter().any(|word| name.contains(word)) || endings.iter().any(|ending| name.ends_with(ending))
}

/// Masks, and remembers, whatever in `value` looks like a secret.
pub(crate) fn mask(value: &mut Value, secret: bool) {
    match value {
        // A template names a secret without holding it.
        Value::String(text) if text.is_empty() || is_template(text) => {}
        Value::String(text) if secret => remember(&std::mem::replace(text, MASK.into())),
        Value::String(text) if text.contains("://") => *text = mask_url(text),
        Value::Array(items) => {
            let mut after_flag = false;
            for item in items {
                let flag = item
                    .as_str()
                    .filter(|word| word.starts_with('-'))
                    .map(|word| word.split_once('=').unwrap_or((word, "")));
                let (names_secret, joined) =
                    flag.map_or((false, false), |(name, rest)| (is_secret_name(name), !rest.is_empty()));
                mask(item, secret || after_flag || (names_secret && joined));
                after_flag = names_secret && !joined;
            }
        }
        Value::Object(fields) => {
            for (name, field) in fields {
                let here = (is_secret_name(name) && !field.is_object())
                    || matches!(name.as_str(), "environment" | "credentials");
                // The keys of rules are patterns such as `*.key`, and their values are decisions.
                if !matches!(name.as_str(), "permission" | "restrict") {
                    mask(field, secret || here);
                }
            }
        }
        _ => {}
    }
}

fn is_template(text: &str) -> bool {
    let text = text.strip_prefix("Bearer ").unwrap_or(text);
    (text.starts_with("{env:") || text.starts_with("{file:")) && text.find('}') == Some(text.len() - 1)
}

/// A URL without its password and the secrets in its query.
pub(crate) fn mask_url(text: &str) -> String {
    let Some(url) = Url::parse(text).ok().filter(|_| !text.contains(char::is_whitespace)) else { return text.into() };
    let pairs = url.query().into_iter().flat_map(|query| query.split('&')).filter_map(|pair| pair.split_once('='));
    let in_query = pairs.filter(|(name, _)| is_secret_name(name) || *name == "sig").map(|(_, value)| value);
    let secrets = in_query.chain(url.password().or(Some(url.username()))).filter(|secret| !secret.is_empty());
    secrets.fold(text.to_owned(), |text, secret| {
        remember(secret);
        text.replacen(&format!("{secret}@"), "***@", 1).replace(&format!("={secret}"), "=***")
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn secrets_are_masked_and_their_neighbours_are_not() {
        let mut value = json!({
            "apiKey": "hunter2-hunter2", "token": "{env:T}", "author": "me", "maxTokens": 5,
            "url": "postgres://me:pw@db/x?api-version=1&key=abc", "environment": {"A": "b"},
            "command": ["run", "--token", "t", "--api-key=k", "--port", "1"],
        });
        mask(&mut value, false);
        let masked = json!({
            "apiKey": "***", "token": "{env:T}", "author": "me", "maxTokens": 5,
            "url": "postgres://me:***@db/x?api-version=1&key=***", "environment": {"A": "***"},
            "command": ["run", "--token", "***", "***", "--port", "1"],
        });
        assert_eq!(value, masked);
        assert_eq!(scrub("bad key hunter2-hunter2."), "bad key ***.");
    }
}
