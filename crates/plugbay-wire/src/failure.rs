//! Sorts what services say when they fail into [`ErrorKind`]s.

use crate::wait;
use plugbay_types::json;
use plugbay_types::text;
use plugbay_types::{Error, ErrorKind};
use serde_json::Value;

const MAX_MESSAGE: usize = 2000;

// Services agree on no code for these causes, and several use status 400 for all of them.
const OVERFLOW: &[&str] = &[
    "context_length",
    "context length",
    "context window",
    "context size",
    "context limit",
    "prompt is too long",
    "prompt too long",
    "prompt exceeds",
    "input is too long",
    "input too long",
    "maximum input length",
    "`inputs` tokens",
    "too many tokens",
    "too_many_prompt_tokens",
    "input tokens exceed",
    "input token count",
    "maximum prompt length",
    "reduce the length",
    "exceeded model token limit",
    "prompt token count",
    "too large for model",
    "request_too_large",
    "max_model_len",
    "range of input length",
    "maximum context",
    "exceeds the context",
    "exceed context",
    "available context",
    "token limit",
    "tokens limit",
    "tokens_limit_reached",
    "maximum allowed input",
    "maximum number of tokens allowed",
    "maximum sequence length",
    "maximum model length",
    "max message tokens",
    "total message size",
    "input length exceeds",
    "input length and `max_tokens`",
    "input token length too long",
    "messages too long",
    "conversation is too long",
    "too long for this model",
    "too long for requested model",
    "prompt is longer than",
    "request entity too large",
    "tokens to keep from the initial prompt",
    "上下文长度",
    "输入长度",
    "prompt 超长",
];
const BAD_KEY: &[&str] = &[
    "api key not valid",
    "api_key_invalid",
    "incorrect api key",
    "invalid api key",
    "invalid_api_key",
    "api key expired",
    "authentication_error",
    "permission_error",
    "unauthenticated",
    "accessdenied",
];
const NO_MODEL: &[&str] = &[
    "model_not_found",
    "model not found",
    "model not exist",
    "unknown model",
    "invalid model",
    "not a valid model",
    "model identifier is invalid",
    "model_not_supported",
    "supported api model names",
    "unknown_model",
];
const LIMITED: &[&str] = &[
    "rate_limit",
    "rate limit",
    "throttling",
    "resource_exhausted",
    "insufficient_quota",
];
const REFUSED: &[&str] = &[
    "invalid_request",
    "invalid_argument",
    "validationexception",
    "invalid_prompt",
];

const STALE_REASONING: &[&str] = &[
    "invalid `signature` in `thinking`",
    "invalid_encrypted_content",
    "encrypted content",
    "thought signature is not valid",
    "corrupted thought signature",
];

/// Whether a service refused reasoning that it once signed, so that the request may succeed without it.
pub fn is_stale_reasoning(error: &Error) -> bool {
    let message = error.message.to_lowercase();
    error.kind == ErrorKind::BadRequest
        && STALE_REASONING
            .iter()
            .any(|phrase| message.contains(phrase))
}

/// The error for a response whose status is not a success.
pub fn http_error(status: u16, body: &[u8]) -> Error {
    let raw = String::from_utf8_lossy(body);
    let words = match serde_json::from_str::<Value>(&raw) {
        Ok(value) => message_in(&value).unwrap_or_else(|| raw.to_string()),
        Err(_) => without_markup(&raw),
    };
    let words = if words.trim().is_empty() {
        "no explanation given".into()
    } else {
        text::clip(&words, MAX_MESSAGE)
    };
    let mut error = Error::new(
        classify(Some(status), &raw),
        format!("{words} (HTTP {status})"),
    );
    error.status = Some(status);
    error.retry_after = wait::asked_in(&raw);
    error
}

/// The error for a failure reported inside a successful response.
pub(crate) fn in_stream(value: &Value) -> Error {
    let raw = value.to_string();
    let codes = [
        &value["error"]["code"],
        &value["code"],
        &value["error"]["status"],
        &value["status"],
    ];
    let status = codes
        .iter()
        .find_map(|code| code.as_u64())
        .filter(|code| (400..600).contains(code));
    let status = status.map(|code| code as u16);
    let mut error = Error::new(
        classify(status, &raw),
        text::clip(&message_in(value).unwrap_or(raw), MAX_MESSAGE),
    );
    error.status = status;
    error.retry_after = wait::asked_in(&value.to_string());
    error
}

/// Keeps what the service sent, for a client that can read it.
pub(crate) fn with_body(mut error: Error, body: &[u8]) -> Error {
    error.upstream.get_or_insert_default().body = Some(String::from_utf8_lossy(body).into());
    error
}

/// The error for bytes that are not the protocol.
pub(crate) fn unreadable(why: impl std::fmt::Display, bytes: &[u8]) -> Error {
    let start = without_markup(&String::from_utf8_lossy(&bytes[..bytes.len().min(4096)]));
    Error::new(
        ErrorKind::Server,
        format!(
            "the answer cannot be read ({why}): {}",
            text::clip(&start, 200)
        ),
    )
    .hint("check the provider's baseURL and protocol")
}

fn classify(status: Option<u16>, body: &str) -> ErrorKind {
    let body = body.to_lowercase();
    let says = |phrases: &[&str]| phrases.iter().any(|phrase| body.contains(phrase));
    match status {
        Some(429) => ErrorKind::RateLimit,
        Some(401 | 403) => ErrorKind::Auth,
        _ if says(LIMITED) => ErrorKind::RateLimit,
        _ if says(OVERFLOW) => ErrorKind::ContextOverflow,
        Some(413) => ErrorKind::ContextOverflow,
        Some(408 | 504) => ErrorKind::Timeout,
        Some(500..) => ErrorKind::Server,
        _ if says(BAD_KEY) => ErrorKind::Auth,
        _ if says(NO_MODEL) => ErrorKind::ModelNotFound,
        Some(404) if says(&["model", "deployment", "no endpoints"]) => ErrorKind::ModelNotFound,
        Some(_) => ErrorKind::BadRequest,
        None if says(REFUSED) => ErrorKind::BadRequest,
        None => ErrorKind::Server,
    }
}

fn message_in(value: &Value) -> Option<String> {
    match value {
        Value::String(words) => Some(words.clone()).filter(|words| !words.is_empty()),
        Value::Array(items) => items.iter().find_map(message_in),
        Value::Object(fields) => {
            let names = ["error", "message", "Message", "detail", "msg", "errors"];
            let words = names
                .iter()
                .find_map(|name| message_in(fields.get(*name)?))?;
            // A gateway's own message may say only that its upstream failed.
            Some(match json::text(&value["metadata"]["raw"]) {
                "" => words,
                upstream => format!("{words}: {upstream}"),
            })
        }
        _ => None,
    }
}

/// The words of an HTML page, or other text as it is.
fn without_markup(page: &str) -> String {
    if !page.trim_start().starts_with('<') {
        return page.trim().to_owned();
    }
    let pieces = page.split('<').filter_map(|piece| piece.split_once('>'));
    let visible = pieces.filter(|(tag, _)| !tag.starts_with("script") && !tag.starts_with("style"));
    text::clip(
        &visible
            .flat_map(|(_, words)| words.split_whitespace())
            .collect::<Vec<_>>()
            .join(" "),
        300,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_words_decide_where_the_status_does_not() {
        for (status, body, kind) in [
            (
                400,
                r#"{"error":{"message":"Over the context window"}}"#,
                ErrorKind::ContextOverflow,
            ),
            (
                400,
                r#"{"error":{"code":"1261","message":"Prompt exceeds max length"}}"#,
                ErrorKind::ContextOverflow,
            ),
            (
                422,
                r#"{"error":"`inputs` tokens + `max_new_tokens` must be <= 8193"}"#,
                ErrorKind::ContextOverflow,
            ),
            (
                400,
                r#"[{"error":{"message":"API key not valid"}}]"#,
                ErrorKind::Auth,
            ),
            (
                429,
                r#"{"message":"Too many tokens, slow down"}"#,
                ErrorKind::RateLimit,
            ),
            (
                404,
                r#"{"error":"no such model"}"#,
                ErrorKind::ModelNotFound,
            ),
            (404, "404 page not found", ErrorKind::BadRequest),
            (529, "", ErrorKind::Server),
        ] {
            assert_eq!(http_error(status, body.as_bytes()).kind, kind, "{body}");
        }
    }

    #[test]
    fn a_web_page_is_reduced_to_its_words() {
        let page = b"<html><style>p{}</style><h1>Bad\n Gateway</h1></html>";
        assert_eq!(http_error(502, page).message, "Bad Gateway (HTTP 502)");
    }
}
