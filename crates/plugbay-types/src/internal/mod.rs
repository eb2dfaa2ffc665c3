//! Helpers that Plugbay's own crates share. They are no part of the promised API.

pub mod json;
pub mod text;
pub mod wildcard;

use std::hash::{BuildHasher, RandomState};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// The time since 1970.
pub fn unix_time() -> Duration {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default()
}

/// Bits for an id, not for a secret. The system seeds them: a generator seeded by the clock gives the same ones to
/// processes that start on the same tick.
pub fn random() -> u64 {
    RandomState::new().hash_one(())
}

/// Locks a mutex whose data stays valid even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A `Debug` that shows only the name, for types that may hold a secret or have nothing to show.
#[doc(hidden)]
#[macro_export]
macro_rules! opaque_debug {
    ($name:ty) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}
