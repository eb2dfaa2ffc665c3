//! Notices a model that makes the same calls again and again, and gets the same results.

use std::hash::{DefaultHasher, Hash, Hasher};

use plugbay_core::{Error, ErrorKind, Result};

use crate::session::{Content, Message};

/// In steps.
const LONGEST_CIRCLE: usize = 8;
const ROUNDS_UNTIL_TOLD: usize = 3;
const ROUNDS_UNTIL_STOPPED: usize = 6;
const REMINDER: &str = "You keep making the same calls, and their results do not change. Try another way, or say what stops you.";

/// A digest of each step of one prompt.
#[derive(Default)]
pub(super) struct Circles(Vec<u64>);

impl Circles {
    /// Takes in a step whose calls have run. Gives what the model should be told, or fails if telling has not helped.
    pub(super) fn note(&mut self, step: &Message) -> Result<Option<&'static str>> {
        let mut hasher = DefaultHasher::new();
        for part in &step.parts {
            if let Content::Tool(call) = &part.content {
                let mut input = call.state.input.clone();
                // Models reword this each time.
                input
                    .as_object_mut()
                    .map(|fields| fields.shift_remove("description"));
                input.sort_all_objects();
                (&call.tool, input.to_string(), call.state.result()).hash(&mut hasher);
            }
        }
        self.0.push(hasher.finish());

        match self.rounds() {
            ROUNDS_UNTIL_STOPPED.. => Err(Error::new(
                ErrorKind::Server,
                "the model goes round in circles, so it was stopped",
            )
            .hint("tell it more with `plugbay run -c`, or try another model")),
            ROUNDS_UNTIL_TOLD.. => Ok(Some(REMINDER)),
            _ => Ok(None),
        }
    }

    /// How often the latest steps have come round.
    fn rounds(&self) -> usize {
        let rounds = |length| {
            let last = self.0.rchunks_exact(length).next();
            self.0
                .rchunks_exact(length)
                .take_while(|round| Some(*round) == last)
                .count()
        };
        (1..=LONGEST_CIRCLE).map(rounds).max().unwrap_or(0)
    }
}

#[test]
fn a_circle_of_any_short_length_is_counted() {
    assert_eq!(Circles(vec![9, 1, 2, 3, 1, 2, 3, 1, 2, 3]).rounds(), 3);
    assert_eq!(Circles(vec![1, 1, 1, 1]).rounds(), 4);
    assert_eq!(Circles(vec![1, 2, 1, 3, 1, 4]).rounds(), 1);
}
