//! Follows the guides as a reader would: writes each file that has a title, and runs each `console` block.

use plugbay_tests::{World, repository};

fn follow(page: &str) {
    let folder = World::binary().parent().unwrap().display().to_string();
    let world = World::default().set("PATH", format!("{folder}:/usr/bin:/bin"));
    let text = std::fs::read_to_string(repository(page)).unwrap();
    let mut commands = 0;
    for block in text.split("\n```").skip(1).step_by(2) {
        let (info, body) = block.split_once('\n').unwrap();
        if let Some((_, title)) = info.split_once("title=") {
            world.write(title.trim_matches('"'), format!("{body}\n"));
        } else if info == "console" {
            for step in format!("\n{body}").split("\n$ ").skip(1) {
                run(&world, step);
                commands += 1;
            }
        }
    }
    assert!(commands > 0);
}

/// The first line is the command. Each other must be in its output, up to an ellipsis.
fn run(world: &World, step: &str) {
    let mut lines = step.lines();
    let ran = world
        .launch("bash", &["-c", lines.next().unwrap()], "")
        .wait();
    let expected: Vec<_> = lines.map(|line| line.trim_end_matches('…')).collect();
    ran.ok().says(&expected);
}

#[test]
fn getting_started() {
    follow("docs/getting-started.md");
}

#[test]
fn the_users_guide() {
    follow("docs/using.md");
}

#[test]
fn the_plugin_authors_guide() {
    follow("docs/writing-plugins.md");
}

#[test]
fn the_operators_guide() {
    follow("docs/operating.md");
}
