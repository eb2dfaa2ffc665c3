//! Fits JSON Schemas to the subsets that services take.

use plugbay_types::Object;
use plugbay_types::internal::json::{entries, items, text};
use serde_json::{Value, json};

/// Keywords that say what shape a value has, which every service that enforces a schema knows.
const SHAPE: &str =
    "type properties required additionalProperties items enum const anyOf $ref $defs definitions title description";
/// What strict mode takes besides.
const BOUNDS: &str = "pattern format minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minItems maxItems";
const FORMATS: &str = "date-time time date duration email hostname ipv4 ipv6 uuid";

/// A tool's schema as an object with properties. Alternatives at the top are refused, so their properties are pooled.
pub(super) fn for_tool(schema: &Value) -> Value {
    let mut top = schema.as_object().cloned().unwrap_or_default();
    let resolved = |case: &Value| {
        let target = text(&case["$ref"]).strip_prefix('#').and_then(|pointer| schema.pointer(pointer));
        target.unwrap_or(case).clone()
    };
    let mut cases = |keyword| items(&top.shift_remove(keyword).unwrap_or_default()).iter().map(resolved).collect();
    let (mut all, any, one): (Vec<_>, Vec<_>, Vec<_>) = (cases("allOf"), cases("anyOf"), cases("oneOf"));
    all.extend(top.shift_remove("$ref").map(|_| resolved(schema)));

    let mut properties =
        top.get_mut("properties").and_then(Value::as_object_mut).map(std::mem::take).unwrap_or_default();
    for (name, inner) in all.iter().flat_map(|case| entries(&case["properties"])) {
        properties.entry(name).or_insert_with(|| inner.clone());
    }
    let mut choices = Object::new();
    for (name, inner) in any.iter().chain(&one).flat_map(|case| entries(&case["properties"])) {
        match choices.entry(name).or_insert_with(|| json!([])) {
            Value::Array(known) if !known.contains(inner) => known.push(inner.clone()),
            _ => {}
        }
    }
    for (name, known) in choices {
        properties
            .entry(name)
            .or_insert_with(|| if let [only] = items(&known) { only.clone() } else { json!({"anyOf": known}) });
    }
    let mut required = items(&schema["required"]).to_vec();
    for name in all.iter().flat_map(|case| items(&case["required"])) {
        required.extend((!required.contains(name)).then(|| name.clone()));
    }

    top.retain(|keyword, _| !matches!(keyword.as_str(), "enum" | "not"));
    top.extend([("type".into(), "object".into()), ("properties".into(), properties.into())]);
    top.extend((!required.is_empty()).then(|| ("required".into(), required.into())));
    let mut top = Value::Object(top);
    visit(&mut top, &mut |schema| {
        if has_type(schema, "array") {
            schema.entry("items").or_insert_with(|| json!({}));
        }
    });
    top
}

/// Whether strict mode takes it: every object is closed and requires all of its properties.
pub(crate) fn is_strict(schema: &Value) -> bool {
    let mut strict = schema["type"] == "object" && schema["anyOf"].is_null();
    visit(&mut schema.clone(), &mut |schema| {
        let field = |name| schema.get(name).unwrap_or(&Value::Null);
        let is_required = |(name, _): (&String, _)| items(field("required")).iter().any(|listed| listed == name);
        strict &= schema.keys().all(|keyword| lists(SHAPE, keyword) || lists(BOUNDS, keyword))
            && ["type", "anyOf", "$ref"].iter().any(|keyword| schema.contains_key(*keyword))
            && (schema.len() == 1 || !schema.contains_key("$ref"))
            && field("format").as_str().is_none_or(|format| lists(FORMATS, format))
            && (!has_type(schema, "object")
                || (field("additionalProperties") == false && entries(field("properties")).all(is_required)));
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
            let kept =
                lists(SHAPE, keyword) || keyword == "allOf" || (keyword == "format" && lists(FORMATS, text(value)));
            bounds.extend((!kept && !keyword.starts_with('$')).then(|| (keyword.clone(), value.take())));
            kept
        });
        if !bounds.is_empty() {
            let said = schema.get("description").map_or("", text);
            schema.insert("description".into(), format!("{said} {}", Value::Object(bounds)).trim().into());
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
    let Value::Object(schema) = schema else { return };
    change(schema);
    for (keyword, value) in schema {
        match (keyword.as_str(), value) {
            ("properties" | "$defs" | "definitions", Value::Object(named)) => {
                named.values_mut().for_each(|inner| visit(inner, change));
            }
            ("anyOf" | "oneOf" | "allOf" | "items" | "prefixItems", Value::Array(cases)) => {
                cases.iter_mut().for_each(|inner| visit(inner, change));
            }
            ("items" | "additionalProperties", inner) => visit(inner, change),
            _ => {}
        }
    }
}

fn has_type(schema: &Object, kind: &str) -> bool {
    schema.get("type").is_some_and(|types| items(types).iter().chain([types]).any(|name| name == kind))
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
        assert!(is_strict(&with(with(json!({"type": "integer", "minimum": 1})))));
        let optional =
            json!({"type": "object", "properties": {"b": {"type": "string"}}, "additionalProperties": false});
        for inner in [optional, json!({"type": "object"}), json!({}), json!({"type": "string", "format": "uri"})] {
            assert!(!is_strict(&with(inner.clone())), "{inner}");
        }
    }

    #[test]
    fn closing_moves_bounds_into_descriptions_and_leaves_property_names_alone() {
        let schema =
            json!({"$schema": "x", "type": "object", "properties": {"minimum": {"type": "integer", "minimum": 1}}});
        let properties = json!({"minimum": {"type": "integer", "description": "{\"minimum\":1}"}});
        assert_eq!(closed(&schema), json!({"type": "object", "properties": properties, "additionalProperties": false}));
    }
}
