//! Servers that list their own models.

use plugbay_tests::model::{self, KEY, Say};
use plugbay_tests::{Ending, Mock, Reply, World};
use serde_json::{Value, json};

fn server() -> Mock {
    Mock::start(|request, _| match request.path() {
        "/models" if request.header("authorization") != format!("Bearer {KEY}") => {
            Reply::new(401, "")
        }
        "/models" => Reply::json(
            200,
            json!({"data": [{"id": "local:7b", "max_model_len": 4321}]}),
        ),
        _ if request.json()["model"] != "local:7b" => Reply::new(404, "no such model"),
        _ => model::answer(request, &Say::Text("From home.")),
    })
}

fn using(provider: &str, mock: &Mock) -> World {
    World::with(json!({"provider": {provider: {"options": {"baseURL": mock.url, "apiKey": KEY}}}}))
}

fn paths(mock: &Mock) -> Value {
    mock.received()
        .iter()
        .map(|request| request.path())
        .collect()
}

#[test]
fn a_refresh_keeps_each_model_with_its_limit() {
    let world = using("mine", &server());
    world.run(&["models", "--refresh"]).ok();
    world
        .run(&["models", "--verbose"])
        .ok()
        .says(&["mine/local:7b", "4321"]);
}

#[test]
fn with_no_model_named_the_servers_first_is_used() {
    for provider in ["mine", "ollama", "lmstudio", "llama.cpp"] {
        using(provider, &server())
            .run(&["run", "--no-tools", "hi"])
            .ok()
            .says(&["From home."]);
    }
}

#[test]
fn an_unknown_bare_name_is_looked_for() {
    using("mine", &server())
        .run(&["run", "--no-tools", "-m", "local:7b", "hi"])
        .ok()
        .says(&["From home."]);
}

#[test]
fn a_known_name_asks_for_no_list() {
    let mock = server();
    using("mine", &mock)
        .run(&["run", "--no-tools", "-m", "mine/local:7b", "hi"])
        .ok();
    assert_eq!(paths(&mock), json!(["/chat/completions"]));
}

#[test]
fn a_server_that_never_answers_is_named_and_passed_over() {
    let silent = Mock::start(|_, _| Reply::new(0, "").ending(Ending::Stall));
    using("mine", &silent)
        .run(&["models", "--refresh"])
        .ok()
        .says(&["cannot list the models of mine"]);
}
