//! The sweep, run as CI runs it.

use std::process::{Command, Output};

fn sweep(catalog: &str) -> Output {
    let path = format!("{}/api.json", env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(&path, catalog).unwrap();
    Command::new(env!("CARGO_BIN_EXE_xtask"))
        .args(["sweep", &path])
        .output()
        .unwrap()
}

#[test]
fn a_model_that_cannot_be_called_is_listed_and_fails_the_sweep() {
    let outcome = sweep(r#"{"acme": {"npm": "acme-sdk", "models": {"m": {"id": "m"}}}}"#);
    assert!(!outcome.status.success());
    assert!(String::from_utf8_lossy(&outcome.stdout).starts_with("acme/m: "));
}
