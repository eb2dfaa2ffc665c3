//! Lays layers over one another.

use plugbay_types::Object;
use serde_json::Value;

/// Whether every layer adds to the list under this key.
pub(crate) fn is_joined(key: &str) -> bool {
    matches!(key, "plugin" | "instructions" | "restrict")
}

/// Objects merge. Lists are replaced, except those that are joined.
pub(crate) fn merge(target: &mut Object, layer: &Object) {
    for (key, value) in layer {
        match (target.get_mut(key), value) {
            (Some(Value::Array(old)), Value::Array(new)) if is_joined(key) => {
                let added: Vec<_> = new
                    .iter()
                    .filter(|item| !old.contains(item))
                    .cloned()
                    .collect();
                old.extend(added);
            }
            (Some(Value::Object(old)), Value::Object(new)) => merge(old, new),
            _ => {
                target.insert(key.clone(), value.clone());
            }
        }
    }
}

/// Drops each `null` from a layer, except where it means "remove this field of the body".
pub(crate) fn drop_nulls(layer: &mut Value) {
    drop_nulls_outside(layer, &["quirks", "variants"]);
}

fn drop_nulls_outside(value: &mut Value, body_patches: &[&str]) {
    let Value::Object(fields) = value else { return };
    fields.retain(|_, field| !field.is_null());
    for (key, field) in fields {
        match key.as_str() {
            key if body_patches.contains(&key) => {}
            // Inside these, `options` are for the body. A provider's own are not.
            "models" | "agent" | "category" => {
                drop_nulls_outside(field, &["quirks", "variants", "options"])
            }
            _ => drop_nulls_outside(field, body_patches),
        }
    }
}

/// Moves a scope's `permission` under `restrict`, where it can only take away.
pub(crate) fn make_restriction(scope: &mut Object) {
    if let Some(rules) = scope.shift_remove("permission") {
        add_restriction(scope, rules);
    }
}

/// Repeats a scope's `permission` under `restrict`, where no other layer can loosen it.
pub(crate) fn repeat_as_restriction(scope: &mut Object) {
    if let Some(rules) = scope.get("permission") {
        add_restriction(scope, rules.clone());
    }
}

fn add_restriction(scope: &mut Object, rules: Value) {
    if let Some(Value::Array(sets)) = scope.get_mut("restrict") {
        sets.push(rules);
    } else {
        scope.insert("restrict".into(), vec![rules].into());
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn merged(mut lower: Value, upper: Value) -> Value {
        merge(lower.as_object_mut().unwrap(), upper.as_object().unwrap());
        lower
    }

    #[test]
    fn objects_merge_key_by_key() {
        let config = merged(
            json!({"server": {"port": 1, "hostname": "a"}}),
            json!({"server": {"port": 2}}),
        );
        assert_eq!(config, json!({"server": {"port": 2, "hostname": "a"}}));
    }

    #[test]
    fn an_ordinary_list_is_replaced() {
        assert_eq!(
            merged(json!({"fallback": ["a"]}), json!({"fallback": ["b"]})),
            json!({"fallback": ["b"]})
        );
    }

    #[test]
    fn a_joined_list_gains_only_what_is_new() {
        let config = merged(
            json!({"instructions": ["a", "b"]}),
            json!({"instructions": ["b", "c"]}),
        );
        assert_eq!(config, json!({"instructions": ["a", "b", "c"]}));
    }

    #[test]
    fn null_stays_only_where_it_patches_a_body() {
        let mut provider = json!({"options": {"apiKey": null}, "models": {"m": {"name": null, "options": {"top_p": null}}}});
        drop_nulls(&mut provider);
        assert_eq!(
            provider,
            json!({"options": {}, "models": {"m": {"options": {"top_p": null}}}})
        );
    }
}
