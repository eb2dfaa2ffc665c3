//! Merging, comparing and reading JSON values.

use serde::Serialize;
use serde_json::Value;

/// A JSON object that keeps the order of its keys.
pub type Object = serde_json::Map<String, Value>;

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
    let Value::Object(target) = target else {
        return;
    };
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
            _ => {
                target.insert(key.clone(), value.clone());
            }
        }
    }
}

/// Each dotted path at which two values differ, with the value that `new` has there.
pub fn diff<'a>(old: &Value, new: &'a Value) -> Vec<(String, &'a Value)> {
    let mut changes = Vec::new();
    diff_under(String::new(), old, new, &mut changes);
    changes
}

fn diff_under<'a>(
    path: String,
    old: &Value,
    new: &'a Value,
    changes: &mut Vec<(String, &'a Value)>,
) {
    let child = |key: &str| {
        if path.is_empty() {
            key.to_owned()
        } else {
            format!("{path}.{key}")
        }
    };
    match (old, new) {
        _ if old == new => {}
        (Value::Object(_) | Value::Null, Value::Object(after)) => {
            let removed = keys(old).filter(|key| !after.contains_key(*key));
            for key in after.keys().chain(removed) {
                diff_under(child(key), &old[key], &new[key], changes);
            }
        }
        (Value::Array(before), Value::Array(after)) => {
            for index in 0..before.len().max(after.len()) {
                diff_under(child(&index.to_string()), &old[index], &new[index], changes);
            }
        }
        _ => changes.push((path, new)),
    }
}

/// The keys of an object, or none for any other value.
pub fn keys(value: &Value) -> impl Iterator<Item = &String> {
    entries(value).map(|(key, _)| key)
}

/// The values of an object, or none for any other value.
pub fn values(value: &Value) -> impl Iterator<Item = &Value> {
    entries(value).map(|(_, value)| value)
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

/// The name that a variant of one of our own enums has in JSON.
pub fn to_word(variant: &impl Serialize) -> String {
    text(&to_value(variant)).to_owned()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn null_in_a_patch_removes_a_field() {
        let mut target = json!({"a": 1, "b": {"c": 2, "d": 3}});
        merge(&mut target, &json!({"a": null, "b": {"c": null}}));
        assert_eq!(target, json!({"b": {"d": 3}}));
    }

    #[test]
    fn an_overlay_keeps_null_for_the_final_merge() {
        let mut target = Object::from_iter([("a".into(), json!(1))]);
        overlay(&mut target, &Object::from_iter([("a".into(), Value::Null)]));
        assert_eq!(Value::Object(target), json!({"a": null}));
    }

    #[test]
    fn a_diff_names_changed_and_removed_values() {
        let old = json!({"list": [1, 2], "gone": true, "same": 1});
        let new = json!({"list": [1, 3], "same": 1});
        assert_eq!(
            diff(&old, &new),
            [("list.1".into(), &json!(3)), ("gone".into(), &Value::Null)]
        );
    }
}
