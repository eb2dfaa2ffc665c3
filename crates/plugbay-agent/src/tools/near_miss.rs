//! Reads a call that is not quite right, where only one reading is possible.

use plugbay_core::{Object, Tool, ToolCall};
use plugbay_types::json::{entries, items, text};
use serde_json::Value;

/// What other agents call our tools and their arguments, as [`plain`] spells it.
const OTHER_NAMES: [(&str, &str); 7] = [
    ("applypatch", "patch"),
    ("readfile", "read"),
    ("writefile", "write"),
    ("shell", "bash"),
    ("path", "filepath"),
    ("cmd", "command"),
    ("patch", "patchtext"),
];

pub(super) fn understand<'a>(call: &mut ToolCall, tools: impl Iterator<Item = &'a Tool> + Clone) {
    // Some models write a namespace before the name, or their own markup after it.
    let bare = call
        .name
        .trim()
        .trim_start_matches("functions.")
        .split(['<', ':'])
        .next()
        .unwrap_or_default();
    let Some(name) = meant(bare, tools.clone().map(|tool| &tool.name)) else {
        return;
    };
    call.name.clone_from(name);

    if let Some(arguments) = call.arguments.as_str().and_then(one_object) {
        call.arguments = arguments;
    }
    if let Some(tool) = tools.into_iter().find(|tool| tool.name == call.name) {
        fit(&mut call.arguments, &tool.parameters);
    }
}

fn plain(name: &str) -> String {
    name.to_lowercase().replace(['_', '-', '.', ' '], "")
}

/// The one known name that `written` stands for.
fn meant<'a>(written: &str, known: impl Iterator<Item = &'a String> + Clone) -> Option<&'a String> {
    let only = |spelling: &str| {
        let mut alike = known.clone().filter(|name| plain(name) == spelling);
        alike.next().filter(|_| alike.next().is_none())
    };
    let spelling = plain(written);
    let mut synonyms = OTHER_NAMES.iter().filter(|(theirs, _)| *theirs == spelling);
    let exact = known.clone().find(|name| *name == written);
    exact
        .or_else(|| only(&spelling))
        .or_else(|| synonyms.find_map(|(_, ours)| only(ours)))
}

/// Arguments that were quoted, fenced, sent twice, or sent after an empty object.
fn one_object(written: &str) -> Option<Value> {
    let written = written
        .trim()
        .trim_start_matches("```json")
        .trim_matches('`');
    let values: Result<Vec<Value>, _> = serde_json::Deserializer::from_str(written)
        .into_iter()
        .collect();
    let mut values = values.ok()?;
    values.sort_by_key(|value| *value == Value::Object(Object::new()));
    let (first, rest) = values.split_first()?;
    let adds_nothing =
        |other: &Value| other == first || other.as_object().is_some_and(Object::is_empty);
    (first.is_object() && rest.iter().all(adds_nothing)).then(|| first.clone())
}

fn fit(value: &mut Value, schema: &Value) {
    let kinds = kinds(schema);
    if !kinds.is_empty() && !kinds.iter().any(|kind| is_a(value, kind)) {
        let readings = readings(value);
        if let Some(reading) = readings
            .into_iter()
            .find(|reading| kinds.iter().any(|kind| is_a(reading, kind)))
        {
            *value = reading;
        }
    }
    match value {
        Value::Array(list) => {
            for item in list {
                fit(item, &schema["items"]);
            }
        }
        Value::Object(fields) => fit_fields(fields, schema),
        _ => {}
    }
}

fn fit_fields(fields: &mut Object, schema: &Value) {
    let Some(properties) = schema["properties"].as_object() else {
        return;
    };
    let takes_others =
        schema["additionalProperties"] == true || schema["additionalProperties"].is_object();
    let unknown: Vec<_> = fields
        .keys()
        .filter(|name| !takes_others && !properties.contains_key(*name))
        .cloned()
        .collect();
    for written in unknown {
        if let Some(name) =
            meant(&written, properties.keys()).filter(|name| !fields.contains_key(*name))
            && let Some(value) = fields.shift_remove(&written)
        {
            fields.insert(name.clone(), value);
        }
    }
    for (name, inner) in entries(&schema["properties"]) {
        if let Some(value) = fields.get_mut(name) {
            fit(value, inner);
        }
    }
}

/// The types that a schema takes, or none if it may take any.
fn kinds(schema: &Value) -> Vec<&str> {
    let cases = items(&schema["anyOf"])
        .iter()
        .chain(items(&schema["oneOf"]));
    let mut all: Vec<_> = items(&schema["type"])
        .iter()
        .map(text)
        .chain(schema["type"].as_str())
        .collect();
    for case in cases {
        match kinds(case) {
            any if any.is_empty() => return any,
            some => all.extend(some),
        }
    }
    all
}

fn is_a(value: &Value, kind: &str) -> bool {
    match kind {
        "string" => value.is_string(),
        "integer" => value.is_i64() || value.is_u64(),
        "number" => value.is_number(),
        "boolean" => value.is_boolean(),
        "array" => value.is_array(),
        "object" => value.is_object(),
        _ => value.is_null(),
    }
}

/// What else a value could have meant.
fn readings(value: &Value) -> Vec<Value> {
    match value {
        Value::String(written) => {
            let parsed = serde_json::from_str(written)
                .or_else(|_| serde_json::from_str(&written.to_lowercase()));
            let mut readings = Vec::from_iter(parsed.ok());
            readings.extend(readings.first().and_then(whole));
            readings
        }
        Value::Number(number) => whole(value)
            .into_iter()
            .chain([number.to_string().into()])
            .collect(),
        _ => Vec::new(),
    }
}

fn whole(value: &Value) -> Option<Value> {
    value
        .as_f64()
        .filter(|number| number.fract() == 0.0)
        .map(|number| (number as i64).into())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn understood(name: &str, arguments: Value) -> (String, Value) {
        let properties = json!({
            "filePath": {"type": "string"},
            "limit": {"type": "integer"},
            "all": {"anyOf": [{"type": "boolean"}, {"type": "null"}]},
            "tags": {"type": "array", "items": {"type": "number"}},
        });
        let tools = ["look_up", "Twin", "twin_"]
            .map(|name| Tool::new(name, "", json!({"properties": properties})));
        let mut call = ToolCall::new("1", name, arguments);
        understand(&mut call, tools.iter());
        (call.name, call.arguments)
    }

    #[test]
    fn a_name_is_read_in_any_spelling_that_fits_one_tool() {
        for written in ["LookUp", "functions.look_up", "look-up<|channel|>"] {
            assert_eq!(understood(written, json!({})).0, "look_up");
        }
        assert_eq!(understood("TWIN", json!({})).0, "TWIN");
    }

    #[test]
    fn arguments_are_fitted_to_the_schema() {
        let cases = [
            (
                json!({"limit": "12", "all": "True"}),
                json!({"limit": 12, "all": true}),
            ),
            (
                json!({"limit": 3.0, "filePath": "12"}),
                json!({"limit": 3, "filePath": "12"}),
            ),
            (json!({"tags": "[\"1.5\", 2]"}), json!({"tags": [1.5, 2]})),
            (json!({"file_path": "a"}), json!({"filePath": "a"})),
            (json!(r#"{"limit": 1}{"limit": 1}"#), json!({"limit": 1})),
            (json!(r#"{}{"limit": 1}"#), json!({"limit": 1})),
        ];
        for (written, meant) in cases {
            assert_eq!(understood("look_up", written).1, meant);
        }
    }

    #[test]
    fn what_has_two_readings_or_none_is_left_alone() {
        for written in [
            json!(r#"{"limit": 1}{"limit": 2}"#),
            json!(r#"{"limit": "#),
            json!({"limit": "many"}),
        ] {
            assert_eq!(understood("look_up", written.clone()).1, written);
        }
    }
}
