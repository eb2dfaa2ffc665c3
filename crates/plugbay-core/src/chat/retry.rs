//! When a failed attempt is tried again.

use std::fmt;
use std::time::Duration;

use plugbay_types::Error;
use tokio::time::Instant;

const DEFAULT_RETRIES: u32 = 2;
const FIRST_DELAY: Duration = Duration::from_millis(500);
const LONGEST_DELAY: Duration = Duration::from_secs(8);
/// A provider that asks for a longer wait is given up on, so that the user or a fallback can act.
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(30);
/// No retry starts after this long.
const BUDGET: Duration = Duration::from_secs(120);

pub(super) struct Retries {
    allowed: u32,
    used: u32,
    start: Instant,
}

impl Retries {
    pub(super) fn new(allowed: Option<u32>) -> Self {
        Self {
            allowed: allowed.unwrap_or(DEFAULT_RETRIES),
            used: 0,
            start: Instant::now(),
        }
    }

    /// How long to wait before another attempt, or `None` to give up.
    pub(super) fn next_delay(&mut self, error: &Error) -> Option<Duration> {
        if !error.is_transient() || self.used >= self.allowed || self.start.elapsed() > BUDGET {
            return None;
        }
        let delay = error.retry_after.unwrap_or_else(|| self.backoff());
        self.used += 1;
        (delay <= LONGEST_RETRY_AFTER).then_some(delay)
    }

    /// Doubles each time, and is spread so that clients which failed together do not return together.
    fn backoff(&self) -> Duration {
        let longest = FIRST_DELAY
            .saturating_mul(1 << self.used.min(16))
            .min(LONGEST_DELAY);
        longest.mul_f64(0.5 + fastrand::f64() / 2.0)
    }
}

impl fmt::Display for Retries {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "retry {} of {}", self.used, self.allowed)
    }
}
