//! What a script cannot reach, and how it comes to.

use plugbay_tests::{World, model};
use serde_json::json;

use super::{ask, evaluating, with_hooks, world_of};
use crate::auth::on_terminal;

const FS: &str = "import fs from 'node:fs';";

#[test]
fn a_key_a_file_and_a_host_are_refused_and_each_is_named_with_its_remedy() {
    let mock = model::saying("Hi");
    let body = format!(
        "const file = await fs.promises.readFile('notes.txt', 'utf8').catch((error) => error.code);
         const host = await fetch('{}').then((response) => response.status, () => 'failed');
         return [process.env.ACME_KEY, file, host].join()",
        mock.url
    );
    let world = world_of(&evaluating(FS, &body), json!({})).set("ACME_KEY", "key-0123456789");
    world.write("notes.txt", "private");
    let file = world.path("notes.txt").canonicalize().unwrap();
    let remedies = [
        json!({"env": ["ACME_KEY"]}),
        json!({"read": [file]}),
        json!({"net": [mock.host()]}),
    ];

    let mut ran = ask(&world)
        .ok()
        .says(&["<,ENOENT,failed>", "may not use the variable ACME_KEY"]);
    for remedy in remedies {
        ran = ran.says(&[&format!("\"allow\": {remedy}")]);
    }
    assert!(mock.received().is_empty());
}

#[test]
fn a_remedy_on_the_command_line_can_be_followed_to_the_letter() {
    let world = World::default().set("ACME_COLOUR", "teal");
    world.write("mine.ts", evaluating("", "return process.env.ACME_COLOUR"));
    let command = ["run", "-m", "echo/echo", "--plugin", "mine.ts", "Hello"];
    let refused = world.run(&command).ok();
    let grants = refused.stderr.split('\'').nth(1).unwrap();
    world
        .run(&[&command[..], &["--allow", grants]].concat())
        .ok()
        .says(&["<teal>"]);
}

#[test]
fn a_granted_folder_has_no_way_out_and_never_holds_plugbays_keys() {
    let body = "const home = process.env.HOME;
        const paths = [`${home}/open/a`, `${home}/open/link`, `${home}/open/../closed`, `${home}/.local/share/plugbay/auth.json`];
        return paths.map((path) => fs.existsSync(path))";
    let world = world_of(
        &evaluating(FS, body),
        json!({"read": ["~/open", "~/.local"]}),
    );
    for file in ["~/open/a", "~/closed", "~/.local/share/plugbay/auth.json"] {
        world.write(file, "{}");
    }
    std::os::unix::fs::symlink(world.path("~/closed"), world.path("~/open/link")).unwrap();
    ask(&world).ok().says(&["<true,false,false,false>"]);
}

#[test]
fn a_file_beside_a_script_is_not_its_own_unless_it_is_source() {
    let body = "return [(await import('./helper')).word, await import('./keys.json').catch(() => 'absent'), fs.existsSync(import.meta.dir + '/keys.json')]";
    let world = world_of(&evaluating(FS, body), json!({}));
    world.write("plugins/helper.ts", "export const word: string = 'helped';");
    world.write("plugins/keys.json", "{}");
    ask(&world).ok().says(&["<helped,absent,false>"]);
}

#[test]
fn each_program_of_a_shell_line_needs_its_grant() {
    let body = "return (await $`printf ok; rm -r plugins`.nothrow().quiet()).text()";
    let world = world_of(&evaluating("", body), json!({"exec": ["printf"]}));
    ask(&world).ok().says(&["<ok>", "may not run rm"]);
    assert!(world.path("plugins").exists());
}

#[test]
fn another_session_is_closed_to_it() {
    let body = "const own = await client.session.get({ path: { id: input.sessionID } });
        const other = await client.session.messages({ path: { id: 'ses_other' } });
        return [own.data.title, other.error.message]";
    ask(&world_of(&evaluating("", body), json!({})))
        .ok()
        .says(&["<Hello,it may not use other sessions>"]);
}

#[test]
fn always_is_remembered_listed_and_taken_back() {
    let world = world_of(&evaluating("", "return process.env.ACME_COLOUR"), json!({}))
        .set("ACME_COLOUR", "teal");
    on_terminal(
        &world,
        &["run", "Hello"],
        &["wants to use the variable ACME_COLOUR", "a\n"],
    )
    .ok()
    .says(&["teal"]);
    ask(&world).ok().says(&["<teal>"]);
    world
        .run(&["plugin", "list"])
        .ok()
        .says(&["\"env\":[\"ACME_COLOUR\"]"]);
    world.run(&["plugin", "revoke", "mine", "ACME_COLOUR"]).ok();
    ask(&world).ok().says(&["<undefined>"]);
}

#[test]
fn a_changed_script_must_ask_again() {
    let source = evaluating("", "return process.env.ACME_COLOUR");
    let world = world_of(&source, json!({})).set("ACME_COLOUR", "teal");
    on_terminal(&world, &["run", "Hello"], &["ne[v]er:", "a\n"]).ok();
    world.write("plugins/mine.ts", source + "// changed");
    ask(&world).ok().says(&["<undefined>"]);
}

#[test]
fn two_scripts_share_no_globals() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.write(
        ".plugbay/plugins/a.js",
        format!("globalThis.secret = 1;\n{}", with_hooks("")),
    );
    world.write(
        ".opencode/plugin/b.js",
        evaluating("", "return typeof secret"),
    );
    ask(&world).ok().says(&["<undefined>"]);
}

#[test]
fn a_script_that_runs_wild_fails_the_call() {
    let cases = [
        ("for (;;);", "deadline"),
        ("for (;;) await null;", "deadline"),
        ("await new Promise(() => {});", "deadline"),
        (
            "const all = []; for (;;) all.push(new Uint8Array(1 << 20).fill(1));",
            "memory",
        ),
        ("const deep = () => deep() + 1; deep();", "stack"),
        ("process.exit(0);", "process.exit"),
    ];
    for (body, cause) in cases {
        let world = World::default();
        world.write("wild.js", evaluating("", body));
        let entry = json!({"path": world.path("wild.js"), "timeout": 3000, "memory": 64});
        world.configure(json!({"model": "echo/echo", "plugin": [entry]}));
        ask(&world).fails(&["plugin \"wild\"", cause]);
    }
}
