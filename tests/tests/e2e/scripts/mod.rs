//! OpenCode's JavaScript and TypeScript plugins, in the sandbox.

mod grants;
mod hooks;
mod installing;
mod runtime;

use plugbay_tests::{Ran, World};
use serde_json::{Value, json};

/// A world whose one plugin is `source`, with these grants.
fn world_of(source: &str, allow: Value) -> World {
    let world = World::default();
    world.write("plugins/mine.ts", source);
    world.configure(json!({"model": "echo/echo", "plugin": [{"path": world.path("plugins/mine.ts"), "allow": allow}]}));
    world
}

/// A plugin that has these hooks. They can use `client` and `$`.
fn with_hooks(hooks: &str) -> String {
    format!("export default async ({{ client, $, directory }}) => ({{\n{hooks}\n}});")
}

/// A plugin that runs `body` in each model call, and puts what that returns into the system prompt.
fn evaluating(imports: &str, body: &str) -> String {
    let hook = format!("output.system = [`<${{await (async () => {{ {body} }})()}}>`]");
    format!(
        "{imports}\n{}",
        with_hooks(&format!(
            "'experimental.chat.system.transform': async (input, output) => {{ {hook} }}"
        ))
    )
}

fn ask(world: &World) -> Ran {
    world.run(&["run", "Hello"])
}
