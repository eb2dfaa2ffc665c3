//! Vendors' rows, quirks and loaders.

use plugbay_tests::model::{self, KEY, Say, answer_anyone};
use plugbay_tests::{Mock, Reply, World, repository, tool};
use serde_json::{Value, json};

#[test]
fn every_bundled_provider_has_an_endpoint_or_says_why_not() {
    let world = World::default();
    let listing = world.run(&["models", "--verbose"]).ok().stdout;
    let unusable: Vec<_> = listing
        .lines()
        .filter_map(|line| line.strip_prefix("# ")?.split(' ').next())
        .collect();
    assert_eq!(
        unusable,
        [
            "cloudflare-ai-gateway",
            "cloudflare-workers-ai",
            "databricks",
            "gitlab",
            "sap-ai-core"
        ]
    );
}

#[test]
fn a_key_alone_leads_to_its_vendors_endpoint() {
    for (variable, model, url) in [
        (
            "OPENAI_API_KEY",
            "gpt-4o",
            "https://api.openai.com/v1/responses",
        ),
        (
            "GEMINI_API_KEY",
            "gemini-2.5-pro",
            "https://generativelanguage.googleapis.com/v1beta/models/gemini-2.5-pro:streamGenerateContent?alt=sse",
        ),
        (
            "DASHSCOPE_API_KEY",
            "qwen-max",
            "https://dashscope-intl.aliyuncs.com/compatible-mode/v1/chat/completions",
        ),
        (
            "MINIMAX_API_KEY",
            "MiniMax-M2",
            "https://api.minimax.io/anthropic/v1/messages",
        ),
        (
            "COHERE_API_KEY",
            "command-a-03-2025",
            "https://api.cohere.com/v2/chat",
        ),
        (
            "NONE",
            "ollama/qwen3:8b",
            "http://127.0.0.1:11434/v1/chat/completions",
        ),
    ] {
        assert_eq!(
            World::default().set(variable, KEY).dry_run(&["-m", model])["url"],
            url
        );
    }
}

fn with_keys() -> World {
    let own = json!({"anthropic": {"models": {"claude-haiku-4-5": {"variants": {"tiny": {"thinking": {"type": "enabled", "budgetTokens": 2000}}}}}}});
    let keys = [
        "ANTHROPIC_API_KEY",
        "OPENAI_API_KEY",
        "GEMINI_API_KEY",
        "OPENROUTER_API_KEY",
        "MOONSHOT_API_KEY",
        "AWS_BEARER_TOKEN_BEDROCK",
    ];
    keys.iter()
        .fold(World::with(json!({"provider": own})), |world, name| {
            world.set(name, KEY)
        })
}

#[test]
fn variants_take_each_familys_form() {
    let world = with_keys();
    for (model, variant, pointer, wanted) in [
        (
            "anthropic/claude-sonnet-4-5",
            "max",
            "/thinking/budget_tokens",
            json!(31_999),
        ),
        (
            "anthropic/claude-haiku-4-5",
            "tiny",
            "/thinking",
            json!({"type": "enabled", "budget_tokens": 2000}),
        ),
        (
            "anthropic/claude-opus-4-7",
            "xhigh",
            "/output_config/effort",
            json!("xhigh"),
        ),
        (
            "openai/gpt-5.2",
            "xhigh",
            "/reasoning/effort",
            json!("xhigh"),
        ),
        (
            "google/gemini-2.5-flash",
            "max",
            "/generationConfig/thinkingConfig/thinkingBudget",
            json!(24_576),
        ),
        (
            "google/gemini-3-pro-preview",
            "low",
            "/generationConfig/thinkingConfig/thinkingLevel",
            json!("low"),
        ),
        (
            "openrouter/openai/gpt-5",
            "high",
            "/reasoning/effort",
            json!("high"),
        ),
        (
            "amazon-bedrock/anthropic.claude-sonnet-4-6",
            "high",
            "/additionalModelRequestFields/thinking/type",
            json!("adaptive"),
        ),
    ] {
        assert_eq!(
            world.dry_run(&["-m", model, "--variant", variant])["body"].pointer(pointer),
            Some(&wanted),
            "{model}"
        );
    }
}

#[test]
fn a_model_with_one_temperature_gets_it() {
    let world = with_keys();
    assert_eq!(
        world.dry_run(&["-m", "kimi-k2.5"])["body"]["temperature"],
        1.0
    );
}

#[test]
fn a_variant_that_the_model_lacks_is_refused() {
    let world = with_keys();
    world
        .run(&["run", "-m", "openai/gpt-4o", "--variant", "high", "hi"])
        .fails(&["no variant"]);
}

#[test]
fn an_image_that_the_model_cannot_read_is_left_out_with_a_warning() {
    let world = with_keys();
    world.write("a.png", b"\x89PNG");
    world
        .run(&[
            "run",
            "--dry-run",
            "-m",
            "openai/o3-mini",
            "-f",
            "a.png",
            "hi",
        ])
        .ok()
        .says(&["warning: a.png (image/png) was left out"]);
}

#[test]
fn claude_takes_fewer_images_through_converse() {
    let provider = |protocol| json!({"protocol": protocol, "options": {"baseURL": "http://127.0.0.1:1", "apiKey": "k"}});
    let world =
        World::with(json!({"provider": {"a": provider("anthropic"), "b": provider("bedrock")}}));
    let names: Vec<_> = (0..21).map(|number| format!("{number}.png")).collect();
    for name in names.iter() {
        world.write(name, b"\x89PNG");
    }
    let files: Vec<_> = names.iter().flat_map(|name| ["-f", name]).collect();
    for (model, sent) in [("a/claude-later", 21), ("b/claude-later", 20)] {
        let body = world.dry_run(&[&["-m", model], &files[..]].concat())["body"].to_string();
        assert_eq!(body.matches("iVBORw==").count(), sent, "{model}");
    }
}

fn with_a_gateway() -> World {
    World::with(json!({"provider": {"mine": {"options": {"apiKey": "sk-or-0123456789"}}}}))
}

#[test]
fn a_bare_name_goes_to_a_gateway() {
    let world = with_a_gateway();
    let request = world.dry_run(&["-m", "claude-opus-4-5"]);
    assert_eq!(
        [&request["url"], &request["body"]["model"]],
        [
            "https://openrouter.ai/api/v1/chat/completions",
            "anthropic/claude-opus-4.5"
        ]
    );
}

#[test]
fn a_named_provider_is_never_swapped_for_a_gateway() {
    let world = with_a_gateway();
    world
        .run(&["run", "-m", "anthropic/claude-opus-4-5", "hi"])
        .fails(&["no key for anthropic"]);
}

#[test]
fn a_bare_name_goes_to_its_maker_if_that_has_a_key() {
    let world = with_a_gateway().set("ANTHROPIC_API_KEY", KEY);
    world
        .run(&[
            "run",
            "--dry-run",
            "--explain",
            "-m",
            "claude-opus-4.5",
            "hi",
        ])
        .ok()
        .says(&["keyword \"claude\"", "api.anthropic.com"]);
}

#[test]
fn a_refresh_asks_the_users_own_server() {
    let mock = Mock::start(|_, _| Reply::json(200, json!({"data": [{"id": "local:7b"}]})));
    let world = World::with(json!({"provider": {"mine": {"options": {"baseURL": mock.url}}}}));
    world.run(&["models", "--refresh"]).ok();
    world.run(&["models"]).ok().says(&["mine/local:7b"]);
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
        ("ap-south-1", sonnet, "apac."),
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
