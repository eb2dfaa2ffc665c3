//! No request body panics the gateway's reading of it, or any protocol's building from that.
#![no_main]

#[allow(dead_code)]
#[path = "../../crates/plugbay-gateway/src/dialect/mod.rs"]
mod dialect;

use dialect::{Dialect, anthropic, openai};
use plugbay_core::{Model, Request};
use plugbay_wire::{Protocol, Quirks, ReasoningStyle, Target};

fn read<D: Dialect>(body: &[u8]) -> Option<Request> {
    let (request, ..) = D::read(serde_json::from_slice(body).ok()?).ok()?;
    Some(request)
}

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let model = Model::default();
    let mut quirks = Quirks::default();
    quirks.cache_breakpoints = true;
    quirks.reasoning = ReasoningStyle::Budget;
    let readings = [
        read::<openai::Writer>(body),
        read::<anthropic::Writer>(body),
    ];
    for request in readings.into_iter().flatten() {
        for protocol in Protocol::ALL {
            protocol.build(&request, &Target::new("p", "m", &model, &quirks));
        }
    }
});
