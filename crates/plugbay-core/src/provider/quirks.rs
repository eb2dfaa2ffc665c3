//! How one model departs from its protocol. The catalog decides, and rules by name fill in the rest.

use plugbay_config::ModelEntry;
use plugbay_types::{Object, json, wildcard};
use plugbay_wire::ReasoningStyle;
use serde::Deserialize;
use serde_json::Value;

use super::table::{QuirkRule, TABLE, plain};

/// The variants of a model that takes a number of tokens, and of one behind a service that turns efforts into that.
const BUDGET_LEVELS: &[&str] = &["low", "medium", "high", "max"];
const USUAL_LEVELS: &[&str] = &["low", "medium", "high"];
/// The variant that turns on a model which has only a switch.
const SWITCHED_ON: &[&str] = &["high"];
const WEAKEST_FIRST: &[&str] = &["none", "minimal", "low", "medium", "high", "xhigh", "max"];

/// How a service takes each kind of control. One that it has no way to take is `None`.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Controls {
    effort: Option<ReasoningStyle>,
    budget: Option<ReasoningStyle>,
    toggle: Option<ReasoningStyle>,
    on: Object,
    off: Object,
}

/// What the catalog's `reasoning_options` say that a model has.
#[derive(Default)]
struct Offered {
    efforts: Vec<String>,
    budget: Option<Value>,
    has_toggle: bool,
}

/// `model` is the id that the user knows, which may say more than the one on the wire.
pub(super) fn of(protocol: &str, vendor: &str, model: &str, entry: &ModelEntry) -> Object {
    let names = names(model, entry);
    let fits =
        |patterns: &[String], text: &str| patterns.is_empty() || wildcard::any(patterns, text);
    let mut quirks = Object::new();
    let mut controls = Object::new();
    for rule in &TABLE.quirks {
        if fits(&rule.protocol, protocol) && fits(&rule.provider, vendor) && covers(rule, &names) {
            json::overlay(&mut quirks, &rule.set);
            controls.extend(rule.controls.clone());
        }
    }

    if let Some(options) = &entry.reasoning_options {
        let controls = Controls::deserialize(Value::Object(controls)).unwrap_or_default();
        follow_catalog(&mut quirks, &Offered::read(options), controls);
    }
    if let Some(field) = entry.interleaved["field"].as_str()
        && field != "reasoning_details"
    {
        quirks.insert("reasoningField".into(), field.into());
    }
    quirks
}

/// The names that rules are matched against. The user's counts only if the others say nothing, as an ARN does.
fn names(model: &str, entry: &ModelEntry) -> Vec<String> {
    let mut names = vec![plain(&entry.model.id)];
    let canonical = entry
        .canonical_model_id
        .as_ref()
        .and_then(|id| id.rsplit('/').next());
    names.extend(canonical.map(plain));
    let is_known = |rule: &QuirkRule| !rule.model.is_empty() && covers(rule, &names);
    if model != entry.model.id && !TABLE.quirks.iter().any(is_known) {
        names.push(plain(model));
    }
    names
}

fn covers(rule: &QuirkRule, names: &[String]) -> bool {
    let matches = |patterns: &[String]| names.iter().any(|name| wildcard::any(patterns, name));
    (rule.model.is_empty() || matches(&rule.model)) && !matches(&rule.except)
}

fn follow_catalog(quirks: &mut Object, offered: &Offered, controls: Controls) {
    let by_name = quirks
        .get("reasoning")
        .and_then(|style| ReasoningStyle::deserialize(style).ok());
    let (style, mut efforts) = offered.choose(&controls, by_name);

    let has_native_none = offered.efforts.iter().any(|effort| effort == "none")
        && matches!(style, ReasoningStyle::Effort | ReasoningStyle::NestedEffort);
    if style != ReasoningStyle::Fixed && !has_native_none && !controls.off.is_empty() {
        if offered.has_toggle {
            efforts.push("none".into());
            quirks.insert("reasoningOn".into(), controls.on.into());
        }
        quirks.insert("reasoningOff".into(), controls.off.into());
    }
    let rank = |effort: &String| {
        WEAKEST_FIRST
            .iter()
            .position(|known| known == effort)
            .unwrap_or(usize::MAX)
    };
    efforts.sort_by_key(rank);
    efforts.dedup();

    quirks.insert("reasoning".into(), json::to_value(&style));
    quirks.insert("efforts".into(), efforts.into());
    for (quirk, bound) in [("minBudget", "min"), ("maxBudget", "max")] {
        if let Some(budget) = &offered.budget
            && let Ok(tokens) = u32::deserialize(&budget[bound])
        {
            quirks.insert(quirk.into(), tokens.into());
        }
    }
}

impl Offered {
    /// A kind of control that we do not know yet is passed over.
    fn read(options: &[Value]) -> Self {
        let mut offered = Self::default();
        for option in options {
            match json::text(&option["type"]) {
                "effort" => {
                    let values = json::items(&option["values"])
                        .iter()
                        .map(|value| value.as_str().unwrap_or("none"));
                    offered
                        .efforts
                        .extend(values.filter(|value| *value != "default").map(String::from));
                }
                "budget_tokens" => offered.budget = Some(option.clone()),
                "toggle" => offered.has_toggle = true,
                _ => {}
            }
        }
        offered
    }

    /// The finest control that both the model and its service have, and its variants.
    fn choose(
        &self,
        controls: &Controls,
        by_name: Option<ReasoningStyle>,
    ) -> (ReasoningStyle, Vec<String>) {
        let by_effort = controls.effort.filter(|_| !self.efforts.is_empty());
        let by_budget = controls.budget.filter(|_| self.budget.is_some());
        let by_toggle = controls
            .toggle
            .filter(|_| self.has_toggle && !controls.off.is_empty());
        // Some models take an effort beside a budget, but think only when they are given the budget.
        let needs_budget = by_budget == Some(ReasoningStyle::Budget) && by_name == by_budget;

        let (style, levels) = match (by_effort, by_budget, by_toggle) {
            (Some(style), ..) if !needs_budget => (style, &[][..]),
            (_, Some(ReasoningStyle::Budget), _) => (ReasoningStyle::Budget, BUDGET_LEVELS),
            (_, Some(style), _) => (style, USUAL_LEVELS),
            (.., Some(style)) => (style, SWITCHED_ON),
            _ => return (ReasoningStyle::Fixed, Vec::new()),
        };
        let levels = levels.iter().map(|level| level.to_string());
        (style, levels.chain(self.efforts.clone()).collect())
    }
}

#[cfg(test)]
mod tests {
    use plugbay_wire::Quirks;
    use serde_json::json;

    use super::*;

    fn quirks(protocol: &str, vendor: &str, options: Value) -> Quirks {
        let entry = json!({"id": "of-tomorrow", "reasoning_options": options});
        let entry = serde_json::from_value(entry).unwrap();
        serde_json::from_value(of(protocol, vendor, "of-tomorrow", &entry).into()).unwrap()
    }

    #[test]
    fn listed_efforts_are_the_variants_even_a_new_one() {
        let options = json!([{"type": "effort", "values": ["ultra", "low", null]}]);
        assert_eq!(
            quirks("openai-responses", "acme", options).efforts,
            ["none", "low", "ultra"]
        );
    }

    #[test]
    fn a_model_with_no_control_has_no_variant() {
        assert!(quirks("anthropic", "acme", json!([])).efforts.is_empty());
    }

    #[test]
    fn a_budget_brings_levels_and_its_bounds() {
        let found = quirks(
            "gemini",
            "acme",
            json!([{"type": "budget_tokens", "min": 512, "max": 9000}]),
        );
        assert_eq!(found.efforts, BUDGET_LEVELS);
        assert_eq!(
            [found.min_budget, found.max_budget],
            [Some(512), Some(9000)]
        );
    }

    #[test]
    fn a_toggle_is_offered_only_where_its_form_is_known() {
        let toggle = json!([{"type": "toggle"}]);
        assert_eq!(
            quirks("openai-chat", "zai", toggle.clone()).efforts,
            ["none", "high"]
        );
        assert!(quirks("openai-chat", "acme", toggle).efforts.is_empty());
    }

    #[test]
    fn a_control_of_a_later_day_is_passed_over() {
        let options = json!([{"type": "dial"}, {"type": "effort", "values": ["high"]}]);
        assert_eq!(quirks("openai-chat", "acme", options).efforts, ["high"]);
    }

    #[test]
    fn every_rule_has_valid_controls() {
        for rule in &TABLE.quirks {
            Controls::deserialize(Value::Object(rule.controls.clone())).unwrap();
        }
    }
}
