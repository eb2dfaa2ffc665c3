//! The chat, on a real pseudo-terminal.

use plugbay_core::{Environment, Plugbay};
use plugbay_tests::model::{Say, saying, scripted};
use plugbay_tests::{Mock, Ran, Reply, World};
use serde_json::json;

use crate::auth::on_terminal;

const PROMPT: &str = "> ";
/// The end of the line that follows each answer.
const ANSWERED: &str = " out · ";
const ASKED: &str = "[N]o:";

fn world(mock: &Mock) -> World {
    World::with_model(mock, "openai-chat", json!({}))
}

/// Each step is what to wait for, and what to type then. Ctrl-D follows the last.
fn chat(world: &World, arguments: &[&str], steps: &[(&str, &str)]) -> Ran {
    let mut dialogue: Vec<_> = steps
        .iter()
        .flat_map(|(shown, typed)| [*shown, *typed])
        .collect();
    dialogue.extend([PROMPT, "\x04"]);
    on_terminal(world, arguments, &dialogue).ok()
}

fn ask_once(world: &World) -> Ran {
    chat(world, &[], &[(PROMPT, "Go\n"), (ANSWERED, "")])
}

/// The last request that was a step of the agent's, and not one for a title.
fn sent(mock: &Mock) -> String {
    let mut bodies = mock.received().into_iter().map(|request| request.json());
    bodies.rfind(|body| body["tools"].is_array()).unwrap()["messages"].to_string()
}

fn calling(calls: &[(&'static str, serde_json::Value)]) -> Mock {
    let calls = calls
        .iter()
        .map(|(tool, arguments)| Say::Call(tool, arguments.clone()));
    scripted(calls.chain([Say::Text("Done.")]).collect())
}

#[test]
fn the_bare_command_names_the_project_agent_and_model() {
    chat(&World::with(json!({"model": "echo/echo"})), &[], &[])
        .says(&["project · agent build · echo/echo"]);
}

#[test]
fn off_a_terminal_the_bare_command_shows_its_usage() {
    let ran = World::default().run(&[]).says(&["Usage: plugbay"]);
    assert_eq!(ran.code, 2);
}

#[test]
fn with_nothing_set_up_it_offers_echo() {
    let world = World::with(json!({"disabled_providers": ["ollama", "lmstudio", "llama.cpp"]}));
    chat(&world, &[], &[("number:", "2\n")]).says(&["Log in to a provider", "· echo/echo"]);
}

#[test]
fn with_nothing_set_up_it_walks_through_a_login() {
    let world = World::with(json!({"disabled_providers": ["ollama", "lmstudio", "llama.cpp"]}));
    let steps = [
        ("number:", "1\n"),
        ("number or id:", "anthropic\n"),
        ("key", "sk-ant-first-key\n"),
    ];
    chat(&world, &[], &steps).says(&["· anthropic/claude"]);
}

#[tokio::test]
async fn local_servers_are_found_and_those_that_fail_are_passed_over() {
    let up = Mock::start(|_, _| Reply::json(200, json!({"data": [{"id": "tiny"}]})));
    let down = Mock::start(|_, _| Reply::new(404, ""));
    let at = |server: &Mock| json!({"options": {"baseURL": server.url}});
    let config =
        json!({"provider": {"ollama": at(&down), "lmstudio": at(&up), "llama.cpp": at(&down)}});
    let core = Plugbay::builder()
        .environment(Environment::empty())
        .config(config)
        .build()
        .await
        .unwrap();
    assert_eq!(core.local_models().await.unwrap(), ["lmstudio/tiny"]);
}

#[test]
fn markdown_is_rendered_and_code_is_highlighted() {
    let mock = saying("Use **this**:\n```rust\nlet 茶 = 1;\n```");
    ask_once(&world(&mock))
        .says(&["\x1b[1mthis", "\x1b[35mlet"])
        .never_says("```");
}

#[test]
fn no_color_keeps_the_answer_as_it_was_written() {
    let mock = saying("Use **this**");
    let ran = on_terminal(&world(&mock).set("NO_COLOR", 1), &["run", "Go"], &[]);
    ran.ok().says(&["Use **this**"]).never_says("\x1b");
}

#[test]
fn neither_a_model_nor_a_tool_can_steer_the_terminal() {
    let mock = scripted(vec![
        Say::Call(
            "bash",
            json!({"command": "printf '\\033]0;tool\\007' # \x1b]0;argument"}),
        ),
        Say::Text("\x1b]0;model\x07 &#27;]0;entity"),
    ]);
    chat(
        &world(&mock),
        &[],
        &[(PROMPT, "Go\n"), (ASKED, "y\n"), (ANSWERED, "")],
    )
    .says(&["]0;tool", "]0;model"])
    .never_says("\x1b]");
}

#[test]
fn a_commands_output_shows_while_it_runs_and_ctrl_c_stops_it() {
    let mock = calling(&[("bash", json!({"command": "echo $((6 * 7))nd; sleep 200"}))]);
    chat(
        &world(&mock),
        &["--yes"],
        &[(PROMPT, "Go\n"), ("42nd", "\x03"), ("Stopped.", "")],
    )
    .says(&["Working"]);
}

#[test]
fn a_permission_shows_its_command_once() {
    for no_color in ["", "1"] {
        let mock = calling(&[("bash", json!({"command": "touch marker"}))]);
        let world = world(&mock).set("NO_COLOR", no_color);
        let ran = chat(
            &world,
            &[],
            &[(PROMPT, "Go\n"), (ASKED, "y\n"), (ANSWERED, "")],
        );
        assert_eq!(
            ran.stdout.matches("touch marker").count(),
            1,
            "{}",
            ran.stdout
        );
    }
}

#[test]
fn a_typed_reason_reaches_the_model() {
    let mock = calling(&[("write", json!({"filePath": "a.py", "content": "x = 1\n"}))]);
    let world = world(&mock);
    chat(
        &world,
        &[],
        &[
            (PROMPT, "Go\n"),
            (ASKED, "no, use sum() instead\n"),
            (ANSWERED, ""),
        ],
    )
    .says(&["\x1b[32m+ x = 1"]);
    assert!(sent(&mock).contains("no, use sum() instead"));
    assert!(!world.path("a.py").exists());
}

#[test]
fn always_for_one_script_does_not_cover_another() {
    let run = |command: &str| ("bash", json!({"command": command}));
    let mock = calling(&[run("sh a.sh"), run("sh a.sh again"), run("sh b.sh")]);
    let steps = [
        (PROMPT, "Go\n"),
        (ASKED, "a\n"),
        ("(sh b.sh *)", ""),
        (ASKED, "n\n"),
        (ANSWERED, ""),
    ];
    assert_eq!(
        chat(&world(&mock), &[], &steps)
            .stdout
            .matches(ASKED)
            .count(),
        2
    );
}

#[test]
fn ctrl_c_at_a_question_leaves_the_next_line_to_the_chat() {
    let mock = calling(&[("bash", json!({"command": "touch a"}))]);
    let steps = [
        (PROMPT, "Go\n"),
        (ASKED, "\x03"),
        ("Stopped.", ""),
        (PROMPT, "Something else\n"),
        (ANSWERED, ""),
    ];
    chat(&world(&mock), &[], &steps);
    assert!(sent(&mock).contains("Something else"));
}

#[test]
fn ctrl_c_clears_a_half_typed_line() {
    let mock = saying("Yes.");
    chat(
        &world(&mock),
        &[],
        &[(PROMPT, "regret\x03kept\n"), (ANSWERED, "")],
    );
    assert!(sent(&mock).contains("\"kept\""));
}

#[test]
fn a_closing_backslash_continues_the_line() {
    let mock = saying("Yes.");
    chat(
        &world(&mock),
        &[],
        &[(PROMPT, "one\\\ntwo\n"), (ANSWERED, "")],
    );
    assert!(sent(&mock).contains("one\\ntwo"));
}

#[test]
fn the_history_outlasts_the_chat() {
    let mock = saying("Yes.");
    let world = world(&mock);
    chat(&world, &[], &[(PROMPT, "Once more\n"), (ANSWERED, "")]);
    chat(&world, &[], &[(PROMPT, "\x1b[A!\n"), (ANSWERED, "")]);
    assert!(sent(&mock).contains("Once more!"));
}

#[test]
fn slash_commands_do_not_reach_the_model() {
    let mock = saying("Yes.");
    let dialogue = [
        PROMPT,
        "/hel\t\n",
        "Ctrl-R",
        "",
        PROMPT,
        "/nope\n",
        "no command /nope",
        "",
        PROMPT,
        "/plugins\n",
        "stock:echo",
        "",
        PROMPT,
        "/exit\n",
    ];
    on_terminal(&world(&mock), &[], &dialogue).ok();
    assert!(mock.received().is_empty());
}

#[test]
fn the_users_own_command_outranks_a_built_in_one() {
    let mock = saying("Yes.");
    let world = World::with_model(
        &mock,
        "openai-chat",
        json!({"command": {"new": {"template": "Make a $1"}}}),
    );
    chat(&world, &[], &[(PROMPT, "/new teapot\n"), (ANSWERED, "")]);
    assert!(sent(&mock).contains("Make a teapot"));
}

#[test]
fn the_model_and_the_agent_can_be_switched() {
    let mock = saying("Yes.");
    let steps = [
        (PROMPT, "/model echo/ec\t\n"),
        ("is now", ""),
        (PROMPT, "/agent plan\n"),
        ("is now", ""),
    ];
    chat(&world(&mock), &[], &steps).says(&["The agent is now plan, on echo/echo."]);
}

#[test]
fn a_mentioned_file_is_completed_and_attached() {
    let mock = saying("Yes.");
    let world = world(&mock);
    world.write("notes.txt", "Buy oolong.");
    chat(&world, &[], &[(PROMPT, "Read @not\t\n"), (ANSWERED, "")]);
    assert!(sent(&mock).contains("Buy oolong."));
}

#[test]
fn the_model_sees_what_the_users_own_command_printed() {
    let mock = saying("Yes.");
    let steps = [
        (PROMPT, "!echo $((6 * 7))nd >&2\n"),
        ("42nd", ""),
        (PROMPT, "Why?\n"),
        (ANSWERED, ""),
    ];
    chat(&world(&mock), &[], &steps);
    assert!(sent(&mock).contains("42nd"));
}

#[test]
fn continuing_recalls_the_last_exchange() {
    let mock = saying("A puffin.");
    let world = world(&mock);
    world.run(&["run", "Name the bird"]).ok();
    chat(&world, &["-c"], &[]).says(&["Continuing", "Name the bird", "A puffin."]);
}

#[test]
fn a_new_session_starts_empty_and_an_old_one_can_be_continued() {
    let mock = saying("Yes.");
    let world = world(&mock);
    world.run(&["run", "The first"]).ok();
    chat(
        &world,
        &["-c"],
        &[
            (PROMPT, "/new\n"),
            ("new session", ""),
            (PROMPT, "Go\n"),
            (ANSWERED, ""),
        ],
    );
    assert!(!sent(&mock).contains("The first"));
    chat(
        &world,
        &[],
        &[
            (PROMPT, "/sessions 2\n"),
            ("Continuing", ""),
            (PROMPT, "Go\n"),
            (ANSWERED, ""),
        ],
    );
    assert!(sent(&mock).contains("The first"));
}

#[test]
fn compacting_puts_a_summary_in_place_of_the_history() {
    let mock = saying("The gist.");
    let world = world(&mock);
    world.run(&["run", "A long story"]).ok();
    chat(
        &world,
        &["-c"],
        &[
            (PROMPT, "/compact\n"),
            ("is compacted", ""),
            (PROMPT, "Go\n"),
            (ANSWERED, ""),
        ],
    );
    assert!(sent(&mock).contains("The gist.") && !sent(&mock).contains("A long story"));
}

fn after_edits() -> (Mock, World) {
    let mock = scripted(vec![
        Say::Call(
            "write",
            json!({"filePath": "earlier.txt", "content": "stays"}),
        ),
        Say::Text("Done."),
        Say::Call(
            "edit",
            json!({"filePath": "old.txt", "oldString": "tea", "newString": "milk"}),
        ),
        Say::Call(
            "edit",
            json!({"filePath": "old.txt", "oldString": "milk", "newString": "rum"}),
        ),
        Say::Call("write", json!({"filePath": "new.txt", "content": "fresh"})),
        Say::Text("Done."),
    ]);
    let world = world(&mock);
    world.write("old.txt", "\u{feff}tea\r\n");
    world.run(&["run", "--yes", "Begin"]).ok();
    world.run(&["run", "--yes", "-c", "Regret"]).ok();
    (mock, world)
}

#[test]
fn undo_takes_back_the_last_prompt_and_its_edits() {
    let (_mock, world) = after_edits();
    chat(
        &world,
        &["-c"],
        &[(PROMPT, "/undo\n"), ("Took back: Regret", "")],
    );
    assert_eq!(
        [world.read("old.txt"), world.read("earlier.txt")],
        ["\u{feff}tea\r\n", "stays"]
    );
    assert!(!world.path("new.txt").exists());
    world
        .run(&["session", "show"])
        .ok()
        .says(&["Begin"])
        .never_says("Regret");
}

#[test]
fn undo_leaves_a_file_that_the_user_has_changed_since() {
    let (_mock, world) = after_edits();
    world.write("new.txt", "my own work");
    chat(
        &world,
        &["-c"],
        &[(PROMPT, "/undo\n"), ("left new.txt alone", "")],
    );
    assert_eq!(world.read("new.txt"), "my own work");
}
