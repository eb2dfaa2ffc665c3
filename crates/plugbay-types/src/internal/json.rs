//! Merging, comparing and reading JSON values.

use serde::Serialize;
use serde_json::Value;

use crate::Object;

/// Applies a merge patch (RFC 7386): objects merge, `null` removes, anything else replaces.
pub fn merge(target: &mut Value, patch: &Value) {
    match patch {
        Value::Object(fields) => merge_fields(target, fields),
        other => *target = other.clone(),
    }
}

/// [`merge`], for a patch that is known to be an object.
pub fn merge_fields(target: &mut Value, patch: &Object) {
    if !target.is_object() {
        *target = Object::new().into();
    }
    let Value::Object(target) = target else { return };
    for (key, value) in patch {
        if value.is_null() {
            target.shift_remove(key);
        } else {
            merge(target.entry(key).or_insert(Value::Null), value);
        }
    }
}

/// Lays one patch over another. Unlike [`merge`], it keeps each `null` for the final merge.
pub fn overlay(target: &mut Object, patch: &Object) {
    for (key, value) in patch {
        match (target.get_mut(key), value) {
            (Some(Value::Object(old)), Value::Object(new)) => overlay(old, new),
            _ => drop(target.insert(key.clone(), value.clone())),
        }
    }
}

/// Each place where two values differ, as a dotted path with the old and the new value.
pub fn diff<'a>(old: &'a Value, new: &'a Value) -> Vec<(String, &'a Value, &'a Value)> {
    fn walk<'a>(path: String, old: &'a Value, new: &'a Value, out: &mut Vec<(String, &'a Value, &'a Value)>) {
        let child = |key: &str| if path.is_empty() { key.to_owned() } else { format!("{path}.{key}") };
        match (old, new) {
            _ if old == new => {}
            (Value::Object(_) | Value::Null, Value::Object(after)) => {
                let removed = entries(old).map(|(key, _)| key).filter(|key| !after.contains_key(*key));
                after.keys().chain(removed).for_each(|key| walk(child(key), &old[key], &new[key], out));
            }
            (Value::Array(before), Value::Array(after)) => {
                (0..before.len().max(after.len())).for_each(|i| walk(child(&i.to_string()), &old[i], &new[i], out));
            }
            _ => out.push((path, old, new)),
        }
    }
    let mut out = Vec::new();
    walk(String::new(), old, new, &mut out);
    out
}

/// The items of an array, or none for any other value.
pub fn items(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}

/// The entries of an object, or none for any other value.
pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> {
    value.as_object().into_iter().flatten()
}

/// The text of a string, or `""` for any other value.
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

/// One of our own types as JSON. They have only string keys, so this cannot fail.
pub fn to_value(value: &impl Serialize) -> Value {
    serde_json::to_value(value).unwrap_or_default()
}

/// [`to_value`], as text.
pub fn to_string(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
