//! The engine's Node, Bun and web APIs. Node itself says what is right.

use plugbay_tests::{Mock, Reply, World, repository};
use serde_json::json;

use super::{ask, evaluating, world_of};

#[test]
fn nodes_and_the_webs_apis_give_what_they_give_in_node() {
    let mock = Mock::start(|request, _| {
        Reply::new(201, format!("é {} {}", request.header("x-a"), request.body))
    });
    let package = repository("tests/scripts/apis");
    let world = || {
        let world = World::default().set("MOCK", &mock.url);
        world.write("empty", "");
        world
    };
    let print = format!(
        "import('{}/index.mjs').then(async (it) => console.log(await it.report()))",
        package.display()
    );
    let wanted = world()
        .launch("node", &["-e", &print], "")
        .wait()
        .ok()
        .json();

    let allow = json!({"env": ["MOCK"], "net": [mock.host()], "write": ["."], "exec": ["cat", "printf", "tr", "false"]}).to_string();
    let command = [
        "run",
        "-m",
        "echo/echo",
        "--plugin",
        package.to_str().unwrap(),
        "--allow",
        &allow,
        "Hello",
    ];
    let found = world().run(&command).ok().json();
    for (name, value) in plugbay_types::json::entries(&wanted) {
        assert_eq!(&found[name], value, "{name}");
    }
    assert!(wanted.as_object().unwrap().len() > 10);
}

#[test]
fn buns_shell_keeps_values_as_text_and_its_files_work() {
    let body = "await Bun.write('out/a.json', '{\"n\": 3}');
        const piped = await $`printf %s ${'a; $(b) *'} | tr a-z A-Z > out/b && cat out/b`.text();
        const child = Bun.spawn(['printf', 'spawned']);
        const found = [...new Bun.Glob('**/*.json').scanSync('out')];
        return [(await Bun.file('out/a.json').json()).n, piped, await new Response(child.stdout).text(), await child.exited, found]";
    let world = World::default();
    world.write("mine.ts", evaluating("", body));
    let grants = [
        "--allow",
        "exec=printf",
        "--allow",
        "exec=tr",
        "--allow",
        "write=out",
    ];
    let ran = world.run(
        &[
            &["run", "-m", "echo/echo", "--plugin", "mine.ts", "Hello"],
            &grants[..],
        ]
        .concat(),
    );
    ran.ok().says(&["<3,A; $(B) *,spawned,0,a.json>"]);
}

#[test]
fn what_the_engine_lacks_fails_by_its_name_and_the_plugins() {
    let world = world_of(
        &evaluating("import { createServer } from 'http';", "createServer()"),
        json!({}),
    );
    ask(&world).fails(&["the plugin mine uses http.createServer"]);
}

#[test]
fn a_native_addon_is_named() {
    let world = world_of(&evaluating("", "require('fast')"), json!({}));
    world.write("node_modules/fast/package.json", r#"{"main": "fast.node"}"#);
    world.write("node_modules/fast/fast.node", "");
    ask(&world).fails(&["the native addon fast.node"]);
}

#[test]
fn a_script_saved_as_utf16_with_crlf_runs() {
    let world = world_of("", json!({}));
    let source = format!(
        "\u{feff}{}",
        evaluating("enum Size { Small = 2 }", "return `é${Size.Small}`").replace('\n', "\r\n")
    );
    world.write(
        "plugins/mine.ts",
        source
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    ask(&world).ok().says(&["<é2>"]);
}

#[test]
fn importing_what_the_engine_lacks_does_no_harm_until_it_is_used() {
    let imports = "import { getCiphers } from 'crypto'; import { createSocket } from 'node:dgram';";
    ask(&world_of(
        &evaluating(imports, "return [typeof getCiphers, typeof createSocket]"),
        json!({}),
    ))
    .ok()
    .says(&["<function,function>"]);
}

#[test]
fn a_typescript_namespace_keeps_its_values() {
    let namespace = "namespace Tea {\n  export type Cups = number\n  const most = 3\n  export namespace Pot {\n    export const size = most\n  }\n  export function brew(): Cups {\n    return Pot.size + 1\n  }\n}";
    ask(&world_of(
        &evaluating(namespace, "return Tea.brew()"),
        json!({}),
    ))
    .ok()
    .says(&["<4>"]);
}

#[test]
fn an_exported_helper_that_fails_costs_only_itself() {
    let helper = "export const tidy = (url) => url.trim();";
    ask(&world_of(&evaluating(helper, "return 'alive'"), json!({})))
        .ok()
        .says(&["<alive>", "its export tidy failed"]);
}
