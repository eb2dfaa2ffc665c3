//! The tests of behaviour are in the workspace's `tests/`. This one also makes cargo build the binary for them.

use std::process::Command;

#[test]
fn wrong_usage_exits_with_2_and_completions_are_offered() {
    let plugbay = |arguments: &[&str]| {
        Command::new(env!("CARGO_BIN_EXE_plugbay"))
            .args(arguments)
            .output()
            .unwrap()
    };
    assert_eq!(plugbay(&["run", "--no-such-flag"]).status.code(), Some(2));
    assert!(
        String::from_utf8_lossy(&plugbay(&["completions", "bash"]).stdout).contains("--dry-run")
    );
}
