//! OpenCode's hooks, with its shapes.

use plugbay_tests::model::{self, Say};
use plugbay_tests::{Mock, World};
use serde_json::json;

use super::{ask, with_hooks, world_of};
use crate::{call_tool, has};

fn world(hooks: &str) -> World {
    world_of(&with_hooks(hooks), json!({}))
}

#[test]
fn variables_and_timers_live_between_hooks() {
    let source = "let ticks = 0, calls = 0; setInterval(() => ticks++, 5);".to_owned()
        + &with_hooks(
            "'tool.execute.before': async () => { calls++; ticks = 0 }, 'tool.execute.after': async (_, output) => { output.output = `${calls} ${ticks > 0}` }",
        );
    let call = "!call bash {\"command\": \"sleep 1\"}";
    world_of(&source, json!({}))
        .run(&["run", "--yes", &format!("{call}\n{call}")])
        .ok()
        .says(&["tool result: 2 true"]);
}

#[test]
fn a_thrown_error_refuses_a_call_and_names_its_line() {
    let world = world(
        "'tool.execute.before': async (input: { tool: string }) => {\n  throw new Error(`no ${input.tool} today`) }",
    );
    let told = call_tool(&world, &[], "list", json!({}));
    assert!(
        told.contains("no list today") && told.contains("mine.ts:3"),
        "{told}"
    );
}

#[test]
fn a_message_that_a_hook_adds_and_waits_for_joins_the_history() {
    let hook = "'chat.message': async ({ sessionID }, output) => {
        await client.session.prompt({ path: { id: sessionID }, body: { noReply: true, parts: [{ type: 'text', text: 'Context.' }] } });
        output.parts[0].text += ' again' }";
    let world = world(hook);
    ask(&world).ok();
    let messages = &world.run(&["session", "export"]).ok().json()["messages"];
    assert_eq!(
        [0, 1].map(|at| &messages[at]["parts"][0]["text"]),
        ["Context.", "Hello again"]
    );
}

#[test]
fn a_tool_can_prompt_a_session_of_its_own_which_fires_the_same_plugins_hooks() {
    let hooks = "'chat.params': async (_, output) => { output.temperature = 0.25 },
        tool: { consult: { description: 'Asks', args: {}, async execute(_, { sessionID }) {
          const { data } = await client.session.create({ body: { parentID: sessionID } });
          const answer = await client.session.prompt({ path: { id: data.id }, body: { parts: [{ type: 'text', text: 'Inner' }] } });
          return answer.data.parts[0].text } } }";
    let told = call_tool(
        &world_of(&with_hooks(hooks), json!({"model": true})),
        &[],
        "consult",
        json!({}),
    );
    assert!(
        told.contains("prompt: Inner") && told.contains("temperature: 0.25"),
        "{told}"
    );
}

#[test]
fn the_history_shows_a_call_and_its_result_as_one_part() {
    let hook = "'experimental.chat.messages.transform': async (_, { messages }) => {
        for (const { info, parts } of messages) for (const part of parts)
          if (part.type === 'tool') part.state.output = `${info.role} ${info.id.slice(0, 4)} ${part.tool} ${part.state.status}` }";
    world(hook)
        .run(&["run", "!call todoread {}"])
        .ok()
        .says(&["tool result: assistant msg_ todoread completed"]);
}

#[test]
fn the_finished_text_is_rewritten() {
    let world = world(
        "'experimental.text.complete': async (_, output) => { output.text = `[${output.text.includes('prompt: Hello')}]` }",
    );
    assert_eq!(ask(&world).ok().stdout, "[true]\n");
}

#[test]
fn config_gains_what_is_granted_and_loses_only_the_rest() {
    let hook = "config: async (config) => { config.command = { wave: { template: 'Wave back.' } }; config.provider = { own: { api: 'http://127.0.0.1/v1' } } }";
    world(hook).run(&["run", "/wave"]).ok().says(&[
        "Wave back.",
        "may not change or see the key of provider own",
    ]);
}

#[test]
fn events_and_the_end_reach_it() {
    let hooks = "event: async ({ event }) => { if (event.type === 'session.idle') await client.tui.showToast({ body: { message: 'Idle now' } }) },
        dispose: async () => console.log('Goodbye', { code: 7 })";
    ask(&world(hooks))
        .ok()
        .says(&["[mine] Idle now", "[mine] Goodbye { code: 7 }"]);
}

#[test]
fn a_file_of_tools_has_zod_though_it_is_not_installed() {
    let world = World::default();
    let source = "import { tool } from '@opencode-ai/plugin';
        export const twice = tool({ description: 'Doubles', args: { n: tool.schema.number(), by: tool.schema.number().default(2) },
          execute: async ({ n, by }) => String(n * by) });";
    world.write(".opencode/tool/math.ts", source);
    assert_eq!(call_tool(&world, &[], "math_twice", json!({"n": 21})), "42");
}

#[test]
fn a_tool_that_asks_for_a_permission_is_held_to_the_rules() {
    let hooks = "tool: { wipe: { description: 'Wipes', args: {}, async execute(_, { ask }) {
        await ask({ permission: 'edit', patterns: ['a.txt'], always: ['*'], metadata: {} }); return 'wiped' } } }";
    let world = world(hooks);
    has(
        call_tool(&world, &[], "wipe", json!({})),
        "permission denied for edit",
    );
    assert_eq!(call_tool(&world, &["--yes"], "wipe", json!({})), "wiped");
}

#[test]
fn a_login_of_its_own_is_stored_and_its_fetch_renews_it() {
    let mock = Mock::start(|request, _| model::answer(request, &Say::Text("Signed in.")));
    let hooks = "auth: { provider: 'mock',
        methods: [{ type: 'oauth', label: 'Acme', authorize: async () => ({ url: 'https://acme.test/in', instructions: '', method: 'code',
          callback: async (code) => ({ type: 'success', access: 'stale-token', refresh: code, expires: 1 }) }) }],
        loader: async (getAuth) => ({ async fetch(url, init) {
          const auth = await getAuth();
          await client.auth.set({ path: { id: 'mock' }, body: { ...auth, access: auth.refresh } });
          return fetch(url, { ...init, headers: { ...init.headers, authorization: `Bearer ${(await getAuth()).access}` } }) } }) }";
    let world = World::default();
    world.write("acme.js", with_hooks(hooks));
    let entry = json!({"path": world.path("acme.js"), "allow": {"providers": ["mock"]}});
    world.configure(json!({"model": "mock/m", "plugin": [entry], "provider": {"mock": {"options": {"baseURL": mock.url}, "models": {"m": {}}}}}));
    world
        .pipe(model::KEY, &["auth", "login", "mock", "--method", "Acme"])
        .ok()
        .says(&["https://acme.test/in"]);
    ask(&world).ok().says(&["Signed in."]);
}

#[test]
fn a_broken_script_is_skipped_if_it_is_opencodes_and_otherwise_stops_the_run() {
    let world = World::with(json!({"model": "echo/echo"}));
    world.write(".opencode/plugins/theirs.ts", "\nimport 'no-such-package';");
    ask(&world)
        .ok()
        .says(&["skipped the plugin", "no-such-package"]);
    world.write(".plugbay/plugins/ours.ts", "\nconst = 1;");
    ask(&world).fails(&["ours.ts", "(2:"]);
}

#[test]
fn a_run_with_no_script_does_not_touch_the_engine() {
    let world = World::with(json!({"model": "echo/echo"}));
    let cache = world.path("~/cache");
    let world = world.set("XDG_CACHE_HOME", cache.display());
    ask(&world).ok();
    let engine = plugbay_config::files::digest(
        std::fs::read(plugbay_tests::repository(
            "crates/plugbay-install/stock/script.wasm",
        ))
        .unwrap(),
    );
    let compiled: Vec<_> = cache
        .join("plugbay/plugins")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name())
        .collect();
    assert!(
        !compiled.is_empty()
            && compiled
                .iter()
                .all(|name| !name.to_string_lossy().starts_with(&engine))
    );
}
