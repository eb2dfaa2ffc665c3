//! Recognising secrets, so that they reach no log, error, dry run or plugin.

use std::collections::BTreeSet;
use std::sync::Mutex;

use plugbay_types::Error;
use plugbay_types::sync::lock;
use serde_json::Value;
use url::Url;

/// What a secret is shown as.
pub const MASK: &str = "***";
/// Shorter values are placeholders such as `EMPTY`, and masking them would garble ordinary words.
const SHORTEST: usize = 7;

/// Every secret that this process has handled. It is process-wide, as logs are.
static SEEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());

/// Notes a secret, so that [`scrub`] removes it from now on.
pub fn remember(secret: &str) {
    let token = secret.strip_prefix("Bearer ").unwrap_or(secret);
    let mut seen = lock(&SEEN);
    if token.len() >= SHORTEST && !seen.contains(token) {
        seen.insert(token.into());
    }
}

/// `text` without any secret that this process has handled. Providers echo keys in their errors.
pub fn scrub(text: &str) -> String {
    let mut text = text.to_owned();
    // In reverse, so that a secret is masked before another that is its prefix.
    for secret in lock(&SEEN).iter().rev() {
        if text.contains(secret) {
            text = text.replace(secret, MASK);
        }
    }
    text
}

/// The error, with its message [`scrub`]bed.
pub fn scrubbed(mut error: Error) -> Error {
    error.message = scrub(&error.message);
    if let Some(body) = error
        .upstream
        .as_mut()
        .and_then(|upstream| upstream.body.as_mut())
    {
        *body = scrub(body);
    }
    error
}

/// Whether a header, option or query parameter of this name holds a secret.
pub fn is_secret_name(name: &str) -> bool {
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
    words.iter().any(|word| name.contains(word))
        || endings.iter().any(|ending| name.ends_with(ending))
}

/// Masks, and remembers, whatever in `value` looks like a secret.
pub fn mask(value: &mut Value) {
    mask_as(value, Secrecy::Unknown);
}

/// [`mask`], for a value whose name may already show that all of it is secret.
pub fn mask_named(name: &str, value: &mut Value) {
    mask_as(
        value,
        if is_secret_name(name) {
            Secrecy::Secret
        } else {
            Secrecy::Unknown
        },
    );
}

#[derive(Clone, Copy, PartialEq)]
enum Secrecy {
    /// Only names inside the value can tell.
    Unknown,
    Secret,
}

fn mask_as(value: &mut Value, secrecy: Secrecy) {
    match value {
        // A template names a secret without holding it.
        Value::String(text) if text.is_empty() || is_template(text) => {}
        Value::String(text) if secrecy == Secrecy::Secret => {
            remember(text);
            *text = MASK.into();
        }
        Value::String(text) if text.contains("://") => *text = mask_url(text),
        Value::Array(items) => mask_arguments(items, secrecy),
        Value::Object(fields) => {
            for (name, field) in fields {
                match name.as_str() {
                    // The keys of rules are patterns such as `*.key`, and their values are decisions.
                    "permission" | "restrict" => {}
                    "env" if field.is_object() => mask_as(field, Secrecy::Secret),
                    "environment" | "credentials" => mask_as(field, Secrecy::Secret),
                    name if is_secret_name(name) && !field.is_object() => {
                        mask_as(field, Secrecy::Secret)
                    }
                    _ => mask_as(field, secrecy),
                }
            }
        }
        _ => {}
    }
}

/// A list may be a command line, with a secret as `--token=X` or as `--token X`.
fn mask_arguments(items: &mut [Value], secrecy: Secrecy) {
    let mut follows_secret_flag = false;
    for item in items {
        let word = item.as_str().unwrap_or_default();
        let (flag, joined_value) = word.split_once('=').unwrap_or((word, ""));
        let is_secret_flag = flag.starts_with('-') && is_secret_name(flag);
        let holds_secret = follows_secret_flag || (is_secret_flag && !joined_value.is_empty());
        follows_secret_flag = is_secret_flag && joined_value.is_empty();
        mask_as(
            item,
            if holds_secret {
                Secrecy::Secret
            } else {
                secrecy
            },
        );
    }
}

fn is_template(text: &str) -> bool {
    let text = text.strip_prefix("Bearer ").unwrap_or(text);
    (text.starts_with("{env:") || text.starts_with("{file:"))
        && text.find('}') == Some(text.len() - 1)
}

/// A URL without its password and the secrets in its query.
pub fn mask_url(text: &str) -> String {
    let mut masked = text.to_owned();
    if text.contains(char::is_whitespace) {
        return masked;
    }
    let Ok(url) = Url::parse(text) else {
        return masked;
    };

    let pairs = url
        .query()
        .unwrap_or_default()
        .split('&')
        .filter_map(|pair| pair.split_once('='));
    let in_query = pairs
        .filter(|(name, _)| is_secret_name(name) || *name == "sig")
        .map(|(_, value)| value);
    // With no password, the user's name is the token.
    let in_authority = url.password().unwrap_or(url.username());
    for secret in in_query
        .chain([in_authority])
        .filter(|secret| !secret.is_empty())
    {
        remember(secret);
        masked = masked
            .replacen(&format!("{secret}@"), "***@", 1)
            .replace(&format!("={secret}"), "=***");
    }
    masked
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
        mask(&mut value);
        let masked = json!({
            "apiKey": "***", "token": "{env:T}", "author": "me", "maxTokens": 5,
            "url": "postgres://me:***@db/x?api-version=1&key=***", "environment": {"A": "***"},
            "command": ["run", "--token", "***", "***", "--port", "1"],
        });
        assert_eq!(value, masked);
    }

    #[test]
    fn a_secret_that_was_masked_is_scrubbed_from_other_text() {
        mask(&mut json!({"apiKey": "hunter2-hunter2"}));
        assert_eq!(scrub("bad key hunter2-hunter2."), "bad key ***.");
    }
}
