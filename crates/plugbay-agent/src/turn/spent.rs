//! What a prompt's model calls have used.

use plugbay_core::{Summary, Usage};

/// One call whose usage or cost is unknown makes that sum unknown, never a guess.
pub(super) struct Spent {
    pub(super) usage: Option<Usage>,
    pub(super) cost: Option<f64>,
}

impl Default for Spent {
    fn default() -> Self {
        Self {
            usage: Some(Usage::default()),
            cost: Some(0.0),
        }
    }
}

impl Spent {
    pub(super) fn add(&mut self, summary: &Summary) {
        match (&mut self.usage, summary.usage) {
            (Some(sum), Some(more)) => *sum += more,
            _ => self.usage = None,
        }
        // Rounded, so that the sum prints without the noise of binary fractions.
        self.cost = self
            .cost
            .zip(summary.cost)
            .map(|(sum, more)| ((sum + more) * 1e12).round() / 1e12);
    }
}
