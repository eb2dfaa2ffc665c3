//! Lays layers over one another.

use plugbay_types::Object;
use serde_json::Value;

/// Whether every layer adds to the list under this key.
pub(super) fn is_joined(key: &str) -> bool {
    matches!(key, "plugin" | "instructions" | "restrict")
}

/// Objects merge. Lists are replaced, except those that are joined.
pub(super) fn merge(target: &mut Object, layer: &Object) {
    for (key, value) in layer {
        match (target.get_mut(key), value) {
            (Some(Value::Array(old)), Value::Array(new)) if is_joined(key) => {
                let added: Vec<_> = new.iter().filter(|item| !old.contains(item)).cloned().collect();
                old.extend(added);
            }
            (Some(Value::Object(old)), Value::Object(new)) => merge(old, new),
            _ => drop(target.insert(key.clone(), value.clone())),
        }
    }
}

/// Drops each `null` from a layer, except in `options` and `quirks`, where it removes a field of the body.
pub(super) fn drop_nulls(value: &mut Value, in_models: bool) {
    let Value::Object(fields) = value else { return };
    fields.retain(|_, field| !field.is_null());
    for (key, field) in fields.iter_mut().filter(|(key, _)| !matches!(key.as_str(), "quirks" | "variants")) {
        if !(in_models && key == "options") {
            drop_nulls(field, in_models || matches!(key.as_str(), "models" | "agent" | "category"));
        }
    }
}

/// Moves a scope's `permission` under `restrict`, where it can only take away.
pub(super) fn make_restriction(scope: &mut Object) {
    if let Some(rules) = scope.shift_remove("permission") {
        add_restriction(scope, rules);
    }
}

pub(super) fn add_restriction(scope: &mut Object, rules: Value) {
    match scope.get_mut("restrict") {
        Some(Value::Array(sets)) => sets.push(rules),
        _ => drop(scope.insert("restrict".into(), vec![rules].into())),
    }
}
