//! A plugin in each language: scaffolded, built outside the checkout, and run. Then that language's example.

use plugbay_tests::{Mock, Reply, World, repository, tool};
use serde_json::json;

/// Runs a program with the real home, which has the compilers, and with the tools that `scripts/test` installs.
fn with_tools(world: &World, folder: &str, script: &str) {
    let tools = ["bin", "venv/bin", "node_modules/.bin"]
        .map(|folder| tool(folder).display().to_string())
        .join(":");
    let mut command = std::process::Command::new("bash");
    command
        .args(["-ec", script])
        .current_dir(world.path(folder))
        .env("REPOSITORY", repository(""));
    command
        .env("PATH", format!("{tools}:{}", world.variables["PATH"]))
        .env("CARGO_TARGET_DIR", repository("plugins/target"));
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{}{}",
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr)
    );
}

/// Scaffolds a plugin with every hook, so that each one's code is known to build, and runs it.
fn scaffold(language: &str, build: &str) -> World {
    let world =
        World::with(json!({"model": "echo/echo", "provider": {"own": {"protocol": "mine"}}}));
    let hooks = plugbay_core::plugin::Hook::ALL
        .iter()
        .flat_map(|hook| ["--hook", hook.name()]);
    world
        .run(
            &["plugin", "new", "mine", "--lang", language]
                .into_iter()
                .chain(hooks)
                .collect::<Vec<_>>(),
        )
        .ok();
    world
        .run(&["plugin", "new", "mine"])
        .fails(&["already exists"]);
    with_tools(&world, "mine", build);
    world
        .run(&["run", "--plugin", "mine/mine.wasm", "!call mine"])
        .ok()
        .says(&["temperature: 0.2", "tool result: Hello from mine."]);
    world
        .run(&["run", "--plugin", "mine/mine.wasm", "-m", "own/m", "hi"])
        .ok()
        .says(&["Hello from mine."]);
    world
}

/// Builds an example as `examples/README.md` says to.
fn build_example(world: &World, name: &str, language: &str, hook: &str, check: &str) {
    world
        .run(&["plugin", "new", name, "--lang", language, "--hook", hook])
        .ok();
    with_tools(
        world,
        name,
        &format!("cp \"$REPOSITORY\"/examples/plugins/{name}/* .; {check}; ./build.sh"),
    );
}

#[test]
fn rust() {
    scaffold(
        "rust",
        "RUSTC=$(\"$REPOSITORY/scripts/wasm-target.sh\") ./build.sh",
    );
}

#[test]
fn python() {
    let world = scaffold("python", "mypy --strict app.py; ./build.sh");
    build_example(
        &world,
        "ndjson",
        "python",
        "protocol",
        "mypy --strict app.py",
    );
    let lines = "{\"message\": {\"content\": \"Line \"}}\n{\"message\": {\"content\": \"by line.\"}}\n{\"done\": true, \"eval_count\": 3}";
    let server = Mock::start(move |request, number| {
        match (number, &request.json()["messages"][0]["content"]) {
            (0, _) => Reply::new(503, "loading"),
            (_, prompt) => Reply::new(
                200,
                if prompt == "whole" {
                    lines
                } else {
                    lines.rsplit_once('\n').unwrap().0
                },
            ),
        }
    });
    let entry =
        json!({"path": world.path("ndjson/ndjson.wasm"), "allow": {"net": [server.host()]}});
    world.configure(json!({"model": "local/m", "plugin": [entry], "provider": {"local": {"protocol": "ndjson", "options": {"baseURL": server.url}}}}));
    let result = world
        .run(&["run", "--no-tools", "--format", "json", "whole"])
        .ok()
        .says(&["retry 1"])
        .json();
    assert_eq!(
        (&result["text"], &result["usage"]["output"]),
        (&json!("Line by line."), &json!(3))
    );
    world
        .run(&["run", "--no-tools", "cut"])
        .fails(&["without finishing"]);
}

#[test]
fn javascript() {
    let world = scaffold("js", "tsc -p jsconfig.json; ./build.sh");
    build_example(
        &world,
        "date-stamp",
        "js",
        "chat.system.transform",
        "tsc -p jsconfig.json",
    );
    world
        .run(&["run", "--plugin", "date-stamp/date-stamp.wasm", "hi"])
        .ok()
        .says(&["system: Today is 2"]);

    build_example(&world, "shout", "js", "chat.answer", "tsc -p jsconfig.json");
    world
        .run(&["run", "--plugin", "shout/shout.wasm", "hi"])
        .ok()
        .says(&["PROMPT: HI"]);

    world.run(&["plugin", "new", "noisy", "--lang", "js"]).ok();
    let hook = "export const chatParams = {\n  apply() {\n    console.log(\"seen\", { a: 1 });\n    throw new Error(\"no\");\n  },\n};";
    world.write(
        "noisy/plugin.js",
        format!("export const manifest = {{ get: () => '{{\"name\": \"noisy\"}}' }};\n{hook}"),
    );
    with_tools(&world, "noisy", "tsc -p jsconfig.json; ./build.sh");
    world
        .run(&["run", "--plugin", "noisy/noisy.wasm", "hi"])
        .fails(&["[noisy] seen {\"a\":1}", "Error: no", "plugin.js:5"]);
}

#[test]
fn typescript() {
    let world = World::with(json!({"model": "echo/echo"}));
    let hooks = [
        "--hook",
        "chat.params",
        "--hook",
        "tool",
        "--hook",
        "chat.message",
    ];
    world
        .run(&[&["plugin", "new", "mine", "--lang", "ts"], &hooks[..]].concat())
        .ok();
    with_tools(&world, "mine", "tsc -p .");
    let ran = world.run(&["run", "--plugin", "./mine", "!call mine"]).ok();
    ran.says(&[
        "temperature: 0.2",
        "tool result: Hello from mine.",
        "[mine] chat.message ran",
    ]);
}

#[test]
fn starlingmonkeys_fetch_is_held_to_the_grant() {
    let world = World::default();
    let site = Mock::start(|_, _| Reply::new(200, "from the site"));
    world
        .run(&[
            "plugin",
            "new",
            "web",
            "--lang",
            "js",
            "--hook",
            "chat.message",
        ])
        .ok();
    let apply = format!(
        "async apply(chat) {{ chat.setPrompt(await (await fetch('{}')).text()); }}",
        site.url
    );
    let manifest = json!({"name": "web", "wants": {"net": ["*"]}});
    world.write(
        "web/plugin.js",
        format!("export const manifest = {{ get: () => '{manifest}' }}; export const chatMessage = {{ {apply} }};"),
    );
    with_tools(
        &world,
        "web",
        "jco componentize plugin.js --wit wit --world-name plugin --out web.wasm --disable fetch-event",
    );
    world
        .run(&["run", "--plugin", "web/web.wasm", "-m", "echo/echo", "hi"])
        .fails(&["may not connect"]);
    world.configure(
        json!({"plugin": [{"path": world.path("web/web.wasm"), "allow": {"net": [site.host()]}}]}),
    );
    world
        .run(&["run", "-m", "echo/echo", "hi"])
        .ok()
        .says(&["prompt: from the site"]);
}

#[test]
fn c() {
    let world = scaffold("c", "./build.sh");
    build_example(&world, "budget", "c", "chat.params", "true");
    world
        .run(&["run", "--plugin", "budget/budget.wasm", "hi"])
        .ok()
        .says(&["max_tokens: 1024"]);
}
