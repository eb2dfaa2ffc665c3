//! Which trace a span belongs to.

use plugbay_sdk::variable;
use wasip2::random::random::get_random_bytes;

use crate::otlp::Span;

const SAMPLED: u8 = 1;

/// A span with its ids, or none if its parent is not being recorded.
///
/// Without a parent, the calls and tools of one session share a trace.
pub(crate) fn join(trace_parent: Option<String>, session: Option<&str>) -> Option<Span> {
    let mut span = Span {
        span_id: get_random_bytes(8),
        ..Span::default()
    };
    match trace_parent
        .or_else(|| variable("TRACEPARENT"))
        .as_deref()
        .and_then(read_parent)
    {
        Some((_, _, flags)) if flags & SAMPLED == 0 => return None,
        Some((trace, parent, _)) => {
            span.trace_id = trace;
            span.parent_span_id = parent;
        }
        None => {
            span.trace_id = match session {
                Some(session) => hmac_sha256::Hash::hash(session.as_bytes())[..16].into(),
                None => get_random_bytes(16),
            }
        }
    }
    Some(span)
}

/// W3C Trace Context: `VERSION-TRACE-PARENT-FLAGS`, in hex.
fn read_parent(header: &str) -> Option<(Vec<u8>, Vec<u8>, u8)> {
    let mut fields = header.trim().split('-').map(hex::decode);
    let mut next = |length: usize| fields.next()?.ok().filter(|bytes| bytes.len() == length);
    let is_set = |id: &Vec<u8>| id.iter().any(|byte| *byte != 0);

    next(1).filter(|version| version[0] != 0xff)?;
    let trace = next(16).filter(is_set)?;
    let parent = next(8).filter(is_set)?;
    Some((trace, parent, next(1)?[0]))
}
