//! No text panics the parsing, substitution, checking or merging of config.
#![no_main]

use std::pin::pin;
use std::task::{Context, Waker};

use plugbay_core::{Environment, Plugbay};

libfuzzer_sys::fuzz_target!(|text: &str| {
    // A directory that does not exist keeps relative `{file:}` paths off the disk, and the rest are left out.
    if text.contains("file:") && (text.contains('/') || text.contains('\\')) {
        return;
    }
    let environment = Environment::empty()
        .with_directory("/nonexistent")
        .with_variable("A", "{env:A}");
    let builder = Plugbay::builder()
        .environment(environment.with_variable("PLUGBAY_CONFIG_CONTENT", text))
        .config_only();
    assert!(
        pin!(builder.build())
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_ready()
    );
});
