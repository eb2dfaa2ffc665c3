//! The routes of Cloudflare, Bedrock, Azure and Vertex.

use plugbay_tests::model::{self, KEY, Say, answer_anyone};
use plugbay_tests::{Mock, Reply, World, repository, tool};
use serde_json::{Value, json};

fn on_cloudflare() -> World {
    World::default()
        .set("CLOUDFLARE_API_TOKEN", KEY)
        .set("CLOUDFLARE_ACCOUNT_ID", "acct")
        .set("CLOUDFLARE_GATEWAY_ID", "gate")
}

#[test]
fn cloudflare_sends_claude_to_its_own_api_under_its_own_id() {
    let request =
        on_cloudflare().dry_run(&["-m", "cloudflare-ai-gateway/anthropic/claude-sonnet-4.6"]);
    assert_eq!(
        request["url"],
        "https://gateway.ai.cloudflare.com/v1/acct/gate/anthropic/v1/messages"
    );
    assert_eq!(request["body"]["model"], "claude-sonnet-4-6");
}

#[test]
fn cloudflares_token_is_not_in_the_makers_header() {
    let headers =
        on_cloudflare().dry_run(&["-m", "cloudflare-ai-gateway/openai/gpt-5.5"])["headers"].take();
    assert!(headers["cf-aig-authorization"].is_string());
    assert_eq!(headers["authorization"], Value::Null);
}

#[test]
fn cloudflare_needs_a_gateway() {
    let world = on_cloudflare().set("CLOUDFLARE_GATEWAY_ID", "");
    world
        .run(&[
            "run",
            "--dry-run",
            "-m",
            "cloudflare-ai-gateway/openai/gpt-5.5",
            "hi",
        ])
        .fails(&["CLOUDFLARE_GATEWAY_ID"]);
}

#[test]
fn mantle_is_in_the_users_region() {
    let request = World::default()
        .set("AWS_REGION", "eu-west-1")
        .dry_run(&["-m", "amazon-bedrock/openai.gpt-5.5"]);
    assert_eq!(
        request["url"],
        "https://bedrock-mantle.eu-west-1.api.aws/openai/v1/responses"
    );
}

#[test]
fn mantle_is_signed_as_a_service_of_its_own() {
    let mock = Mock::start(|request, _| {
        match request
            .header("authorization")
            .contains("/bedrock-mantle/aws4_request")
        {
            true => answer_anyone(request, &Say::Text("Signed.")),
            false => Reply::new(401, "Credential should be scoped to correct service"),
        }
    });
    let world =
        World::with(json!({"provider": {"amazon-bedrock": {"options": {"baseURL": mock.url}}}}))
            .set("AWS_ACCESS_KEY_ID", "AKIDTEST")
            .set("AWS_SECRET_ACCESS_KEY", "secret/key");
    world
        .run(&["run", "-m", "amazon-bedrock/openai.gpt-5.5", "hi"])
        .ok()
        .says(&["Signed."]);
}

#[test]
fn bedrock_has_another_domain_in_a_sovereign_region() {
    let request = World::default()
        .set("AWS_REGION", "eusc-de-east-1")
        .dry_run(&["-m", "amazon-bedrock/openai.gpt-oss-120b-1:0"]);
    crate::has(
        request["url"].to_string(),
        "https://bedrock-runtime.eusc-de-east-1.amazonaws.eu/",
    );
}

#[test]
fn azure_completes_the_url_that_its_portal_shows() {
    let azure = json!({"options": {"baseURL": "https://mine.openai.azure.com/", "apiKey": KEY}});
    let request =
        World::with(json!({"provider": {"azure": azure}})).dry_run(&["-m", "azure/gpt-5.2"]);
    assert_eq!(
        request["url"],
        "https://mine.openai.azure.com/openai/v1/responses"
    );
}

#[test]
fn azure_takes_its_resource_from_an_imported_login() {
    let world = World::default();
    let login = json!({"type": "api", "key": KEY, "metadata": {"resourceName": "mine"}});
    world.write(
        "~/.local/share/plugbay/auth.json",
        json!({"azure": login}).to_string(),
    );
    assert_eq!(
        world.dry_run(&["-m", "azure/gpt-5.2"])["url"],
        "https://mine.openai.azure.com/openai/v1/responses"
    );
}

#[test]
fn vertex_has_a_route_for_mistral() {
    let request = in_a_google_project().dry_run(&["-m", "google-vertex/mistral-medium-3"]);
    crate::has(
        request["url"].to_string(),
        "/us-central1/publishers/mistralai/models/mistral-medium-3:streamRawPredict",
    );
}

#[test]
fn bedrock_picks_the_regions_profile() {
    let sonnet = "anthropic.claude-sonnet-4-5-20250929-v1:0";
    for (region, model, prefix) in [
        ("", sonnet, "us."),
        ("eu-west-1", sonnet, "eu."),
        ("us-gov-west-1", sonnet, "us-gov."),
        ("ap-northeast-1", sonnet, "jp."),
        ("ap-southeast-2", sonnet, "au."),
        ("ap-south-1", "amazon.nova-pro-v1:0", "apac."),
        ("sa-east-1", sonnet, ""),
        ("ap-northeast-1", "amazon.nova-pro-v1:0", "apac."),
        ("us-west-2", "openai.gpt-oss-120b-1:0", ""),
        ("eu-west-1", "global.anthropic.claude-opus-4-7", ""),
    ] {
        let url = World::default()
            .set("AWS_REGION", region)
            .dry_run(&["-m", &format!("amazon-bedrock/{model}")])["url"]
            .clone();
        let region = if region.is_empty() {
            "us-east-1"
        } else {
            region
        };
        assert_eq!(
            url,
            format!(
                "https://bedrock-runtime.{region}.amazonaws.com/model/{prefix}{}/converse-stream",
                model.replace(':', "%3A")
            )
        );
    }
}

#[test]
fn bedrock_takes_its_region_from_the_aws_profile() {
    let sonnet = "anthropic.claude-sonnet-4-5-20250929-v1:0";
    let world = World::default().set("AWS_PROFILE", "work");
    world.write("~/.aws/config", "[profile work]\r\nregion = eu-north-1\r\n");
    assert!(
        world.dry_run(&["-m", &format!("amazon-bedrock/{sonnet}")])["url"]
            .to_string()
            .contains("eu-north-1.amazonaws.com/model/eu.")
    );
}

#[test]
fn our_signature_is_botocores() {
    let mock = Mock::start(|request, _| answer_anyone(request, &Say::Text("Signed.")));
    let world = World::with(
        json!({"provider": {"amazon-bedrock": {"options": {"baseURL": mock.url, "region": "eu-west-1", "profile": "p"}}}}),
    );
    world.write(
        "~/.aws/credentials",
        "[p]\naws_access_key_id = AKIDTEST\naws_secret_access_key = secret/key\naws_session_token = session-token\n",
    );
    for model in [
        "openai.gpt-oss-120b-1:0",
        "arn:aws:bedrock:eu-west-1:123456789012:application-inference-profile/abc",
    ] {
        world
            .run(&["run", "-m", &format!("amazon-bedrock/{model}"), "hé"])
            .ok();
        let sent = mock.last();
        let request = json!({"url": format!("{}{}", mock.url, sent.path()), "headers": sent.headers, "body": sent.body});
        world.write("request.json", request.to_string());
        let theirs = world
            .launch(
                tool("venv/bin/python"),
                &[repository("tests/clients/sigv4.py").to_str().unwrap()],
                "",
            )
            .wait()
            .ok()
            .stdout;
        assert!(
            sent.header("authorization")
                .ends_with(&format!("Signature={}", theirs.trim())),
            "{model}"
        );
    }
}

#[test]
fn vertex_gets_a_token_for_a_service_account_or_a_user() {
    let mock = Mock::start(|request, _| {
        match (request.path(), request.form("grant_type").as_str()) {
            ("/token", grant)
                if grant.ends_with("jwt-bearer")
                    && request.form("assertion").split('.').count() == 3
                    || request.body.contains("a-refresh-token") =>
            {
                Reply::json(
                    200,
                    json!({"access_token": "ya29.token", "expires_in": 3600, "token_type": "Bearer"}),
                )
            }
            _ if request.header("authorization") == "Bearer ya29.token" => {
                answer_anyone(request, &Say::Text("From Vertex."))
            }
            _ => Reply::new(401, ""),
        }
    });
    let world =
        World::with(json!({"provider": {"google-vertex": {"options": {"baseURL": mock.url}}}}))
            .set("GOOGLE_APPLICATION_CREDENTIALS", "adc.json");
    let key = world
        .launch("openssl", &["genpkey", "-algorithm", "RSA"], "")
        .wait()
        .ok()
        .stdout;
    let account =
        json!({"type": "service_account", "client_email": "a@b.test", "private_key": key});
    let user = json!({"type": "authorized_user", "client_id": "c", "client_secret": "s", "refresh_token": "a-refresh-token"});
    for (mut file, model) in [
        (account, "gemini-2.5-pro"),
        (user, "claude-sonnet-4-5@20250929"),
    ] {
        file["token_uri"] = format!("{}/token", mock.url).into();
        file["project_id"] = "proj".into();
        world.write("adc.json", file.to_string());
        let outcome = world.run(&[
            "run",
            "--no-tools",
            "-m",
            &format!("google-vertex/{model}"),
            "hi",
        ]);
        assert_eq!(
            mock.last().header("authorization"),
            "Bearer ya29.token",
            "{outcome:?}"
        );
    }
    assert_eq!(
        (
            &mock.last().json()["anthropic_version"],
            &mock.last().json()["model"]
        ),
        (&json!("vertex-2023-10-16"), &Value::Null)
    );
}

fn in_a_google_project() -> World {
    let world = World::default().set("GOOGLE_APPLICATION_CREDENTIALS", "adc.json");
    world.write(
        "adc.json",
        r#"{"type": "authorized_user", "project_id": "proj"}"#,
    );
    world
}

#[test]
fn vertex_has_a_route_for_open_models() {
    let world = in_a_google_project();
    let open_model =
        world.dry_run(&["-m", "google-vertex/openai/gpt-oss-20b-maas"])["url"].to_string();
    assert!(
        open_model.contains("/locations/global/endpoints/openapi/chat/completions"),
        "{open_model}"
    );
}

#[test]
fn vertex_has_a_route_for_claude_in_each_location() {
    let world = in_a_google_project();
    let url = world
        .set("VERTEX_LOCATION", "us-east5")
        .dry_run(&["-m", "google-vertex-anthropic/claude-sonnet-4-5@20250929"])["url"]
        .clone();
    assert_eq!(
        url,
        "https://us-east5-aiplatform.googleapis.com/v1/projects/proj/locations/us-east5/publishers/anthropic/models/claude-sonnet-4-5@20250929:streamRawPredict"
    );
}

#[test]
fn azure_needs_a_resource() {
    let world = World::default().set("AZURE_API_KEY", model::KEY);
    world
        .run(&["run", "-m", "azure/gpt-4o", "hi"])
        .fails(&["AZURE_RESOURCE_NAME"]);
}

fn on_azure() -> World {
    World::default()
        .set("AZURE_API_KEY", KEY)
        .set("AZURE_RESOURCE_NAME", "mine")
}

#[test]
fn azure_builds_its_url_from_the_resource() {
    let world = on_azure();
    let request = world.dry_run(&["-m", "azure/my-deployment"]);
    assert_eq!(
        [&request["url"], &request["headers"]["api-key"]],
        ["https://mine.openai.azure.com/openai/v1/responses", "***"]
    );
}

#[test]
fn azure_has_a_route_for_claude() {
    let world = on_azure();
    assert_eq!(
        world.dry_run(&["-m", "azure/claude-opus-4-5"])["url"],
        "https://mine.services.ai.azure.com/anthropic/v1/messages"
    );
}

#[test]
fn azure_gives_other_makers_models_chat_completions() {
    let world = on_azure();
    for (model, counts_usage) in [
        ("azure/DeepSeek-R1-0528", true),
        ("azure/mistral-small-2503", false),
    ] {
        let request = world.dry_run(&["-m", model]);
        assert_eq!(
            request["url"],
            "https://mine.openai.azure.com/openai/v1/chat/completions"
        );
        assert_eq!(request["body"]["stream_options"].is_object(), counts_usage);
    }
}
