//! No script panics the shell splitter, and the pattern matcher agrees with the obvious slow one.
#![no_main]

#[allow(dead_code)]
#[path = "../../crates/plugbay-agent/src/permission/shell.rs"]
mod shell;

fn slowly(pattern: &[char], text: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['*', rest @ ..] => (0..=text.len()).any(|skipped| slowly(rest, &text[skipped..])),
        [first, rest @ ..] => {
            text.first().is_some_and(|c| c == first || *first == '?') && slowly(rest, &text[1..])
        }
    }
}

libfuzzer_sys::fuzz_target!(|script: &str| {
    shell::split(script);
    if let Some((pattern, text)) = script.split_once('\n').filter(|_| script.len() < 20) {
        let expected = slowly(
            &Vec::from_iter(pattern.chars()),
            &Vec::from_iter(text.chars()),
        );
        assert_eq!(plugbay_types::wildcard::matches(pattern, text), expected);
    }
});
