//! The wait that the body of an error asks for, where no header does.

use std::time::Duration;

/// What comes before the time, in a sentence or as a field's name.
const LEADS: &[&str] = &[
    "retrydelay",
    "retry_after",
    "retryafter",
    "resets_in_seconds",
    "try again in",
    "try again after",
    "retry in",
    "retry after",
    "please wait",
    "reset after",
];

pub(crate) fn asked_in(body: &str) -> Option<Duration> {
    let body = body.to_lowercase();
    LEADS.iter().find_map(|lead| {
        let (_, rest) = body.split_once(lead)?;
        time(rest.trim_start_matches(['"', '\\', ':', ' ']))
    })
}

/// Reads `7`, `250ms`, `1m30.5s` or `2 minutes`.
fn time(mut text: &str) -> Option<Duration> {
    let mut total = None;
    while text.starts_with(|c: char| c.is_ascii_digit()) {
        let rest = text.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
        let number: f64 = text[..text.len() - rest.len()]
            .trim_end_matches('.')
            .parse()
            .ok()?;
        let rest = rest.trim_start();
        text = rest.trim_start_matches(|c: char| c.is_ascii_alphabetic());
        let seconds = match rest[..rest.len() - text.len()].trim_end_matches('s') {
            "m" if rest.starts_with("ms") => 0.001,
            "millisecond" => 0.001,
            "" | "sec" | "second" => 1.0,
            "m" | "min" | "minute" => 60.0,
            "h" | "hour" => 3600.0,
            _ => break,
        };
        *total.get_or_insert(0.0) += number * seconds;
    }
    Duration::try_from_secs_f64(total?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_is_read_in_each_spelling() {
        let cases = [
            (r#"{"details": [{"retryDelay": "17s"}]}"#, Some(17_000)),
            (r#"{"retry_after": 3}"#, Some(3000)),
            ("Please try again in 250ms. Visit the docs.", Some(250)),
            ("Please try again in 1m30.5s.", Some(90_500)),
            ("Retry after 2 minutes", Some(120_000)),
            ("Please wait 9 seconds before retrying.", Some(9000)),
            ("Please try again in a moment.", None),
            ("Try again in 3 regions", None),
        ];
        for (body, millis) in cases {
            assert_eq!(asked_in(body), millis.map(Duration::from_millis), "{body}");
        }
    }
}
