//! GitLab Duo: the user's token goes to their instance, and only the exchanged one to the gateway.

use std::collections::HashMap;
use std::sync::{Arc, OnceLock};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use plugbay_tests::model::{Say, answer_anyone};
use plugbay_tests::{Mock, Received, Reply, World, call};
use serde_json::json;
use sha2::{Digest, Sha256};

const TOKEN: &str = "glpat-0123456789";
const EXCHANGE: &str = "/api/v4/ai/third_party_agents/direct_access";

struct GitLab {
    instance: Mock,
    gateway: Mock,
    challenge: Arc<OnceLock<String>>,
    world: World,
}

fn instance(request: &Received, challenge: Option<&String>) -> Reply {
    let proof = URL_SAFE_NO_PAD.encode(Sha256::digest(request.form("code_verifier")));
    let may_have_token =
        challenge == Some(&proof) || request.form("refresh_token") == "refresh-0123";
    match request.path() {
        "/oauth/token" if may_have_token => Reply::json(
            200,
            json!({"access_token": TOKEN, "refresh_token": "refresh-0123", "expires_in": 7200}),
        ),
        EXCHANGE if request.header("authorization") == format!("Bearer {TOKEN}") => {
            let headers = json!({"x-gitlab-realm": "saas", "x-api-key": "not-for-the-gateway"});
            Reply::json(
                201,
                json!({"token": "short-lived-0123", "headers": headers}),
            )
        }
        EXCHANGE if request.header("authorization") == "Bearer glpat-without-duo" => {
            Reply::new(403, "")
        }
        _ => Reply::new(401, ""),
    }
}

fn gateway(request: &Received, number: usize) -> Reply {
    let is_known = request.header("authorization") == "Bearer short-lived-0123"
        && request.header("x-gitlab-realm") == "saas";
    if !is_known || !request.header("x-api-key").is_empty() {
        return Reply::new(401, "");
    }
    match number {
        0 => answer_anyone(request, &Say::Call("glob", json!({"pattern": "*"}))),
        _ => answer_anyone(request, &Say::Text("From Duo.")),
    }
}

fn gitlab(token: &str) -> GitLab {
    let challenge = Arc::new(OnceLock::new());
    let shared = challenge.clone();
    let instance = Mock::start(move |request, _| instance(request, shared.get()));
    let gateway = Mock::start(gateway);
    let options =
        json!({"instanceUrl": instance.url, "aiGatewayUrl": gateway.url, "clientId": "mine"});
    let config = json!({"model": "gitlab/duo-chat-sonnet-4-5", "agent": {"title": {"disable": true}}, "provider": {"gitlab": {"options": options}}});
    let world = World::with(config).set("GITLAB_TOKEN", token);
    GitLab {
        instance,
        gateway,
        challenge,
        world,
    }
}

#[test]
fn each_model_takes_its_makers_route_and_id() {
    let gitlab = gitlab(TOKEN);
    for (model, route, id) in [
        (
            "sonnet-4-5",
            "anthropic/v1/messages",
            "claude-sonnet-4-5-20250929",
        ),
        (
            "gpt-5-1",
            "openai/v1/chat/completions",
            "gpt-5.1-2025-11-13",
        ),
        ("gpt-5-3-codex", "openai/v1/responses", "gpt-5.3-codex"),
    ] {
        gitlab
            .world
            .run(&["run", "-m", &format!("gitlab/duo-chat-{model}"), "hi"])
            .ok()
            .says(&["From Duo."]);
        let sent = gitlab.gateway.last();
        assert_eq!(sent.path(), format!("/ai/v1/proxy/{route}"));
        assert_eq!(sent.json()["model"], id);
    }
}

#[test]
fn one_exchange_serves_a_whole_run() {
    let gitlab = gitlab(TOKEN);
    gitlab.world.run(&["run", "hi"]).ok();
    assert_eq!(gitlab.gateway.received().len(), 2);
    assert_eq!(gitlab.instance.received().len(), 1);
}

#[test]
fn a_dry_run_exchanges_nothing() {
    let gitlab = gitlab(TOKEN);
    gitlab.world.dry_run(&[]);
    assert!(gitlab.instance.received().is_empty());
}

#[test]
fn an_account_without_duo_is_told_so() {
    gitlab("glpat-without-duo")
        .world
        .run(&["run", "hi"])
        .fails(&["GitLab Duo", "scope api"]);
}

#[test]
fn a_browser_login_leads_to_an_answer() {
    let gitlab = gitlab("");
    let login = gitlab
        .world
        .start(&["auth", "login", "gitlab", "--method", "oauth"]);
    let url = url::Url::parse(&login.said("Open ")).unwrap();
    let query: HashMap<_, _> = url.query_pairs().into_owned().collect();
    gitlab
        .challenge
        .set(query["code_challenge"].clone())
        .unwrap();
    call(
        "127.0.0.1:1456",
        &format!("GET /callback?code=c&state={}", query["state"]),
        &[],
        "",
    );
    login.wait().ok();
    gitlab.world.run(&["run", "hi"]).ok().says(&["From Duo."]);
}

#[test]
fn an_expired_login_is_refreshed() {
    let gitlab = gitlab("");
    let login =
        json!({"type": "oauth", "access": "expired-0123", "refresh": "refresh-0123", "expires": 1});
    gitlab.world.write(
        "~/.local/share/plugbay/auth.json",
        json!({"gitlab": login}).to_string(),
    );
    gitlab.world.run(&["run", "hi"]).ok().says(&["From Duo."]);
}
