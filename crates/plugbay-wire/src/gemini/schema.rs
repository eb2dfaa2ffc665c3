//! Reduces a JSON Schema to the OpenAPI subset that function declarations take.

use plugbay_types::Object;
use plugbay_types::json::{entries, items, text};
use serde_json::Value;

use crate::body::non_empty;
use crate::body::object;

const KEPT: &[&str] = &[
    "description",
    "minimum",
    "maximum",
    "minItems",
    "maxItems",
    "minLength",
    "maxLength",
    "pattern",
];
const FORMATS: &[&str] = &["date-time", "int32", "int64", "float", "double"];
/// References may loop or multiply, so their expansion is bounded.
const MAX_DEPTH: usize = 16;
const MAX_REFERENCES: usize = 256;

/// The declaration's `parameters`. An object with no properties is refused, so it becomes none.
pub(super) fn parameters(schema: &Value) -> Option<Value> {
    let reduced = Reducer {
        root: schema,
        references: MAX_REFERENCES,
    }
    .reduce(schema, 0);
    reduced.get("properties").is_some().then_some(reduced)
}

struct Reducer<'a> {
    root: &'a Value,
    references: usize,
}

impl Reducer<'_> {
    fn reduce(&mut self, schema: &Value, depth: usize) -> Value {
        let mut out = match self.shape(schema, depth) {
            Some(out) => out,
            None => object! {"type": "object"},
        };
        for (name, value) in entries(schema) {
            if KEPT.contains(&name.as_str()) || (name == "format" && FORMATS.contains(&text(value)))
            {
                out[name] = value.clone();
            }
        }
        out
    }

    fn shape(&mut self, schema: &Value, depth: usize) -> Option<Value> {
        let depth = Some(depth + 1).filter(|depth| *depth < MAX_DEPTH)?;
        if let Some(pointer) = text(&schema["$ref"]).strip_prefix('#') {
            self.references = self.references.checked_sub(1)?;
            return Some(self.reduce(self.root.pointer(pointer)?, depth));
        }
        let cases: Vec<_> = ["anyOf", "oneOf"]
            .iter()
            .flat_map(|name| items(&schema[name]))
            .collect();
        if !cases.is_empty() && schema["properties"].is_null() {
            let real: Vec<_> = cases
                .iter()
                .filter(|case| case["type"] != "null")
                .map(|case| self.reduce(case, depth))
                .collect();
            let nullable = real.len() < cases.len();
            let mut out = if real.len() > 1 {
                object! {"anyOf": real}
            } else {
                real.into_iter().next()?
            };
            if nullable {
                out["nullable"] = true.into();
            }
            return Some(out);
        }
        if let [only] = items(&schema["allOf"]) {
            return Some(self.reduce(only, depth));
        }
        Some(self.plain(schema, depth))
    }

    fn plain(&mut self, schema: &Value, depth: usize) -> Value {
        let types: Vec<_> = items(&schema["type"])
            .iter()
            .chain([&schema["type"]])
            .filter_map(Value::as_str)
            .collect();
        let sources = || std::iter::once(schema).chain(items(&schema["allOf"]));
        let values: Vec<_> = items(&schema["enum"])
            .iter()
            .chain(schema.get("const"))
            .filter(|v| !v.is_null())
            .collect();
        let kind = match types.iter().find(|name| **name != "null") {
            Some(kind) => kind,
            None if sources().any(|source| source["properties"].is_object()) => "object",
            None if !schema["items"].is_null() => "array",
            None if values.first().is_some_and(|value| value.is_number()) => "number",
            None => "string",
        };
        let mut out = object! {"type": kind, "nullable": types.contains(&"null").then_some(true)};
        let properties = sources().flat_map(|source| entries(&source["properties"]));
        match kind {
            "object" => {
                let properties: Object = properties
                    .map(|(name, inner)| (name.clone(), self.reduce(inner, depth)))
                    .collect();
                let required = sources().flat_map(|source| items(&source["required"]));
                if let Some(required) = non_empty(
                    required
                        .filter(|name| properties.contains_key(text(name)))
                        .cloned(),
                ) {
                    out["required"] = required.into();
                }
                if !properties.is_empty() {
                    out["properties"] = properties.into();
                }
            }
            "array" => {
                out["items"] = self.reduce(
                    items(&schema["items"]).first().unwrap_or(&schema["items"]),
                    depth,
                )
            }
            // Only strings may be enumerated.
            "string" if !values.is_empty() => {
                out["enum"] = values
                    .iter()
                    .map(|v| v.as_str().map_or_else(|| v.to_string(), Into::into))
                    .collect();
            }
            _ => {}
        }
        out
    }
}
