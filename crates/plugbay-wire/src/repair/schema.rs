//! Fits JSON Schemas to the subsets that services take.

use plugbay_types::Object;
use plugbay_types::json::{entries, items, text};
use serde_json::{Value, json};

/// Keywords that say what shape a value has, which every service that enforces a schema knows.
const SHAPE: &str = "type properties required additionalProperties items enum const anyOf $ref $defs definitions title description";
/// What strict mode takes besides.
const BOUNDS: &str =
    "pattern format minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minItems maxItems";
const FORMATS: &str = "date-time time date duration email hostname ipv4 ipv6 uuid";

/// A tool's schema as an object with properties. Alternatives at the top are refused, so their properties are pooled.
pub(super) fn for_tool(schema: &Value) -> Value {
    let mut top = schema.as_object().cloned().unwrap_or_default();
    let mut all = take_cases(&mut top, "allOf", schema);
    if top.shift_remove("$ref").is_some() {
        all.push(resolved(schema, schema));
    }
    let mut alternatives = take_cases(&mut top, "anyOf", schema);
    alternatives.extend(take_cases(&mut top, "oneOf", schema));

    let mut properties = schema["properties"]
        .as_object()
        .cloned()
        .unwrap_or_default();
    let mut required = items(&schema["required"]).to_vec();
    for case in &all {
        for (name, inner) in entries(&case["properties"]) {
            properties.entry(name).or_insert_with(|| inner.clone());
        }
        for name in items(&case["required"]) {
            if !required.contains(name) {
                required.push(name.clone());
            }
        }
    }
    for (name, inner) in pooled(&alternatives) {
        properties.entry(name).or_insert(inner);
    }

    top.retain(|keyword, _| !matches!(keyword.as_str(), "enum" | "not"));
    top.insert("type".into(), "object".into());
    top.insert("properties".into(), properties.into());
    if !required.is_empty() {
        top.insert("required".into(), required.into());
    }
    let mut top = Value::Object(top);
    visit(&mut top, &mut |schema| {
        if has_type(schema, "array") {
            schema.entry("items").or_insert_with(|| json!({}));
        }
    });
    top
}

fn take_cases(top: &mut Object, keyword: &str, root: &Value) -> Vec<Value> {
    let cases = top.shift_remove(keyword).unwrap_or_default();
    items(&cases)
        .iter()
        .map(|case| resolved(case, root))
        .collect()
}

fn resolved(case: &Value, root: &Value) -> Value {
    let target = text(&case["$ref"])
        .strip_prefix('#')
        .and_then(|pointer| root.pointer(pointer));
    target.unwrap_or(case).clone()
}

/// Every property of any alternative. One that they disagree on may have any of their shapes.
fn pooled(alternatives: &[Value]) -> Object {
    let mut pooled = Object::new();
    for (name, inner) in alternatives
        .iter()
        .flat_map(|case| entries(&case["properties"]))
    {
        if let Value::Array(shapes) = pooled.entry(name).or_insert_with(|| json!([]))
            && !shapes.contains(inner)
        {
            shapes.push(inner.clone());
        }
    }
    for shapes in pooled.values_mut() {
        *shapes = match items(shapes) {
            [only] => only.clone(),
            several => json!({"anyOf": several}),
        };
    }
    pooled
}

/// Writes out each `$ref` that has other keywords beside it. One that leads on to more loses those keywords instead.
pub(super) fn isolate_refs(schema: &mut Value) {
    let root = schema.clone();
    visit(schema, &mut |schema| {
        if schema.len() < 2 || !schema.contains_key("$ref") {
            return;
        }
        let target = resolved(&schema.clone().into(), &root);
        if target.to_string().contains("\"$ref\"") {
            schema.retain(|keyword, _| keyword == "$ref");
            return;
        }
        schema.shift_remove("$ref");
        for (keyword, value) in entries(&target) {
            schema.entry(keyword).or_insert_with(|| value.clone());
        }
    });
}
/// Whether strict mode takes it: every object is closed and requires all of its properties.
pub(crate) fn is_strict(schema: &Value) -> bool {
    let mut strict = schema["type"] == "object" && schema["anyOf"].is_null();
    visit(&mut schema.clone(), &mut |schema| {
        let field = |name| schema.get(name).unwrap_or(&Value::Null);
        let is_required =
            |(name, _): (&String, _)| items(field("required")).iter().any(|listed| listed == name);
        strict &= schema
            .keys()
            .all(|keyword| lists(SHAPE, keyword) || lists(BOUNDS, keyword))
            && ["type", "anyOf", "$ref"]
                .iter()
                .any(|keyword| schema.contains_key(*keyword))
            && (schema.len() == 1 || !schema.contains_key("$ref"))
            && field("format")
                .as_str()
                .is_none_or(|format| lists(FORMATS, format))
            && (!has_type(schema, "object")
                || (field("additionalProperties") == false
                    && entries(field("properties")).all(is_required)));
    });
    strict
}

/// For services that take only closed objects and no bounds. The model is still told each bound, in a description.
pub(super) fn closed(schema: &Value) -> Value {
    let mut schema = schema.clone();
    visit(&mut schema, &mut |schema| {
        if let Some(cases) = schema.shift_remove("oneOf") {
            schema.entry("anyOf").or_insert(cases);
        }
        if has_type(schema, "object") {
            schema.insert("additionalProperties".into(), false.into());
        }
        let mut bounds = Object::new();
        schema.retain(|keyword, value| {
            let kept = lists(SHAPE, keyword)
                || keyword == "allOf"
                || (keyword == "format" && lists(FORMATS, text(value)));
            if !kept && !keyword.starts_with('$') {
                bounds.insert(keyword.clone(), value.take());
            }
            kept
        });
        if !bounds.is_empty() {
            let said = schema.get("description").map_or("", text);
            schema.insert(
                "description".into(),
                format!("{said} {}", Value::Object(bounds)).trim().into(),
            );
        }
    });
    schema
}

/// Whether it asks for no more than some JSON object.
pub(super) fn is_any_object(schema: &Value) -> bool {
    entries(schema).all(|(keyword, value)| keyword == "type" && value == "object")
}

/// Calls `change` on a schema, and then on each schema within it.
fn visit(schema: &mut Value, change: &mut impl FnMut(&mut Object)) {
    let Value::Object(schema) = schema else {
        return;
    };
    change(schema);
    for (keyword, value) in schema {
        match (keyword.as_str(), value) {
            ("properties" | "$defs" | "definitions", Value::Object(named)) => {
                for inner in named.values_mut() {
                    visit(inner, change);
                }
            }
            ("anyOf" | "oneOf" | "allOf" | "items" | "prefixItems", Value::Array(cases)) => {
                for inner in cases.iter_mut() {
                    visit(inner, change);
                }
            }
            ("items" | "additionalProperties", inner) => visit(inner, change),
            _ => {}
        }
    }
}

fn has_type(schema: &Object, kind: &str) -> bool {
    schema
        .get("type")
        .is_some_and(|types| items(types).iter().chain([types]).any(|name| name == kind))
}

fn lists(words: &str, word: &str) -> bool {
    words.split(' ').any(|listed| listed == word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn alternatives_at_the_top_of_a_tool_are_pooled() {
        let schema = json!({
            "$defs": {"base": {"properties": {"id": {"type": "string"}}, "required": ["id"]}},
            "allOf": [{"$ref": "#/$defs/base"}],
            "oneOf": [
                {"properties": {"kind": {"const": "a"}, "tags": {"type": "array"}}, "required": ["tags"]},
                {"properties": {"kind": {"const": "b"}}},
            ],
        });
        let properties = json!({
            "id": {"type": "string"},
            "kind": {"anyOf": [{"const": "a"}, {"const": "b"}]},
            "tags": {"type": "array", "items": {}},
        });
        let pooled = json!({"$defs": schema["$defs"], "type": "object", "properties": properties, "required": ["id"]});
        assert_eq!(for_tool(&schema), pooled);
    }

    #[test]
    fn only_a_closed_schema_that_requires_everything_is_strict() {
        let with = |inner: Value| json!({"type": "object", "properties": {"a": inner}, "required": ["a"], "additionalProperties": false});
        assert!(is_strict(&with(with(
            json!({"type": "integer", "minimum": 1})
        ))));
        let optional = json!({"type": "object", "properties": {"b": {"type": "string"}}, "additionalProperties": false});
        for inner in [
            optional,
            json!({"type": "object"}),
            json!({}),
            json!({"type": "string", "format": "uri"}),
        ] {
            assert!(!is_strict(&with(inner.clone())), "{inner}");
        }
    }

    #[test]
    fn closing_moves_bounds_into_descriptions_and_leaves_property_names_alone() {
        let schema = json!({"$schema": "x", "type": "object", "properties": {"minimum": {"type": "integer", "minimum": 1}}});
        let properties = json!({"minimum": {"type": "integer", "description": "{\"minimum\":1}"}});
        assert_eq!(
            closed(&schema),
            json!({"type": "object", "properties": properties, "additionalProperties": false})
        );
    }
}
