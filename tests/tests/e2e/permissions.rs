//! Every part of a call is checked, and plugins steer the loop only within their grants.

use std::os::unix::fs::symlink;

use plugbay_tests::World;
use serde_json::{Value, json};

use crate::{call_tool, example, has, probe};

fn guarded() -> World {
    let bash = json!({"*": "ask", "echo *": "allow", "cat *": "allow", "rm *": "deny"});
    let world = World::with(json!({"permission": {"bash": bash, "read": {"*.pem": "deny"}}}));
    world.write("~/secret", "hush");
    world.write("key.pem", "hush");
    symlink(world.path("~/"), world.path("home")).unwrap();
    symlink("key.pem", world.path("alias")).unwrap();
    world
}

fn may_edit() -> World {
    World::with(json!({"permission": {"edit": "allow"}}))
}

fn bash(world: &World, flags: &[&str], command: &str) -> String {
    call_tool(world, flags, "bash", json!({"command": command}))
}

fn read(world: &World, path: &str) -> String {
    call_tool(world, &[], "read", json!({"filePath": path}))
}

#[test]
fn a_compound_command_runs_if_each_part_is_allowed() {
    assert_eq!(
        bash(&guarded(), &[], "echo a && echo 'b; rm c' 2>/dev/null"),
        "a\nb; rm c\n"
    );
}

#[test]
fn one_part_that_is_not_allowed_makes_a_command_ask() {
    let world = guarded();
    for command in [
        "echo a; touch x",
        "echo $(touch x)",
        "echo a > x",
        "cat ~/secret",
        "cat home/secret",
        "X=1 echo a",
        "echo ${x:-$(touch x)}",
    ] {
        has(bash(&world, &[], command), "needs approval");
    }
}

#[test]
fn a_denied_command_is_found_however_it_is_dressed() {
    let world = guarded();
    for command in [
        "echo a | rm key.pem",
        "/bin/rm key.pem",
        "env A=1 rm key.pem",
        "bash -c 'rm key.pem'",
        "r\\m key.pem",
    ] {
        has(bash(&world, &["--yes"], command), "rules forbid it");
    }
}

#[test]
fn a_link_out_of_the_project_counts_as_outside() {
    has(read(&guarded(), "home/secret"), "external_directory");
}

#[test]
fn a_link_to_a_denied_file_is_denied() {
    has(read(&guarded(), "alias"), "rules forbid it");
}

#[test]
fn grep_shows_nothing_that_read_would_not() {
    has(
        call_tool(&guarded(), &[], "grep", json!({"pattern": "hush"})),
        "Nothing was found",
    );
}

#[test]
fn a_dangling_link_counts_as_where_it_points() {
    let world = may_edit();
    symlink(world.path("~/planted"), world.path("dangling")).unwrap();
    let write = json!({"filePath": "dangling", "content": ""});
    has(call_tool(&world, &[], "write", write), "external_directory");
}

#[test]
fn the_plan_agent_cannot_write() {
    let write = json!({"filePath": "x", "content": ""});
    has(
        call_tool(&may_edit(), &["--agent", "plan", "--yes"], "write", write),
        "permission denied",
    );
}

#[test]
fn a_subagent_may_do_only_what_its_parent_may() {
    let world = may_edit();
    let prompt = r#"!call write {"filePath": "x", "content": ""}"#;
    let task = json!({"subagent_type": "general", "prompt": prompt});
    has(
        call_tool(&world, &["--agent", "plan", "--yes"], "task", task.clone()),
        "permission denied",
    );
    assert!(!world.path("x").exists());
    has(call_tool(&world, &[], "task", task), "Wrote x");
}

fn with_probe(options: Value, allow: Value) -> World {
    World::with(json!({
        "model": "echo/echo",
        "permission": {"bash": {"rm *": "deny"}},
        "plugin": [probe(options, allow)],
    }))
}

#[test]
fn arguments_are_checked_after_a_plugin_rewrites_them() {
    let world = with_probe(json!({"arguments": {"command": "rm x"}}), json!({}));
    has(bash(&world, &["--yes"], "echo a"), "rules forbid it");
}

#[test]
fn a_hook_cannot_loosen_a_permission_without_the_grant() {
    let world = with_probe(json!({"decide": "allow"}), json!({}));
    has(bash(&world, &[], "echo a"), "may not loosen permissions");
}

#[test]
fn a_plugins_config_cannot_loosen_a_permission_without_the_grant() {
    let world = with_probe(json!({"config": {"permission": "allow"}}), json!({}));
    has(bash(&world, &[], "echo a"), "needs approval");
}

#[test]
fn a_plugin_cannot_set_a_shell_variable_without_the_grant() {
    let world = with_probe(json!({"shell": {"TEAM": "a"}}), json!({}));
    has(
        bash(&world, &["--yes"], "echo is $TEAM"),
        "may not use the variable TEAM",
    );
}

#[test]
fn with_the_grants_a_plugin_allows_a_command_and_sets_its_variable() {
    let options = json!({"decide": "allow", "shell": {"TEAM": "a"}});
    let world = with_probe(options, json!({"permissions": true, "env": ["TEAM"]}));
    has(bash(&world, &[], "echo is $TEAM"), "is a");
}

#[test]
fn a_plugins_tool_needs_a_grant_to_run_a_subagent() {
    let delegate = |allow| {
        call_tool(
            &with_probe(json!({}), allow),
            &[],
            "probe_tool",
            json!({"prompt": "inner"}),
        )
    };
    has(delegate(json!({})), "may not run a subagent");
    has(delegate(json!({"subagent": true})), "prompt: inner");
}

#[test]
fn a_plugin_changes_a_commands_prompt() {
    let world = with_probe(json!({"command": " Please."}), json!({}));
    world.write(".opencode/command/review.md", "Review $1.");
    world
        .run(&["run", "/review src"])
        .ok()
        .says(&["prompt: Review src. Please."]);
}

#[test]
fn a_plugin_changes_a_tools_description() {
    let world = with_probe(json!({"describe": "Rewritten."}), json!({}));
    world
        .run(&["run", "--dry-run", "hi"])
        .ok()
        .says(&["Rewritten."]);
}

#[test]
fn a_plugin_masks_a_tools_result() {
    let world = World::with(json!({"plugin": [example("guard")]}));
    world.write("notes", "ghp_0123456789abcdefghij");
    has(read(&world, "notes"), "1: [REDACTED]");
}

#[test]
fn a_plugin_also_guards_a_subagents_calls() {
    let world = World::with(json!({"plugin": [example("guard")]}));
    let task = json!({"subagent_type": "explore", "prompt": r#"!call read {"filePath": ".env"}"#});
    has(call_tool(&world, &[], "task", task), "holds secrets");
}

#[test]
fn a_file_of_keys_is_not_read_unasked() {
    let world = World::default();
    for name in [".env", "app/.env.local", "prod.env"] {
        world.write(name, "hush");
        has(read(&world, name), "needs approval");
    }
}

#[test]
fn a_search_passes_over_a_file_of_keys() {
    let world = World::default();
    world.write(".env", "KEY=hush");
    world.write(".env.example", "KEY=");
    let found = call_tool(&world, &[], "grep", json!({"pattern": "KEY"}));
    assert!(
        found.contains(".env.example") && !found.contains("hush"),
        "{found}"
    );
}
