//! No answer panics a decoder, and where it is split changes nothing.
#![no_main]

use plugbay_core::Answer;
use plugbay_wire::Protocol;

fn decode(protocol: Protocol, body: &[u8], size: usize) -> Option<(String, usize)> {
    let mut decoder = protocol.decoder();
    let mut events = Vec::new();
    let mut answer = Answer::default();
    body.chunks(size)
        .try_for_each(|piece| decoder.feed(piece, &mut events))
        .ok()?;
    decoder.finish(&mut events).ok()?;
    for event in events {
        answer.push(event);
    }
    Some((answer.text(), answer.tool_calls().count()))
}

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    plugbay_wire::http_error(400, body);
    for protocol in Protocol::ALL {
        assert_eq!(
            decode(*protocol, body, 3),
            decode(*protocol, body, body.len() + 1)
        );
    }
});
