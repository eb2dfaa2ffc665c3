//! A project that was written for OpenCode means the same here.

use plugbay_tests::World;
use serde_json::json;

use crate::{call_tool, has};

fn project(files: &[(&str, &str)]) -> World {
    let world = World::with(json!({"model": "echo/echo"}));
    for (path, text) in files {
        world.write(path, text);
    }
    world
}

fn trusted(files: &[(&str, &str)]) -> World {
    let world = project(files);
    world.run(&["trust"]).ok();
    world
}

#[test]
fn agents_and_commands_are_named_by_their_path_or_their_name() {
    let world = project(&[
        (".opencode/agents/team/a.md", "Be A."),
        (".opencode/agent/7.md", "---\nname: seven\n---\nBe seven."),
        (".opencode/modes/terse.md", "Be terse."),
        (".opencode/commands/git/sync.md", "Sync it."),
    ]);
    world
        .run(&["agent", "list"])
        .ok()
        .says(&["team/a", "seven", "terse"]);
    world.run(&["run", "/git/sync"]).ok().says(&["Sync it."]);
}

#[test]
fn a_markdown_file_with_a_wrong_value_costs_only_itself() {
    let world = project(&[
        (".opencode/agent/bad.md", "---\nsteps: many\n---\n"),
        (".opencode/agent/good.md", "Be good."),
    ]);
    world
        .run(&["agent", "list"])
        .ok()
        .says(&["good", "bad.md", "so the file is skipped"]);
}

#[test]
fn a_model_option_on_an_agent_is_sent_and_a_note_is_not() {
    let agent = "---\nmodel: openai/gpt-5\ntextVerbosity: low\nauthor: nobody\n---\nBe brief.";
    let world = project(&[(".opencode/agent/brief.md", agent)]).set("OPENAI_API_KEY", "k");
    let body = &world.dry_run(&["--agent", "brief"])["body"];
    assert_eq!(
        (&body["text"]["verbosity"], &body["author"]),
        (&json!("low"), &json!(null))
    );
}

const SNIPPET: (&str, &str) = (
    ".opencode/command/say.md",
    "It says !`echo \"$ARGUMENTS\" ok`.",
);

#[test]
fn a_snippet_runs_and_the_arguments_in_it_stay_text() {
    let world = trusted(&[SNIPPET]);
    world
        .run(&["run", "--yes", "/say $(touch a) !`touch b`"])
        .ok()
        .says(&["It says $(touch a) !`touch b` ok."]);
    assert!(!world.path("a").exists() && !world.path("b").exists());
}

#[test]
fn a_snippet_needs_trust_and_permission() {
    project(&[SNIPPET])
        .run(&["run", "--yes", "/say a"])
        .fails(&["plugbay trust"]);
    trusted(&[SNIPPET])
        .run(&["run", "/say a"])
        .fails(&["permission denied for bash"]);
}

#[test]
fn a_command_attaches_only_the_files_that_may_be_read() {
    let command = (
        ".opencode/command/look.md",
        "See @docs/a.md, @.env and @~/own.txt.",
    );
    let world = project(&[
        command,
        ("docs/a.md", "public words"),
        (".env", "hidden=1"),
        ("~/own.txt", "hidden too"),
    ]);
    world
        .run(&["run", "/look"])
        .ok()
        .says(&["public words", "@.env is not attached"])
        .never_says("hidden");
}

#[test]
fn a_command_for_a_subagent_runs_apart_and_its_answer_joins_the_session() {
    let world = project(&[(
        ".opencode/command/scan.md",
        "---\nagent: explore\n---\nScan it.",
    )]);
    world
        .run(&["run", "/scan"])
        .ok()
        .says(&["You search a project"]);
    let session = world.run(&["session", "export"]).ok().json();
    let agents = [0, 1].map(|at| &session["messages"][at]["info"]["agent"]);
    assert_eq!(agents, ["build", "explore"]);
}

#[test]
fn claude_md_counts_only_where_there_is_no_agents_md() {
    let world = project(&[("CLAUDE.md", "From Claude's file.")]);
    world
        .run(&["run", "Hi"])
        .ok()
        .says(&["From Claude's file."]);
    world.write("AGENTS.md", "From ours.");
    world
        .run(&["run", "Hi"])
        .ok()
        .says(&["From ours."])
        .never_says("Claude's");
}

#[test]
fn a_subfolders_instructions_come_with_its_first_file() {
    let world = project(&[("web/AGENTS.md", "Use tabs here."), ("web/src/a.js", "a")]);
    has(
        call_tool(&world, &[], "read", json!({"filePath": "web/src/a.js"})),
        "Use tabs here.",
    );
}

#[test]
fn skills_are_found_in_every_usual_place_and_only_named_until_loaded() {
    let places = [
        "~/.claude/skills/a",
        "~/.agents/skills/b",
        "~/.config/opencode/skill/c",
        ".claude/skills/deep/d",
        ".opencode/skills/e",
    ];
    let world = project(&[]).set("OPENAI_API_KEY", "k");
    for place in places {
        world.write(
            &format!("{place}/SKILL.md"),
            format!("---\ndescription: In {place}\n---\nThe body."),
        );
    }
    world
        .run(&["run", "--dry-run", "-m", "openai/gpt-5", "Hi"])
        .ok()
        .says(&places)
        .never_says("The body.");
    has(
        call_tool(&world, &[], "skill", json!({"name": "d"})),
        "The body.",
    );
}

#[test]
fn the_files_of_a_loaded_skill_can_be_read_from_outside_the_project() {
    let world = project(&[
        ("~/.claude/skills/a/SKILL.md", "See notes."),
        ("~/.claude/skills/a/notes.txt", "the notes"),
    ]);
    let script = "!call skill {\"name\": \"a\"}\n!call read {\"filePath\": \"~/.claude/skills/a/notes.txt\"}";
    world.run(&["run", script]).ok().says(&["1: the notes"]);
}

#[test]
fn what_is_left_out_is_one_line_and_doctor_lists_it() {
    let world = project(&[(
        "opencode.json",
        r#"{"theme": "x", "a": 1, "b": 1, "c": 1, "references": {}}"#,
    )]);
    assert_eq!(
        world.run(&["run", "Hi"]).ok().stderr,
        "warning: 4 unknown keys are ignored; `plugbay doctor` lists them\n"
    );
    world
        .run(&["doctor"])
        .ok()
        .says(&["opencode.json:1: theme", "unknown key references"]);
}

#[test]
fn a_projects_formatter_waits_for_trust() {
    let config = r#"{"formatter": {"own": {"command": ["touch", "ran"], "extensions": [".txt"]}}}"#;
    let world = project(&[("opencode.json", config)]);
    call_tool(
        &world,
        &["--yes"],
        "write",
        json!({"filePath": "a.txt", "content": "a"}),
    );
    assert!(!world.path("ran").exists());
}
