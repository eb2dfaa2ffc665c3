//! What a ChatGPT or Copilot account may use, and how it must ask.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_tests::model::{Say, answer_anyone};
use plugbay_tests::{Mock, Received, Reply, World, call};
use serde_json::{Value, json};

fn logged_in(provider: &str, access: &str, mock: &Mock) -> World {
    let world = World::with(json!({"provider": {provider: {"options": {"baseURL": mock.url}}}}));
    let login = json!({"type": "oauth", "access": access, "refresh": access, "expires": 99_999_999_999_999u64, "accountId": "acct"});
    world.write(
        "~/.local/share/plugbay/auth.json",
        json!({provider: login}).to_string(),
    );
    world
}

/// ChatGPT's endpoint takes only the plan's models, instructions, and no output limit.
fn chatgpt() -> (Mock, World) {
    let mock = Mock::start(|request, _| {
        let body = request.json();
        let model = body["model"].as_str().unwrap();
        let fault = match () {
            () if model.contains("nano") || model.contains("4o") => {
                "this model is not supported with a ChatGPT account"
            }
            () if !body["instructions"].is_string() => "Instructions are required",
            () if !body["max_output_tokens"].is_null() => {
                "Unsupported parameter: max_output_tokens"
            }
            () => return answer_anyone(request, &Say::Text("From ChatGPT.")),
        };
        Reply::json(400, json!({"detail": fault}))
    });
    let claims = json!({"https://api.openai.com/auth": {"chatgpt_compute_residency": "eu"}});
    let access = format!("h.{}.s", URL_SAFE_NO_PAD.encode(claims.to_string()));
    let world = logged_in("openai", &access, &mock);
    (mock, world)
}

#[test]
fn a_chatgpt_login_lists_only_its_plans_models() {
    chatgpt()
        .1
        .run(&["models", "openai"])
        .ok()
        .says(&["openai/gpt-5.5"])
        .never_says("gpt-4o");
}

#[test]
fn a_chatgpt_login_can_compact() {
    let (_mock, world) = chatgpt();
    world.run(&["run", "hi"]).ok();
    let (_server, host) = world.serve(&[]);
    let sessions = call(&host, "GET /session", &[], "").json();
    let route = format!(
        "POST /session/{}/summarize",
        sessions[0]["id"].as_str().unwrap()
    );
    let summarized = call(&host, &route, &[], "");
    assert_eq!(summarized.status(), 200, "{}", summarized.body);
}

#[test]
fn a_chatgpt_request_names_its_session_and_region() {
    let (mock, world) = chatgpt();
    world.run(&["run", "hi"]).ok();
    let is_the_turn = |request: &Received| request.json()["tools"].is_array();
    let sent = mock.received().into_iter().find(is_the_turn).unwrap();
    assert_eq!(sent.json()["prompt_cache_key"], sent.header("session-id"));
    assert_eq!(sent.header("x-openai-internal-codex-residency"), "eu");
}

fn copilot_models() -> Value {
    json!({"data": [
        {"id": "claude-sonnet-4.6", "supported_endpoints": ["/v1/messages"]},
        {"id": "preview-x", "supported_endpoints": ["/responses"]},
        {"id": "gpt-5-mini", "policy": {"state": "disabled"}},
    ]})
}

/// Copilot serves each model only at the endpoints that it lists for it.
fn copilot() -> World {
    let mock = Mock::start(|request, _| {
        if request.header("authorization") != "Bearer gho_0123456789" {
            return Reply::new(401, "");
        }
        if request.path() == "/models" {
            return Reply::json(200, copilot_models());
        }
        let models = copilot_models();
        let serves = |model: &Value| {
            model["id"] == request.json()["model"]
                && model["supported_endpoints"][0] == request.path()
        };
        if models["data"].as_array().unwrap().iter().any(serves) {
            answer_anyone(request, &Say::Text("From Copilot."))
        } else {
            Reply::new(404, "404 page not found")
        }
    });
    logged_in("github-copilot", "gho_0123456789", &mock)
}

#[test]
fn copilots_claude_is_under_v1_on_any_host() {
    copilot()
        .run(&["run", "-m", "github-copilot/claude-sonnet-4.6", "hi"])
        .ok()
        .says(&["From Copilot."]);
}

#[test]
fn a_model_that_only_copilot_lists_is_called_where_it_says() {
    copilot()
        .run(&["run", "-m", "github-copilot/preview-x", "hi"])
        .ok()
        .says(&["From Copilot."]);
}

#[test]
fn copilot_lists_only_what_the_account_may_use() {
    let listed = copilot()
        .run(&["models", "github-copilot", "--refresh"])
        .ok();
    listed.says(&["preview-x"]).never_says("gpt-5-mini");
}

#[test]
fn a_classic_github_token_is_no_key_for_copilot() {
    let world = World::default().set("GITHUB_TOKEN", "ghp_0123456789");
    world.run(&["models"]).ok().never_says("github-copilot/");
}
