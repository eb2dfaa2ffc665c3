use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::answer::Usage;

/// What is known of a model, in the format of models.dev. Unknown capabilities are assumed present.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Model {
    /// The id that the provider knows it by.
    pub id: String,
    /// Its name for people.
    pub name: Option<String>,
    /// The day it came out.
    pub release_date: Option<String>,
    /// `alpha`, `beta` or `deprecated`.
    pub status: Option<String>,
    /// Whether it reasons.
    pub reasoning: Option<bool>,
    /// Whether it takes a temperature.
    pub temperature: Option<bool>,
    /// Whether it calls tools.
    pub tool_call: Option<bool>,
    /// What it reads and writes.
    pub modalities: Option<Modalities>,
    /// Its sizes in tokens.
    pub limit: Limit,
    /// Its prices.
    pub cost: Option<Cost>,
}

impl Model {
    /// Whether it reads `image`, `pdf`, `audio` or `video`.
    pub fn reads(&self, modality: &str) -> bool {
        self.modalities
            .as_ref()
            .is_none_or(|known| known.input.iter().any(|name| name == modality))
    }
}

/// The kinds of content that a model handles.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Modalities {
    /// What it reads.
    pub input: Vec<String>,
    /// What it writes.
    pub output: Vec<String>,
}

/// Sizes in tokens, zero where unknown.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Limit {
    /// Input and output together.
    pub context: u64,
    /// Input alone.
    pub input: u64,
    /// Output alone.
    pub output: u64,
}

/// Dollars per million tokens.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
#[non_exhaustive]
pub struct Prices {
    /// For input.
    pub input: f64,
    /// For output.
    pub output: f64,
    /// For reasoning, where it differs from output.
    pub reasoning: Option<f64>,
    /// For cache reads, where it differs from input.
    pub cache_read: Option<f64>,
    /// For cache writes, where it differs from input.
    pub cache_write: Option<f64>,
}

/// A model's prices, which may rise with the length of the prompt.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Cost {
    /// The prices for a short prompt.
    #[serde(flatten)]
    pub base: Prices,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    tiers: Vec<Tier>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    context_over_200k: Option<Prices>,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
struct Tier {
    tier: Threshold,
    #[serde(flatten)]
    prices: Prices,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
struct Threshold {
    size: u64,
}

impl Cost {
    /// What `usage` costs, in dollars.
    pub fn of(&self, usage: &Usage) -> f64 {
        let prices = self.prices_at(usage.prompt());
        let millionths = usage.input as f64 * prices.input
            + usage.output as f64 * prices.output
            + usage.reasoning as f64 * prices.reasoning.unwrap_or(prices.output)
            + usage.cache_read as f64 * prices.cache_read.unwrap_or(prices.input)
            + usage.cache_write as f64 * prices.cache_write.unwrap_or(prices.input);
        // Rounded, so that JSON shows 0.000486 and not the float's noise.
        (millionths * 1e6).round() / 1e12
    }

    fn prices_at(&self, prompt: u64) -> &Prices {
        // The catalog also fills the older field for tiers that start past 200k, so tiers come first.
        let long = if self.tiers.is_empty() {
            self.context_over_200k.as_ref().filter(|_| prompt > 200_000)
        } else {
            let reached = self.tiers.iter().filter(|tier| prompt > tier.tier.size);
            reached
                .max_by_key(|tier| tier.tier.size)
                .map(|tier| &tier.prices)
        };
        long.unwrap_or(&self.base)
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{from_value, json};

    use super::*;

    #[test]
    fn each_bucket_has_its_price() {
        let cost: Cost = from_value(json!({"input": 3, "output": 15, "cache_read": 0.3})).unwrap();
        assert_eq!(
            cost.of(&Usage {
                input: 12,
                output: 30,
                ..Usage::default()
            }),
            0.000486
        );
        assert_eq!(
            cost.of(&Usage {
                reasoning: 100,
                cache_read: 1000,
                cache_write: 10,
                ..Usage::default()
            }),
            0.00183
        );
    }

    fn cached(cache_read: u64) -> Usage {
        Usage {
            input: 100_000,
            cache_read,
            ..Usage::default()
        }
    }

    #[test]
    fn cached_tokens_count_towards_a_long_prompt() {
        let long = json!({"input": 2, "output": 0, "cache_read": 0});
        let cost: Cost =
            from_value(json!({"input": 1, "cache_read": 0, "context_over_200k": long})).unwrap();
        assert_eq!(cost.of(&cached(100_000)), 0.1);
        assert_eq!(cost.of(&cached(100_001)), 0.2);
    }

    #[test]
    fn a_tier_outranks_the_older_field_for_long_prompts() {
        let cost: Cost = from_value(json!({
            "input": 1,
            "cache_read": 0,
            "context_over_200k": {"input": 2, "output": 0, "cache_read": 0},
            "tiers": [{"input": 2, "cache_read": 0, "tier": {"size": 272_000}}],
        }))
        .unwrap();
        assert_eq!(cost.of(&cached(100_001)), 0.1);
        assert_eq!(cost.of(&cached(172_001)), 0.2);
    }
}
