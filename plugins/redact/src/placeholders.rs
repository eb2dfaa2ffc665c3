//! What stands in for each secret.
//!
//! A placeholder is a keyed hash. So it is the same in every request, which keeps a provider's prompt
//! cache warm, and a provider cannot find a short secret by trying them all.

use std::collections::BTreeMap;
use std::ops::Range;

use plugbay_sdk::{host, json, serde_json};

const START: &str = "[SECRET_";
const DIGITS: usize = 12;
const LENGTH: usize = START.len() + DIGITS + 1;

thread_local!(static KEY: String = key());

/// Without a store, a key of this instance's own hides secrets just as well.
fn key() -> String {
    if let Ok(Some(key)) = host::load("key") {
        return key;
    }
    let key = hex(&wasip2::random::random::get_random_bytes(32));
    let _ = host::save("key", Some(&key));
    key
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// From each placeholder of one call to its secret.
pub(crate) struct Placeholders(BTreeMap<String, String>);

impl Placeholders {
    pub(crate) fn read(scratch: &str) -> Self {
        Self(serde_json::from_str(scratch).unwrap_or_default())
    }

    pub(crate) fn write(&self) -> String {
        json!(self.0).to_string()
    }

    /// `secrets` are in order, and do not overlap.
    pub(crate) fn hide(&mut self, text: &str, secrets: &[Range<usize>]) -> String {
        let mut hidden = String::with_capacity(text.len());
        let mut copied = 0;
        for range in secrets {
            let secret = &text[range.clone()];
            let hash = KEY.with(|key| hmac_sha256::HMAC::mac(secret, key));
            let placeholder = format!("{START}{}]", hex(&hash[..DIGITS / 2]));
            hidden += &text[copied..range.start];
            hidden += &placeholder;
            copied = range.end;
            self.0.insert(placeholder, secret.into());
        }
        hidden + &text[copied..]
    }

    /// For restoring inside the strings of JSON text.
    pub(crate) fn escaped(mut self) -> Self {
        for secret in self.0.values_mut() {
            let quoted = json!(secret).to_string();
            *secret = quoted[1..quoted.len() - 1].into();
        }
        self
    }

    pub(crate) fn restore(&self, text: &str) -> String {
        let mut restored = String::with_capacity(text.len());
        let mut copied = 0;
        for (at, _) in text.match_indices(START) {
            if let Some(secret) = text
                .get(at..at + LENGTH)
                .and_then(|placeholder| self.0.get(placeholder))
            {
                restored += &text[copied..at];
                restored += secret;
                copied = at + LENGTH;
            }
        }
        restored + &text[copied..]
    }
}

/// Splits off an end that may be the start of a placeholder.
pub(crate) fn split_unfinished(text: &str) -> (&str, &str) {
    let may_grow = |end: &str| {
        let has_only_digits = |digits: &str| {
            digits.len() <= DIGITS && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
        };
        START.starts_with(end) || end.strip_prefix(START).is_some_and(has_only_digits)
    };
    let at = text.rfind('[').filter(|at| may_grow(&text[*at..]));
    text.split_at(at.unwrap_or(text.len()))
}
