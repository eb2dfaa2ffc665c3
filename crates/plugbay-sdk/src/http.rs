//! Small requests, whose whole answer is read at once. They need the `net` grant.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use serde_json::Value;

use crate::bindings::plugbay::plugin::host;
use crate::result::Result;

/// A whole response.
#[derive(Debug)]
#[non_exhaustive]
pub struct Reply {
    /// The HTTP status.
    pub status: u16,
    /// The body.
    pub body: Vec<u8>,
}

impl Reply {
    /// The body as JSON, or `null`.
    pub fn json(&self) -> Value {
        serde_json::from_slice(
            self.body
                .strip_prefix(b"\xEF\xBB\xBF")
                .unwrap_or(&self.body),
        )
        .unwrap_or_default()
    }

    /// The body as JSON if the status is a success, and otherwise an error that names `what` failed.
    pub fn success(&self, what: &str) -> Result<Value> {
        if (200..300).contains(&self.status) {
            return Ok(self.json());
        }
        let words: String = String::from_utf8_lossy(&self.body)
            .chars()
            .take(300)
            .collect();
        Err(format!(
            "{what} failed with HTTP {}: {}",
            self.status,
            words.trim()
        ))
    }
}

/// Sends a request that asks for JSON, unless it has an `accept` header.
pub fn send(method: &str, url: &str, headers: &[(&str, &str)], body: &[u8]) -> Result<Reply> {
    let has_accept = headers
        .iter()
        .any(|(name, _)| name.eq_ignore_ascii_case("accept"));
    let headers = headers
        .iter()
        .chain((!has_accept).then_some(&("accept", "application/json")));
    let headers: Vec<_> = headers
        .map(|(name, value)| (name.to_string(), value.to_string()))
        .collect();
    let response = host::fetch(method, url, &headers, body)?;
    let mut body = Vec::new();
    while let Some(piece) = response.read()? {
        body.extend(piece);
    }
    Ok(Reply {
        status: response.status(),
        body,
    })
}

/// Posts a form, as OAuth endpoints expect.
pub fn post_form(url: &str, fields: &[(&str, &str)]) -> Result<Reply> {
    send(
        "POST",
        url,
        &[("content-type", "application/x-www-form-urlencoded")],
        query(fields).as_bytes(),
    )
}

/// `a=1&b=2`, with each value escaped.
pub fn query(fields: &[(&str, &str)]) -> String {
    fields
        .iter()
        .map(|(name, value)| format!("{}={}", escape(name), escape(value)))
        .collect::<Vec<_>>()
        .join("&")
}

/// Escapes text for one segment of a path, or for a query.
pub fn escape(text: &str) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b'~');
    utf8_percent_encode(text, RESERVED).to_string()
}
