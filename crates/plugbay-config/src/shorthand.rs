//! Writes every short form out, so that layers merge key by key and later code sees one form.

use plugbay_types::{Object, json};
use serde_json::{Value, json};

use crate::pointer::child;

pub(crate) fn expand(config: &mut Value) {
    if let Some(Value::Array(plugins)) = config.get_mut("plugin") {
        plugins.iter_mut().for_each(expand_plugin);
    }
    if let Some(one @ Value::String(_)) = config.get_mut("fallback") {
        *one = json!([one]);
    }
    for_each_scope(config, |_, scope| expand_permissions(scope));
}

fn expand_plugin(entry: &mut Value) {
    match entry {
        Value::String(path) => *entry = json!({"path": path}),
        Value::Array(pair) => *entry = json!({"path": pair.first(), "options": pair.get(1)}),
        _ => {}
    }
}

fn expand_permissions(scope: &mut Object) {
    // `tools` is the older way to turn a tool off.
    let tools = scope.shift_remove("tools").unwrap_or_default();
    let mut rules = Object::new();
    for (tool, enabled) in json::entries(&tools) {
        if *enabled == false {
            let permission = match tool.as_str() {
                "write" | "patch" => "edit",
                other => other,
            };
            rules.insert(permission.into(), "deny".into());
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
    fn a_tool_that_is_turned_off_is_denied() {
        let config = expanded(json!({"agent": {"a": {"tools": {"write": false, "read": true}}}}));
        assert_eq!(
            config["agent"]["a"],
            json!({"permission": {"edit": {"*": "deny"}}})
        );
    }
}
