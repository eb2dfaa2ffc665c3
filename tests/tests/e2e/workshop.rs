//! Files as they really are, jobs, formatters, language servers and web search.

use plugbay_tests::{Mock, Reply, World, eventually, tool};
use serde_json::{Value, json};

use crate::{call_tool, has};

/// "Привет, как дела? Сегодня хорошая погода." and a line ending, in Windows-1251.
const CYRILLIC: &[u8] = b"\xcf\xf0\xe8\xe2\xe5\xf2, \xea\xe0\xea \xe4\xe5\xeb\xe0? \xd1\xe5\xe3\xee\xe4\xed\xff \xf5\xee\xf0\xee\xf8\xe0\xff \xef\xee\xe3\xee\xe4\xe0.\r\n";

fn call(world: &World, tool: &str, arguments: Value) -> String {
    call_tool(world, &["--yes"], tool, arguments)
}

fn with_file(name: &str, content: impl AsRef<[u8]>) -> World {
    let world = World::default();
    world.write(name, content);
    world
}

#[test]
fn a_legacy_file_is_read_searched_and_printed_as_its_text() {
    let world = with_file("a.txt", CYRILLIC);
    has(
        call(&world, "read", json!({"filePath": "a.txt"})),
        "1: Привет, как дела?",
    );
    has(
        call(&world, "grep", json!({"pattern": "погода"})),
        "a.txt:1: Привет",
    );
    has(
        call(&world, "bash", json!({"command": "cat a.txt"})),
        "Привет",
    );
}

#[test]
fn write_keeps_the_encoding_and_the_line_endings() {
    let world = with_file("a.txt", CYRILLIC);
    call(
        &world,
        "write",
        json!({"filePath": "a.txt", "content": "Да\nнет\n"}),
    );
    assert_eq!(
        std::fs::read(world.path("a.txt")).unwrap(),
        b"\xc4\xe0\r\n\xed\xe5\xf2\r\n"
    );
}

#[test]
fn a_character_that_the_encoding_lacks_changes_nothing() {
    let world = with_file("a.txt", CYRILLIC);
    let edit = json!({"filePath": "a.txt", "oldString": "Привет", "newString": "你好"});
    has(call(&world, "edit", edit), "windows-1251, has no '你'");
    assert_eq!(std::fs::read(world.path("a.txt")).unwrap(), CYRILLIC);
}

#[test]
fn an_edit_with_other_indentation_gets_the_files() {
    let world = with_file("a.py", "class A:\n    def f(self):\n        return 1\n");
    let edit = json!({"filePath": "a.py", "oldString": "def f(self):\n  return 1\n", "newString": "def f(self):\n  if self:\n    return 2\n"});
    call(&world, "edit", edit);
    assert_eq!(
        world.read("a.py"),
        "class A:\n    def f(self):\n        if self:\n            return 2\n"
    );
}

#[test]
fn a_patch_is_read_through_the_markers_that_models_add() {
    let patches = [
        "```diff\n--- a/a\n+++ b/a\n@@ -3 +3 @@\n-x\n+z\n```",
        "apply_patch <<'EOF'\n*** Begin Patch ***\n*** Update File: a\n@@\n-x\n+z\n*** End of File\n\n*** End Patch\nEOF",
        "*** Update File: a\n--- a/a\n+++ b/a\n@@ y @@\n-x\n+z\n+*** End Patch\n\nThat is all.",
    ];
    for patch in patches {
        let world = with_file("a", "x\ny\nx\n");
        let told = call(&world, "patch", json!({"patchText": patch}));
        assert_eq!(world.read("a"), "x\ny\nz\n", "{patch}: {told}");
    }
}

#[test]
fn a_job_runs_on_is_read_and_is_stopped() {
    let script = [
        r#"!call bash {"command": "until [ -e go ]; do sleep 0.05; done; echo ready; sleep 600", "background": true}"#,
        r#"!call bash {"command": "touch go"}"#,
        r#"!call bash_job {"id": 1, "timeout": 200000}"#,
        r#"!call bash_job {"id": 1, "stop": true}"#,
    ];
    let ran = World::default().run(&[
        "run",
        "--yes",
        "-m",
        "echo/echo",
        "--format",
        "json",
        &script.join("\n"),
    ]);
    ran.ok()
        .says(&["ready\\n\\n[job 1 is running", "[job 1 was stopped]"]);
}

#[test]
fn a_job_ends_with_the_run() {
    let world = World::default();
    has(
        call(
            &world,
            "bash",
            json!({"command": "echo $$ > pid; exec sleep 600", "background": true}),
        ),
        "job 1 is running",
    );
    let pid = world.read("pid");
    eventually(|| {
        let state = world
            .launch("ps", &["-o", "stat=", "-p", pid.trim()], "")
            .wait()
            .stdout;
        (!state.contains('S')).then_some(())
    });
}

#[test]
fn a_command_cannot_open_the_terminal() {
    let terminal = plugbay_tests::repository("tests/clients/terminal.py");
    let binary = World::binary();
    let prompt = r#"!call bash {"command": "read -r word < /dev/tty"}"#;
    let arguments = [
        terminal.to_str().unwrap(),
        "[]",
        binary.to_str().unwrap(),
        "run",
        "--yes",
        "-m",
        "echo/echo",
        prompt,
    ];
    World::default()
        .launch("python3", &arguments, "")
        .wait()
        .ok()
        .says(&["No such device"]);
}

#[test]
fn a_formatter_runs_after_a_write() {
    let formatter = json!({"command": [tool("venv/bin/ruff"), "format", "$FILE"]});
    let world = World::with(json!({"formatter": {"ruff": formatter}, "lsp": false}));
    has(
        call(
            &world,
            "write",
            json!({"filePath": "a b.py", "content": "x=[1,2]\n"}),
        ),
        "ruff reformatted",
    );
    assert_eq!(world.read("a b.py"), "x = [1, 2]\n");
}

fn python_project() -> World {
    let path = format!(
        "{}:{}",
        tool("venv/bin").display(),
        std::env::var("PATH").unwrap()
    );
    let world = World::with(json!({"lsp": {"ty": {}}})).set("PATH", path);
    world.write(
        "shapes.py",
        "def area(side: int) -> int:\n    return side * side\n",
    );
    world.write(
        "main.py",
        "from shapes import area\n\nprint(area(2), old_mistake)\n",
    );
    world
}

#[test]
fn a_real_language_server_gives_hover_definition_and_references() {
    let world = python_project();
    let ask = |operation| {
        call(
            &world,
            "lsp",
            json!({"operation": operation, "filePath": "main.py", "line": 3, "character": 8}),
        )
    };
    has(ask("hover"), "side: int");
    has(ask("goToDefinition"), "shapes.py:1:5: def area");
    has(ask("findReferences"), "main.py:3:7");
}

#[test]
fn an_edit_is_told_only_of_the_errors_that_it_made() {
    let edit =
        json!({"filePath": "main.py", "oldString": "print(", "newString": "new_mistake\nprint("});
    let told = call(&python_project(), "edit", edit);
    assert!(
        told.contains("main.py:3:1")
            && told.contains("new_mistake")
            && !told.contains("old_mistake"),
        "{told}"
    );
}

#[test]
fn a_language_server_starts_only_when_it_is_needed() {
    let world = World::with(
        json!({"lsp": {"own": {"command": ["touch", "started"], "extensions": [".x"]}}}),
    );
    call(
        &world,
        "write",
        json!({"filePath": "a.txt", "content": "a"}),
    );
    assert!(!world.path("started").exists());
    has(
        call(&world, "write", json!({"filePath": "a.x", "content": "a"})),
        "Wrote a.x",
    );
    assert!(world.path("started").exists());
}

#[test]
fn websearch_and_codesearch_ask_the_endpoint_in_the_options() {
    let exa = Mock::start(|request, _| {
        let accept = request.header("accept");
        if !accept.contains("application/json") || !accept.contains("text/event-stream") {
            return Reply::json(406, json!({"error": {"message": "Not Acceptable"}}));
        }
        let params = &request.json()["params"];
        let text =
            format!("{} for {}", params["name"], params["arguments"]["query"]).replace('"', "");
        let result = json!({"jsonrpc": "2.0", "id": request.json()["id"], "result": {"content": [{"type": "text", "text": text}]}});
        Reply::new(200, format!("event: message\ndata: {result}\n\n"))
    });
    let world =
        World::with(json!({"plugin": [{"path": "stock:websearch", "options": {"url": exa.url}}]}));
    assert_eq!(
        call(&world, "websearch", json!({"query": "tides"})),
        "web_search_exa for tides"
    );
    assert_eq!(
        call(&world, "codesearch", json!({"query": "serde"})),
        "get_code_context_exa for serde"
    );
}
