//! A new TypeScript plugin. It has OpenCode's shape, so it runs there too.

use anyhow::{Result, bail};
use plugbay_core::plugin::Hook;

pub(super) fn files(hooks: &[Hook]) -> Result<Vec<(&'static str, String)>> {
    let members = hooks
        .iter()
        .map(|hook| member(*hook))
        .collect::<Result<String>>()?;
    let imports = if hooks.contains(&Hook::Tool) {
        "{ type Plugin, tool }"
    } else {
        "type { Plugin }"
    };
    let source = format!(
        "import {imports} from \"@opencode-ai/plugin\";\n\nexport const plugin: Plugin = async () => ({{\n{members}}});\n"
    );
    let project = "{ \"compilerOptions\": { \"strict\": true, \"noEmit\": true, \"module\": \"preserve\", \"target\": \"es2023\" } }\n";
    Ok(vec![
        ("index.ts", source),
        ("plugin.d.ts", include_str!("../../templates/ts/plugin.d.ts.in").into()),
        ("tsconfig.json", project.into()),
        ("package.json", "{ \"name\": \"{name}\", \"version\": \"0.1.0\", \"type\": \"module\", \"main\": \"index.ts\" }\n".into()),
    ])
}

fn member(hook: Hook) -> Result<String> {
    let name = match hook {
        Hook::ChatParams => return Ok(
            "  \"chat.params\": async (_input, output) => {\n    output.temperature = 0.2;\n  },\n"
                .into(),
        ),
        Hook::Tool => return Ok(include_str!("../../templates/ts/tool.ts.in").into()),
        Hook::ChatAnswer => "experimental.text.complete".into(),
        Hook::ChatSystemTransform | Hook::ChatMessagesTransform | Hook::SessionCompacting => {
            format!("experimental.{hook}")
        }
        Hook::Config
        | Hook::Event
        | Hook::ChatMessage
        | Hook::ChatHeaders
        | Hook::ToolDefinition
        | Hook::ToolExecuteBefore
        | Hook::ToolExecuteAfter
        | Hook::PermissionAsk
        | Hook::CommandExecuteBefore
        | Hook::ShellEnv => hook.to_string(),
        _ => bail!("there is no TypeScript template for the {hook} hook; choose another --lang"),
    };
    Ok(format!(
        "  \"{name}\": async (input) => {{\n    console.log(\"{hook} ran\", input);\n  }},\n"
    ))
}
