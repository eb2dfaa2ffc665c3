//! No request body panics the gateway's reading of it, or any protocol's building from that.
#![no_main]

use plugbay_core::Model;
use plugbay_wire::{Protocol, Quirks, ReasoningStyle, Target};

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let (model, mut quirks) = (Model::default(), Quirks::default());
    (quirks.cache_breakpoints, quirks.reasoning) = (true, ReasoningStyle::Budget);
    for request in plugbay_server::read_any(body) {
        for protocol in Protocol::ALL {
            protocol.build(&request, &Target::new("p", "m", &model, &quirks));
        }
    }
});
