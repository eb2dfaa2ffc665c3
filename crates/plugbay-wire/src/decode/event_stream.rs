//! The binary `application/vnd.amazon.eventstream` framing.

use aws_smithy_eventstream::frame::read_message_from;
use plugbay_types::json;
use plugbay_types::{Error, ErrorKind, Result};
use serde_json::Value;

use crate::body::object;
use crate::failure;

const PRELUDE: usize = 12;

/// Delivers each whole message and says how many bytes it used.
pub(super) fn read(
    bytes: &[u8],
    deliver: &mut impl FnMut(&str, &[u8]) -> Result<()>,
) -> Result<usize> {
    let damaged = |why: &dyn std::fmt::Display| {
        Error::new(
            ErrorKind::Server,
            format!("the event stream is damaged: {why}"),
        )
    };
    let mut rest = bytes;
    while let Some(prelude) = rest.first_chunk::<PRELUDE>() {
        let word = |at: usize| {
            u32::from_be_bytes([
                prelude[at],
                prelude[at + 1],
                prelude[at + 2],
                prelude[at + 3],
            ])
        };
        // Checked before the length is believed, or a damaged one would make us wait for gigabytes.
        if crc32fast::hash(&prelude[..8]) != word(8) || (word(0) as usize) < PRELUDE + 4 {
            return Err(damaged(&"a length fails its checksum"));
        }
        let Some((frame, after)) = rest.split_at_checked(word(0) as usize) else {
            break;
        };
        let message = read_message_from(frame).map_err(|error| damaged(&error))?;
        let header = |name: &str| {
            let header = message
                .headers()
                .iter()
                .find(|header| header.name().as_str() == name)?;
            Some(header.value().as_string().ok()?.as_str())
        };
        if let Some(kind) = header(":exception-type").or(header(":error-code")) {
            let payload: Value = serde_json::from_slice(message.payload()).unwrap_or_default();
            let words = header(":error-message").unwrap_or(json::text(&payload["message"]));
            return Err(failure::in_stream(
                &object! {"message": format!("{kind}: {words}")},
            ));
        }
        deliver(header(":event-type").unwrap_or_default(), message.payload())?;
        rest = after;
    }
    Ok(bytes.len() - rest.len())
}
