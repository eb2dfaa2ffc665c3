//! Ids for sessions, answers and tool calls. They are unique, but are no secrets.

use std::hash::{BuildHasher, RandomState};

/// Random bits. The system seeds them: a generator seeded by the clock gives
/// the same ones to processes that start on the same tick.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}

/// `prefix`, and then 32 random hex digits.
pub fn with_prefix(prefix: &str) -> String {
    format!("{prefix}{:016x}{:016x}", random(), random())
}
