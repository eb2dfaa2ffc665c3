//! Vendors' rows and quirks.

use plugbay_tests::World;
use plugbay_tests::model::KEY;
use serde_json::json;

#[test]
fn every_bundled_provider_has_an_endpoint_or_says_why_not() {
    let world = World::default();
    let listing = world.run(&["models", "--verbose"]).ok().stdout;
    let mut unusable: Vec<_> = listing
        .lines()
        .filter_map(|line| line.strip_prefix("# ")?.split(' ').next())
        .collect();
    unusable.sort_unstable();
    let need_an_account = [
        "cloudflare-workers-ai",
        "databricks",
        "infomaniak",
        "neon",
        "snowflake-cortex",
    ];
    let unsupported = ["qvac", "salad-cloud", "sap-ai-core", "watsonx"];
    unusable.retain(|id| !need_an_account.contains(id));
    assert_eq!(unusable, unsupported);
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
            "google/gemini-3.1-pro-preview",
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
