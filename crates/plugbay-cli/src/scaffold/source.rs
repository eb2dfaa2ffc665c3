//! The first source file of a new plugin.

use std::collections::BTreeSet;

use plugbay_core::plugin::Hook;
use serde_json::json;

use super::{camel, handle, pascal, snake};
use crate::args::Language;

/// The calls that a new hook makes, so that its first run shows something: a method and its argument.
fn first_calls(hook: Hook) -> &'static [(&'static str, &'static str)] {
    match hook {
        Hook::ChatParams => &[("set-temperature", "0.2")],
        Hook::Protocol => &[("text", "\"Hello from {name}.\""), ("finish", "\"stop\"")],
        Hook::Tool => &[("set-output", "\"Hello from {name}.\"")],
        _ => &[],
    }
}

pub(super) fn write(language: Language, name: &str, hooks: &[Hook]) -> String {
    let mut manifest = json!({"name": name, "version": "0.1.0"});
    for hook in hooks {
        match hook {
            Hook::Protocol => manifest["protocols"] = json!([name]),
            Hook::Tool => manifest["tools"] = json!([{"name": name, "description": "Says hello."}]),
            Hook::Auth | Hook::Loader | Hook::HttpExchange => {
                manifest["wants"]["providers"] = json!([name])
            }
            Hook::ServerCaller => manifest["wants"]["callers"] = true.into(),
            _ => {}
        }
    }
    let manifest = manifest.to_string();
    let each = hooks
        .iter()
        .map(|hook| function(language, *hook))
        .collect::<String>();
    let handles = hooks
        .iter()
        .map(|hook| pascal(handle(*hook)))
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect::<Vec<_>>()
        .join(", ");
    match language {
        Language::Rust => {
            let names = hooks.iter().map(|hook| snake(&hook.interface()));
            let table: String = names.map(|name| format!("    {name}: {name},\n")).collect();
            format!(
                "use plugbay_sdk::{{{handles}, Result, host}};\n\nplugbay_sdk::plugin!(\n    manifest: r#\"{manifest}\"#,\n{table});\n{each}"
            )
        }
        Language::Python => format!(
            "from wit_world.imports import host\nfrom wit_world.imports.types import {handles}\n\n\n\
             class Manifest:\n    def get(self) -> str:\n        return '{manifest}'\n{each}"
        ),
        Language::Js | Language::Ts => format!(
            "import {{ log }} from \"plugbay:plugin/host@0.1.1\";\n\nexport const manifest = {{\n  get: () => JSON.stringify({manifest}),\n}};\n{each}"
        ),
        Language::C => format!(
            "#include \"plugin.h\"\n\n#define TEXT(literal) (&(plugin_string_t){{(uint8_t *)(literal), sizeof(literal) - 1}})\n\n\
             void exports_plugbay_plugin_manifest_get(plugin_string_t *manifest) {{\n  plugin_string_dup(manifest, {manifest:?});\n}}\n{each}"
        ),
    }
}

fn function(language: Language, hook: Hook) -> String {
    let interface = hook.interface();
    let handle = handle(hook);
    let ran = format!("\"{hook} ran\"");
    let kind = pascal(handle);
    let it = snake(handle);
    let calls = |line: &dyn Fn(&str, &str) -> String| {
        first_calls(hook)
            .iter()
            .map(|(method, value)| line(method, value))
            .collect::<String>()
    };
    let is_text = |value: &str| value.starts_with('"');
    match language {
        Language::Rust => {
            let body = calls(&|method, value| {
                format!(
                    "    {it}.{}({});\n",
                    snake(method),
                    if is_text(value) {
                        value.into()
                    } else {
                        format!("Some({value})")
                    }
                )
            });
            let unused = if body.is_empty() { "_" } else { "" };
            format!(
                "\nfn {}({unused}{it}: {kind}) -> Result {{\n    host::log(\"debug\", {ran});\n{body}    Ok(())\n}}\n",
                snake(&interface)
            )
        }
        Language::Python => {
            let body = calls(&|method, value| format!("        {it}.{}({value})\n", snake(method)));
            format!(
                "\n\nclass {}:\n    def apply(self, {it}: {kind}) -> None:\n        host.log(\"debug\", {ran})\n{body}",
                pascal(&interface)
            )
        }
        Language::Js | Language::Ts => {
            let it = camel(handle);
            let body = calls(&|method, value| format!("    {it}.{}({value});\n", camel(method)));
            format!(
                "\nexport const {} = {{\n  /** @param {{import(\"plugbay:plugin/types@0.1.1\").{kind}}} {it} */\n  apply({it}) {{\n    log(\"debug\", {ran});\n{body}  }},\n}};\n",
                camel(&interface)
            )
        }
        Language::C => {
            let types = "plugbay_plugin_types";
            let interface = snake(&interface);
            let body = calls(&|method, value| {
                let value = if is_text(value) {
                    format!("TEXT({value})")
                } else {
                    format!("&(double){{{value}}}")
                };
                format!(
                    "  {types}_method_{it}_{}({types}_borrow_{it}({it}), {value});\n",
                    snake(method)
                )
            });
            format!(
                "\n// To fail, fill in `error` and return false.\nbool exports_plugbay_plugin_{interface}_apply({types}_own_{it}_t {it}, plugin_string_t *error) {{\n  \
                 (void)error;\n  plugbay_plugin_host_log(TEXT(\"debug\"), TEXT({ran}));\n{body}  {types}_{it}_drop_own({it});\n  return true;\n}}\n"
            )
        }
    }
}
