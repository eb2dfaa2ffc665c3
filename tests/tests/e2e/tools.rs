//! The built-in tools.

use plugbay_tests::{Mock, Reply, World, eventually};
use serde_json::{Value, json};

use crate::{call_tool, has};

fn world() -> World {
    World::with(json!({"permission": "allow"}))
}

fn call(world: &World, tool: &str, arguments: Value) -> String {
    call_tool(world, &[], tool, arguments)
}

fn edit(world: &World, old: &str, new: &str) -> String {
    call(
        world,
        "edit",
        json!({"filePath": "f", "oldString": old, "newString": new}),
    )
}

fn patch(world: &World, lines: &[&str]) -> String {
    call(world, "patch", json!({"patchText": lines.join("\n")}))
}

fn with_crlf_file() -> World {
    let world = world();
    world.write("f", "one\r\ntwo\r\none\r\n");
    world
}

fn with_long_file() -> World {
    let world = world();
    world.write("src/a.rs", "line\n".repeat(5000));
    world.write(".gitignore", "*.log");
    world.write("x.log", "line");
    world
}

#[test]
fn an_edit_keeps_a_files_encoding_and_line_endings() {
    let world = world();
    let utf16 = |text: &str| {
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>()
    };
    for (before, after) in [
        (
            b"x\r\na\r\nb\r\nlone\n".to_vec(),
            b"x\r\na\r\nc\r\nb\r\nlone\n".to_vec(),
        ),
        (utf16("\u{feff}é a\nb"), utf16("\u{feff}é a\nc\nb")),
        (b"caf\xe9 a\nb".to_vec(), b"caf\xe9 a\nc\nb".to_vec()),
    ] {
        world.write("f", before);
        has(edit(&world, "a\nb", "a\nc\nb"), "Edited");
        assert_eq!(std::fs::read(world.path("f")).unwrap(), after);
    }
}

#[test]
fn an_edit_that_matches_twice_is_refused() {
    has(edit(&with_crlf_file(), "one", "1"), "ambiguous");
}

#[test]
fn an_edit_that_matches_nothing_is_refused() {
    has(edit(&with_crlf_file(), "three", "3"), "not found");
}

#[test]
fn a_missing_argument_is_named() {
    has(
        call(&world(), "edit", json!({"filePath": "f"})),
        "missing field `oldString`",
    );
}

#[test]
fn a_patch_that_fails_changes_no_file() {
    let world = with_crlf_file();
    let lines = [
        "*** Begin Patch",
        "*** Add File: new\n+hi",
        "*** Update File: f\n@@\n-gone\n+x",
        "*** End Patch",
    ];
    has(patch(&world, &lines), "no file was changed");
    assert!(!world.path("new").exists());
}

#[test]
fn a_unified_diff_changes_and_adds_files() {
    let world = with_crlf_file();
    let lines = [
        "--- a/f\n+++ b/f\n@@ -3 +3 @@\n-one\n+three",
        "--- /dev/null\n+++ b/d/new\n@@ -0,0 +1 @@\n+hi\n",
    ];
    has(patch(&world, &lines), "Wrote d/new");
    assert_eq!(world.read("f"), "one\r\ntwo\r\nthree\r\n");
}

#[test]
fn a_patch_moves_and_deletes_files() {
    let world = with_crlf_file();
    world.write("d/old", "hi\n");
    let lines = [
        "*** Begin Patch",
        "*** Update File: f\n*** Move to: g\n@@\n one\n-two\n+2",
        "*** Delete File: d/old",
        "*** End Patch",
    ];
    has(patch(&world, &lines), "Deleted f");
    assert_eq!(world.read("g"), "one\r\n2\r\none\r\n");
    assert!(!world.path("d/old").exists());
}

#[test]
fn list_passes_over_what_git_ignores() {
    assert_eq!(
        call(&with_long_file(), "list", json!({})),
        ".gitignore\nsrc/a.rs"
    );
}

#[test]
fn a_glob_with_no_slash_matches_at_any_depth() {
    assert_eq!(
        call(&with_long_file(), "glob", json!({"pattern": "*.rs"})),
        "src/a.rs"
    );
}

#[test]
fn grep_stops_at_its_limit() {
    has(
        call(&with_long_file(), "grep", json!({"pattern": "line"})),
        "truncated at 200",
    );
}

#[test]
fn read_says_where_to_go_on() {
    has(
        call(&with_long_file(), "read", json!({"filePath": "src/a.rs"})),
        "offset 2001",
    );
}

#[test]
fn a_fetched_page_loses_its_markup() {
    let page = Mock::start(|_, _| {
        Reply::new(200, "<script>x()</script><h1>Title</h1>").header("content-type", "text/html")
    });
    assert_eq!(
        call(&world(), "webfetch", json!({"url": page.url})).trim(),
        "# Title"
    );
}

#[test]
fn the_todo_list_lasts_as_long_as_its_session() {
    let world = world();
    let todos = json!({"todos": [{"content": "tidy", "status": "pending"}]});
    has(call(&world, "todowrite", todos), "tidy");
    has(call_tool(&world, &["-c"], "todoread", json!({})), "tidy");
}

#[test]
fn a_question_with_nobody_to_answer_does_not_wait() {
    has(
        call(
            &world(),
            "question",
            json!({"questions": [{"question": "?"}]}),
        ),
        "no user",
    );
}

#[test]
fn a_commands_output_is_bounded() {
    let flood = json!({"command": "head -c 20000000 /dev/zero | tr '\\0' x"});
    assert!(call(&world(), "bash", flood).len() < 52_000);
}

#[test]
fn a_command_that_times_out_ends_with_all_that_it_started() {
    let world = world();
    let stuck = json!({"command": "sleep 600 & echo $! > pid; wait", "timeout": 1000});
    has(call(&world, "bash", stuck), "timed out");
    let state = format!("/proc/{}/stat", world.read("pid").trim());
    eventually(|| {
        std::fs::read_to_string(&state)
            .map_or(true, |state| state.contains(" Z "))
            .then_some(())
    });
}
