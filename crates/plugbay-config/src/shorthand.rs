//! Writes every short form out, so that layers merge key by key and later code sees one form.

use plugbay_types::{Object, json};
use serde_json::{Value, json};

use crate::pointer::child;

/// The model options that may be written on an agent itself. Any other key there may be a mere note, which a
/// provider would refuse.
const MODEL_OPTIONS: &str = "reasoningEffort reasoning_effort reasoningSummary reasoningConfig reasoning effort \
    textVerbosity verbosity thinking thinkingConfig enable_thinking chat_template_kwargs serviceTier service_tier \
    parallelToolCalls parallel_tool_calls promptCacheKey store include safetySettings seed top_k min_p \
    frequency_penalty presence_penalty repetition_penalty";

pub(crate) fn expand(config: &mut Value) {
    make_whole(config);
    expand_modes(config);
    if let Some(Value::Object(agents)) = config.get_mut("agent") {
        for agent in agents.values_mut().filter_map(Value::as_object_mut) {
            gather_options(agent);
        }
    }
    if let Some(Value::Array(plugins)) = config.get_mut("plugin") {
        plugins.iter_mut().for_each(expand_plugin);
    }
    if let Some(one @ Value::String(_)) = config.get_mut("fallback") {
        *one = json!([one]);
    }
    for_each_scope(config, |_, scope| expand_permissions(scope));
}

/// JSON has one kind of number, so `45000.0` is 45000.
fn make_whole(value: &mut Value) {
    const EXACT: f64 = (1u64 << 53) as f64;
    match value {
        Value::Array(items) => items.iter_mut().for_each(make_whole),
        Value::Object(fields) => fields.values_mut().for_each(make_whole),
        Value::Number(number) if number.is_f64() => {
            if let Some(whole) = number
                .as_f64()
                .filter(|number| number.fract() == 0.0 && number.abs() < EXACT)
            {
                *number = (whole as i64).into();
            }
        }
        _ => {}
    }
}

/// `mode` is the older name for primary agents.
fn expand_modes(config: &mut Value) {
    let Some(top) = config
        .as_object_mut()
        .filter(|top| top.get("mode").is_some_and(Value::is_object))
    else {
        return;
    };
    let modes = top.shift_remove("mode").unwrap_or_default();
    for (name, mode) in json::entries(&modes) {
        json::merge(config, &json!({"agent": {name: mode}}));
        json::merge(config, &json!({"agent": {name: {"mode": "primary"}}}));
    }
}

fn gather_options(agent: &mut Object) {
    for name in MODEL_OPTIONS.split_whitespace() {
        if let Some(value) = agent.shift_remove(name)
            && let Value::Object(options) = agent.entry("options").or_insert(json!({}))
        {
            options.insert(name.into(), value);
        }
    }
}
fn expand_plugin(entry: &mut Value) {
    match entry {
        Value::String(path) => *entry = json!({"path": path}),
        Value::Array(pair) => *entry = json!({"path": pair.first(), "options": pair.get(1)}),
        _ => {}
    }
}

fn expand_permissions(scope: &mut Object) {
    // `tools` is the older way to turn a tool on or off. In any other shape it stays, to be warned of.
    let mut rules = Object::new();
    if scope.get("tools").is_some_and(Value::is_object) {
        let tools = scope.shift_remove("tools").unwrap_or_default();
        for (tool, enabled) in json::entries(&tools) {
            let permission = match tool.as_str() {
                "write" | "patch" => "edit",
                other => other,
            };
            if let Some(enabled) = enabled.as_bool() {
                rules.insert(
                    permission.into(),
                    if enabled { "allow" } else { "deny" }.into(),
                );
            }
        }
    }

    match scope.get("permission") {
        Some(for_all @ Value::String(_)) => {
            rules.insert("*".into(), for_all.clone());
        }
        Some(Value::Object(written)) => rules.extend(written.clone()),
        // The schema check reports a value of the wrong type.
        Some(_) => return,
        None if rules.is_empty() => return,
        None => {}
    }
    for rule in rules.values_mut().filter(|rule| rule.is_string()) {
        *rule = json!({"*": rule});
    }
    scope.insert("permission".into(), rules.into());
}

/// Visits each object that can hold permissions, with its pointer: the top, each agent and each category.
pub(crate) fn for_each_scope(config: &mut Value, mut visit: impl FnMut(&str, &mut Object)) {
    let Value::Object(top) = config else { return };
    visit("", top);
    for section in ["agent", "category"] {
        let Some(Value::Object(entries)) = top.get_mut(section) else {
            continue;
        };
        for (name, entry) in entries {
            if let Value::Object(scope) = entry {
                visit(&child(&format!("/{section}"), name), scope);
            }
        }
    }
}

/// Every decision in a scope's expanded rules.
pub(crate) fn decisions(scope: &Object) -> impl Iterator<Item = &Value> {
    let rules = scope.get("permission").unwrap_or(&Value::Null);
    json::values(rules).flat_map(json::values)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expanded(mut config: Value) -> Value {
        expand(&mut config);
        config
    }

    #[test]
    fn a_plugin_may_be_a_path_or_a_pair() {
        let config = expanded(json!({"plugin": ["a", ["b", {"x": 1}]]}));
        assert_eq!(
            config["plugin"],
            json!([{"path": "a"}, {"path": "b", "options": {"x": 1}}])
        );
    }

    #[test]
    fn one_decision_stands_for_every_permission() {
        assert_eq!(
            expanded(json!({"permission": "ask"})),
            json!({"permission": {"*": {"*": "ask"}}})
        );
    }

    #[test]
    fn a_tool_that_is_turned_off_is_denied_and_one_turned_on_is_allowed() {
        let config = expanded(json!({"agent": {"a": {"tools": {"write": false, "read": true}}}}));
        assert_eq!(
            config["agent"]["a"],
            json!({"permission": {"edit": {"*": "deny"}, "read": {"*": "allow"}}})
        );
    }
}
