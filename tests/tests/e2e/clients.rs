//! The gateway, with the clients that people really use.

use plugbay_tests::model::{self, KEY, PROTOCOLS, Say};
use plugbay_tests::{Mock, Received, Reply, World, call, repository, tool};
use serde_json::{Value, json};

fn weather_model(request: &Received, _: usize) -> Reply {
    let protocol = model::protocol_of(request);
    let holds = |text: &str| request.body.contains(text);
    let signs = !matches!(protocol, "openai-chat" | "cohere");
    match request.path() {
        "/embeddings" => Reply::json(200, json!({"data": [{"embedding": [0.5, -1.0]}]})),
        "/messages/count_tokens" => Reply::json(200, json!({"input_tokens": 9})),
        _ if !holds("iVBORw0K") => Reply::new(400, "the image was lost"),
        _ if !holds("21 degrees") => {
            model::answer(request, &Say::Call("weather", json!({"city": "Zürich"})))
        }
        _ if signs && !holds(&format!("{protocol}-seal")) => {
            Reply::new(400, "the signature was lost")
        }
        _ => model::answer(request, &Say::Text("It is mild.")),
    }
}

#[test]
fn the_official_clients_use_tools_through_every_protocol() {
    let mock = Mock::start(weather_model);
    let provider =
        |protocol| json!({"protocol": protocol, "options": {"baseURL": mock.url, "apiKey": KEY}});
    let providers = PROTOCOLS.map(|protocol| (format!("via-{protocol}"), provider(protocol)));
    let world = World::with(json!({"provider": Value::from_iter(providers)}))
        .set("PLUGBAY_SERVER_PASSWORD", "open-sesame");
    let (_server, host) = world.serve(&["--gateway-only"]);
    let script = repository("tests/clients/gateway.py");
    world
        .launch(
            tool("venv/bin/python"),
            &[script.to_str().unwrap(), &host],
            "",
        )
        .wait()
        .ok()
        .says(&["48 conversations"]);

    let metrics = call(&host, "GET /metrics", &[("x-api-key", "open-sesame")], "").body;
    crate::has(
        metrics,
        "plugbay_tokens_total{model=\"via-gemini/m\",kind=\"input\"} 176",
    );
}

#[test]
fn codex_edits_a_file_through_an_anthropic_provider() {
    let patch = "*** Begin Patch\n*** Update File: a.txt\n@@\n-old\n+new\n*** End Patch\n";
    let mock = model::scripted(vec![
        Say::Call("apply_patch", json!({"input": patch})),
        Say::Text("Edited."),
    ]);
    let models = json!({"gpt-5.5": {"id": "m", "limit": {"output": 64_000}}});
    let world = World::with_model(
        &mock,
        "anthropic",
        json!({"provider": {"mock": {"models": models}}}),
    );
    world.write("a.txt", "old\n");
    let (_server, host) = world.serve(&["--gateway-only"]);
    let config = format!(
        "model = 'gpt-5.5'\nmodel_provider = 'plugbay'\ncheck_for_update_on_startup = false\n\
         [analytics]\nenabled = false\n[features]\nplugins = false\napps = false\n\
         [model_providers.plugbay]\nname = 'Plugbay'\nbase_url = 'http://{host}/v1'\n"
    );
    world.write("~/.codex/config.toml", config);

    // Whatever else Codex may want to fetch ends at this proxy.
    let nowhere = Mock::start(|_, _| Reply::new(403, ""));
    let world = world.set("HTTPS_PROXY", &nowhere.url);
    let arguments = [
        "exec",
        "--skip-git-repo-check",
        "--sandbox",
        "danger-full-access",
        "Edit a.txt",
    ];
    world
        .launch(tool("node_modules/.bin/codex"), &arguments, "")
        .wait()
        .ok()
        .says(&["Edited."]);
    assert_eq!(world.read("a.txt"), "new\n");
}
