//! A copy of JSON text in which the long strings are empty.
//!
//! A parser stops at each escape, and source code has one every few bytes. Finding where a string
//! ends needs no stops, so the parser is given this outline, and reads it many times faster.

use std::ops::Range;

use bytes::Bytes;
use plugbay_types::Result;
use serde_json::value::RawValue;

use crate::dialect::invalid;

/// Below the 128 at which `serde_json` stops, so that whatever is let in can also be parsed.
const MAX_DEPTH: usize = 120;
/// A shorter string is kept, and so is any at the top.
const LONG: usize = 64;
/// How many bytes are looked at together. The compiler makes vector instructions of that.
const BLOCK: usize = 32;

pub(super) struct Outline {
    pub(super) text: String,
    json: Bytes,
    /// For each emptied string, where its closing quote is in the outline and in the JSON.
    cuts: Vec<(usize, usize)>,
}

impl Outline {
    pub(super) fn of(json: Bytes) -> Result<Self> {
        let whole = simdutf8::basic::from_utf8(&json).map_err(|_| invalid("it is not UTF-8"))?;
        let mut text = String::new();
        let mut cuts = Vec::new();
        let mut copied = 0;
        for string in long_strings(&json)? {
            text += &whole[copied..string.start];
            cuts.push((text.len(), string.end));
            copied = string.end;
        }
        text += &whole[copied..];
        Ok(Self { text, json, cuts })
    }

    /// The whole of a value that was read from [`Self::text`].
    pub(super) fn original(&self, value: &RawValue) -> Bytes {
        let start = value.get().as_ptr().addr() - self.text.as_ptr().addr();
        self.json
            .slice(self.place_in_json(start)..self.place_in_json(start + value.get().len()))
    }

    fn place_in_json(&self, at: usize) -> usize {
        let earlier = &self.cuts[..self.cuts.partition_point(|(cut, _)| *cut <= at)];
        earlier
            .last()
            .map_or(at, |(cut, in_json)| in_json + (at - cut))
    }
}

fn long_strings(json: &[u8]) -> Result<Vec<Range<usize>>> {
    let mut strings = Vec::new();
    let mut depth = 0usize;
    let mut at = 0;
    while let Some(byte) = json.get(at) {
        at += 1;
        match byte {
            b'"' => {
                let end = string_end(json, at).ok_or_else(|| {
                    invalid("a string does not end, or holds a control character")
                })?;
                if depth > 1 && end - at >= LONG {
                    strings.push(at..end);
                }
                at = end + 1;
            }
            b'[' | b'{' if depth == MAX_DEPTH => {
                return Err(invalid(format!("it nests deeper than {MAX_DEPTH} levels")));
            }
            b'[' | b'{' => depth += 1,
            b']' | b'}' => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    Ok(strings)
}

/// Where the quote is that ends the string whose text begins at `start`.
fn string_end(json: &[u8], start: usize) -> Option<usize> {
    let mut at = start;
    loop {
        while at >= 2 && json[at - 2..].first_chunk().is_some_and(is_plain) {
            at += BLOCK;
        }
        for at in at..at + BLOCK {
            match *json.get(at)? {
                b'"' if !is_escaped(&json[start..at]) => return Some(at),
                ..b' ' => return None,
                _ => {}
            }
        }
        at += BLOCK;
    }
}

/// Whether a block, which follows two bytes before it, surely has no closing quote and no control character.
fn is_plain(window: &[u8; BLOCK + 2]) -> bool {
    let mut may_end = false;
    for at in 2..BLOCK + 2 {
        // Without short cuts, which would be branches.
        let is_surely_escaped = (window[at - 1] == b'\\') & (window[at - 2] != b'\\');
        may_end |= ((window[at] == b'"') & !is_surely_escaped) | (window[at] < b' ');
    }
    !may_end
}

fn is_escaped(before: &[u8]) -> bool {
    before
        .iter()
        .rev()
        .take_while(|byte| **byte == b'\\')
        .count()
        % 2
        == 1
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_string_ends_where_it_does_whatever_it_ends_in() {
        for length in LONG..LONG + 2 * BLOCK {
            for ending in ["", "\"", "\\", "\\\"", "\\\\", "[{"] {
                let values = [
                    json!(["a".repeat(length) + ending]),
                    json!(1),
                    json!({"é": "b".repeat(length)}),
                ];
                let outline = Outline::of(json!(values).to_string().into()).unwrap();
                assert_eq!(outline.text, r#"[[""],1,{"é":""}]"#);

                let outlined: Vec<&RawValue> = serde_json::from_str(&outline.text).unwrap();
                let originals: Vec<_> = outlined
                    .into_iter()
                    .map(|value| outline.original(value))
                    .collect();
                assert_eq!(originals, values.map(|value| value.to_string()));
            }
        }
    }

    #[test]
    fn a_line_end_in_a_long_string_is_refused() {
        assert!(long_strings(format!("[[\"{0}\n{0}\"]]", "a".repeat(100)).as_bytes()).is_err());
    }

    #[test]
    fn nesting_is_refused_one_level_past_the_limit() {
        let nested = |depth| format!("{}{}", "[".repeat(depth), "]".repeat(depth));
        assert!(long_strings(nested(MAX_DEPTH).as_bytes()).is_ok());
        assert!(long_strings(nested(MAX_DEPTH + 1).as_bytes()).is_err());
    }
}
