//! Editor types for Python and JavaScript, so that a new project has them before any tool is installed.
//!
//! This reads our own WIT, which has one declaration a line, and no other.

use super::{WIT, camel, pascal, snake};
use crate::args::Language;

struct Function {
    /// The resource that it is a method of.
    owner: Option<&'static str>,
    name: &'static str,
    parameters: Vec<(&'static str, &'static str)>,
    result: &'static str,
    doc: String,
}

fn functions(interface: &str) -> Vec<Function> {
    let body = WIT
        .split_once(&format!("interface {interface} {{"))
        .and_then(|(_, rest)| rest.split_once("\n}"))
        .map_or("", |(body, _)| body);
    let mut found = Vec::new();
    let mut owner = None;
    let mut doc = Vec::new();
    for line in body.lines().map(str::trim) {
        if let Some(words) = line.strip_prefix("/// ") {
            doc.push(words);
            continue;
        }
        if let Some((name, (parameters, result))) = line
            .split_once(": func(")
            .and_then(|(name, rest)| Some((name, rest.split_once(')')?)))
        {
            let parameters = split(parameters)
                .into_iter()
                .filter_map(|parameter| parameter.split_once(": "))
                .collect();
            found.push(Function {
                owner,
                name,
                parameters,
                result: result.trim_end_matches(';').trim_start_matches(" -> "),
                doc: doc.join(" "),
            });
        } else if line == "}" || line.starts_with("resource ") {
            owner = line.split(' ').nth(1);
        }
        doc.clear();
    }
    found
}

/// Splits at the commas that are not inside `<>`.
fn split(list: &str) -> Vec<&str> {
    let mut depth = 0;
    let at_top = |c: char| {
        depth += i32::from(c == '<') - i32::from(c == '>');
        c == ',' && depth == 0
    };
    list.split(at_top).map(str::trim).collect()
}

/// A WIT type in Python, or else in TypeScript. In both, the error of a `result` is raised.
fn translate(wit: &str, language: Language) -> String {
    let (outer, inner) = wit
        .strip_suffix('>')
        .and_then(|wit| wit.split_once('<'))
        .unwrap_or((wit, ""));
    let inner = if inner.is_empty() {
        Vec::new()
    } else {
        split(inner)
            .into_iter()
            .map(|inner| translate(inner, language))
            .collect()
    };
    let (in_python, in_typescript) = match outer {
        "" | "_" => ("None".into(), "void".into()),
        "string" | "json" => ("str".into(), "string".into()),
        "bool" => ("bool".into(), "boolean".into()),
        "f64" => ("float".into(), "number".into()),
        "u8" | "u16" | "u32" => ("int".into(), "number".into()),
        "s64" => ("int".into(), "bigint".into()),
        "list" if wit == "list<u8>" => ("bytes".into(), "Uint8Array".into()),
        "list" => (
            format!("list[{}]", inner[0]),
            format!("Array<{}>", inner[0]),
        ),
        "tuple" => (
            format!("tuple[{}]", inner.join(", ")),
            format!("[{}]", inner.join(", ")),
        ),
        "option" => (
            format!("{} | None", inner[0]),
            format!("{} | null | undefined", inner[0]),
        ),
        "result" => (inner[0].clone(), inner[0].clone()),
        resource => (pascal(resource), pascal(resource)),
    };
    match language {
        Language::Python => in_python,
        _ => in_typescript,
    }
}

/// An interface's text. `class` wraps the lines of a resource's methods.
fn render(
    interface: &str,
    line: impl Fn(&Function) -> String,
    class: impl Fn(&str, String) -> String,
) -> String {
    let functions = functions(interface);
    let group = |group: &[Function]| {
        let lines: String = group.iter().map(&line).collect();
        group[0]
            .owner
            .map_or(lines.clone(), |owner| class(&pascal(owner), lines))
    };
    functions
        .chunk_by(|a, b| a.owner == b.owner)
        .map(group)
        .collect::<Vec<_>>()
        .join("\n")
}

pub(super) fn python() -> Vec<(&'static str, String)> {
    let line = |function: &Function| {
        let (indent, this) = if function.owner.is_some() {
            ("    ", Some("self".into()))
        } else {
            ("", None)
        };
        let parameters = function
            .parameters
            .iter()
            .map(|(name, kind)| format!("{}: {}", snake(name), translate(kind, Language::Python)));
        let parameters: Vec<_> = this.into_iter().chain(parameters).collect();
        let body = if function.doc.is_empty() {
            " ...".into()
        } else {
            format!("\n{indent}    '''{}'''", function.doc)
        };
        format!(
            "{indent}def {}({}) -> {}:{body}\n",
            snake(function.name),
            parameters.join(", "),
            translate(function.result, Language::Python)
        )
    };
    let module = |interface| {
        render(interface, line, |name, methods| {
            format!("class {name}:\n{methods}")
        })
    };
    vec![
        ("typings/wit_world/__init__.pyi", String::new()),
        ("typings/wit_world/imports/__init__.pyi", String::new()),
        ("typings/wit_world/imports/types.pyi", module("types")),
        ("typings/wit_world/imports/host.pyi", module("host")),
        ("typings/componentize_py_types.pyi", "class Err(Exception):\n    '''Raise it to fail a hook.'''\n    value: str\n    def __init__(self, value: str) -> None: ...\n".into()),
        ("mypy.ini", "[mypy]\nmypy_path = typings\n".into()),
    ]
}

pub(super) fn typescript() -> Vec<(&'static str, String)> {
    let line = |function: &Function| {
        let (indent, keyword) = if function.owner.is_some() {
            ("    ", "")
        } else {
            ("  ", "export function ")
        };
        let parameters = function.parameters.iter().map(|(name, kind)| {
            format!(
                "{}: {}",
                camel(name).replace("arguments", "args"),
                translate(kind, Language::Js)
            )
        });
        let doc = if function.doc.is_empty() {
            String::new()
        } else {
            format!("{indent}/** {} */\n", function.doc)
        };
        format!(
            "{doc}{indent}{keyword}{}({}): {};\n",
            camel(function.name),
            parameters.collect::<Vec<_>>().join(", "),
            translate(function.result, Language::Js)
        )
    };
    let module = |interface| {
        let body = render(interface, line, |name, methods| {
            format!("  export class {name} {{\n{methods}  }}\n")
        });
        format!("declare module \"plugbay:plugin/{interface}@0.1.1\" {{\n{body}}}\n")
    };
    let console = "declare const console: Record<\"log\" | \"info\" | \"warn\" | \"error\" | \"debug\", (...values: unknown[]) => void>;\n";
    let project = "{ \"compilerOptions\": { \"checkJs\": true, \"strict\": true, \"target\": \"es2022\", \"lib\": [\"es2022\"], \"types\": [] } }\n";
    vec![
        ("plugbay.d.ts", module("types") + &module("host") + console),
        ("jsconfig.json", project.into()),
    ]
}
