//! The `thinking` field, which Claude also takes on other hosts.

use serde_json::Value;

use crate::body::object;
use crate::quirks::{Quirks, ReasoningStyle};
use crate::repair::Prepared;

const BINDING_FEATURE: &str = "thinking-binding-controls-2026-08-01";

pub(crate) fn thinking(request: &Prepared, quirks: &Quirks) -> Option<Value> {
    // A model that binds its thinking does so unasked, and so must be told what to drop in every request.
    let thinks_anyway = quirks.binds_reasoning && !request.reasoning_is_off;
    match (quirks.reasoning, request.params.reasoning_budget) {
        (ReasoningStyle::Budget, Some(budget)) => {
            Some(object! {"type": "enabled", "budget_tokens": budget})
        }
        (ReasoningStyle::Adaptive, Some(_)) => Some(adaptive(quirks)),
        _ => thinks_anyway.then(|| adaptive(quirks)),
    }
}

fn adaptive(quirks: &Quirks) -> Value {
    let binding = object! {"prefix_mismatch_behavior": "drop_block"};
    object! {
        "type": "adaptive",
        "display": quirks.hides_reasoning.then_some("summarized"),
        "block_binding": quirks.binds_reasoning.then_some(binding),
    }
}

/// The beta features that these fields of a body need.
pub(crate) fn features(fields: &Value) -> Vec<&'static str> {
    let mut features = Vec::new();
    if !fields["thinking"]["block_binding"].is_null() {
        features.push(BINDING_FEATURE);
    }
    if fields["speed"] == "fast" {
        features.push("fast-mode-2026-02-01");
    }
    features
}
