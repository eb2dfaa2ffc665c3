//! No request body panics a server's reading of it, its passage, or any protocol's building from it.
#![no_main]

use std::sync::Arc;

use plugbay_types::{Model, Part, Request};
use plugbay_wire::{Incoming, Passage, Protocol, Quirks, ReasoningStyle, Target};
use serde_json::Value;

/// As hooks would: every text, output and setting changes.
fn change(request: &mut Request) {
    request.system.push("More.".into());
    request.params.temperature = Some(0.5);
    for message in &mut request.messages {
        message.set_text(message.text() + "!");
        for part in &mut message.parts {
            if let Part::ToolResult(result) = part {
                result.output.push('!');
            }
        }
    }
}

fn pass(incoming: Arc<Incoming>, target: &Target) {
    let mut request = incoming.settings();
    let mut passage = Passage::new(incoming);
    if passage.show(&mut request).is_err() {
        return;
    }
    change(&mut request);
    for _ in 0..2 {
        if let Ok(outgoing) = passage.build(&request, target) {
            serde_json::from_slice::<serde::de::IgnoredAny>(&outgoing.bytes())
                .expect("what is sent is JSON");
        }
        passage.mend(&request, target);
    }
}

libfuzzer_sys::fuzz_target!(|body: &[u8]| {
    let model = Model::default();
    let mut quirks = Quirks::default();
    quirks.cache_breakpoints = true;
    quirks.reasoning = ReasoningStyle::Budget;
    let target = Target::new("p", "m", &model, &quirks);

    let named = [
        Protocol::OpenAiChat,
        Protocol::OpenAiResponses,
        Protocol::Anthropic,
    ]
    .map(|protocol| Incoming::new(protocol, body.to_vec().into()));
    let gemini = Incoming::generate_content("m", body.to_vec().into());
    for incoming in named.into_iter().chain([gemini]).flatten() {
        let mut request = incoming.settings();
        if incoming.translate(&mut request).is_ok() {
            for protocol in Protocol::ALL {
                protocol.build(&request, &target);
            }
        }
        let _ = incoming.estimate_tokens();
        pass(Arc::new(incoming), &target);
    }
    if let Ok(body) = serde_json::from_slice::<Value>(body) {
        let _ = plugbay_wire::read_embedding_request(&body);
    }
});
