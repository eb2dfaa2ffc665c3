//! The tools of a Responses request as plain functions, which every protocol has.

use plugbay_types::Tool;
use plugbay_types::json::{items, text};
use serde_json::{Value, json};

/// A function or custom tool, which may be inside a namespace.
pub(super) struct Offered {
    pub(super) name: String,
    pub(super) namespace: Option<String>,
    /// It takes free text, which elsewhere is the one argument `input`.
    pub(super) is_custom: bool,
    pub(super) function: Tool,
}

pub(super) fn flat_name(namespace: Option<&str>, name: &str) -> String {
    match namespace {
        Some(namespace) => format!("{}__{name}", namespace.trim_end_matches('_')),
        None => name.into(),
    }
}

/// Names in `lost` the tools that the service itself would have run.
pub(super) fn read(tools: &[Value], lost: &mut Vec<String>) -> Vec<Offered> {
    let mut offered = Vec::new();
    for tool in tools {
        let (namespace, members) = match text(&tool["type"]) {
            "namespace" => (tool["name"].as_str(), items(&tool["tools"])),
            _ => (None, std::slice::from_ref(tool)),
        };
        for member in members {
            match text(&member["type"]) {
                "function" | "custom" => offered.push(read_one(namespace, member)),
                other => lost.push(format!("the tool {other}")),
            }
        }
    }
    offered
}

fn read_one(namespace: Option<&str>, tool: &Value) -> Offered {
    let name = text(&tool["name"]);
    let is_custom = tool["type"] == "custom";
    let parameters = if is_custom {
        free_text(&tool["format"])
    } else {
        tool["parameters"].clone()
    };
    let mut function = Tool::new(
        flat_name(namespace, name),
        text(&tool["description"]),
        parameters,
    );
    function.strict = tool["strict"] == true;
    Offered {
        name: name.into(),
        namespace: namespace.map(String::from),
        is_custom,
        function,
    }
}

fn free_text(format: &Value) -> Value {
    let mut description = "The tool's whole input, as plain text.".to_owned();
    if let Some(grammar) = format["definition"].as_str() {
        description += &format!(
            " It must match this {} grammar:\n{grammar}",
            text(&format["syntax"])
        );
    }
    json!({"type": "object", "properties": {"input": {"type": "string", "description": description}}, "required": ["input"]})
}
