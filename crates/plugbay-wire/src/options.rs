//! Provider options: fields of the body, under their wire names or the AI SDK's.

use plugbay_types::{Object, Params, json};
use serde_json::Value;

use crate::protocol::Protocol;

/// Where a protocol keeps the options that existing configs spell in the AI SDK's way.
/// One with no place steers only that SDK, and is left out.
fn aliases(protocol: Protocol) -> &'static [(&'static str, &'static [&'static str])] {
    match protocol {
        Protocol::OpenAiChat => &[
            ("parallelToolCalls", &["parallel_tool_calls"]),
            ("promptCacheKey", &["prompt_cache_key"]),
            ("promptCacheRetention", &["prompt_cache_retention"]),
            ("reasoningEffort", &["reasoning_effort"]),
            ("reasoningSummary", &[]),
            ("safetyIdentifier", &["safety_identifier"]),
            ("serviceTier", &["service_tier"]),
            ("strictJsonSchema", &[]),
            ("textVerbosity", &["verbosity"]),
        ],
        Protocol::OpenAiResponses => &[
            ("parallelToolCalls", &["parallel_tool_calls"]),
            ("promptCacheKey", &["prompt_cache_key"]),
            ("promptCacheRetention", &["prompt_cache_retention"]),
            ("reasoningEffort", &["reasoning", "effort"]),
            ("reasoningMode", &["reasoning", "mode"]),
            ("reasoningSummary", &["reasoning", "summary"]),
            ("safetyIdentifier", &["safety_identifier"]),
            ("serviceTier", &["service_tier"]),
            ("strictJsonSchema", &[]),
            ("textVerbosity", &["text", "verbosity"]),
        ],
        Protocol::Anthropic => &[
            ("effort", &["output_config", "effort"]),
            ("inferenceGeo", &["inference_geo"]),
            ("sendReasoning", &[]),
            ("serviceTier", &["service_tier"]),
            ("structuredOutputMode", &[]),
            ("toolStreaming", &[]),
        ],
        Protocol::Gemini => &[
            ("imageConfig", &["generationConfig", "imageConfig"]),
            ("mediaResolution", &["generationConfig", "mediaResolution"]),
            (
                "responseModalities",
                &["generationConfig", "responseModalities"],
            ),
            ("structuredOutputs", &[]),
            ("thinkingConfig", &["generationConfig", "thinkingConfig"]),
        ],
        Protocol::Bedrock | Protocol::Cohere => &[],
    }
}

/// Moves a reasoning option into the neutral parameters. It limits other fields, so it cannot just be merged.
pub(crate) fn take_reasoning(protocol: Protocol, params: &mut Params) {
    match protocol {
        Protocol::Anthropic => {
            if let Some(budget) = params.options.get("thinking").and_then(budget_in) {
                params.options.shift_remove("thinking");
                params.reasoning_budget = Some(budget);
            }
        }
        Protocol::Bedrock => {
            let Some(option) = params.options.shift_remove("reasoningConfig") else {
                return;
            };
            params.reasoning_budget = budget_in(&option).or(params.reasoning_budget);
            let effort = match (
                json::text(&option["type"]),
                option["maxReasoningEffort"].as_str(),
            ) {
                ("disabled", _) => Some("none"),
                ("adaptive", None) => Some("high"),
                (_, effort) => effort,
            };
            params.effort = params.effort.take().or(effort.map(String::from));
        }
        _ => {}
    }
}

fn budget_in(option: &Value) -> Option<u32> {
    let budget = option["budgetTokens"]
        .as_u64()
        .or(option["budget_tokens"].as_u64())?;
    Some(u32::try_from(budget).unwrap_or(u32::MAX))
}

/// Whether the request asks for reasoning. An option has the last word, since it is merged last.
pub(crate) fn asks_for_reasoning(params: &Params) -> bool {
    let option = |name: &str| params.options.get(name).unwrap_or(&Value::Null);
    let settings = [
        &option("thinking")["type"],
        option("reasoningEffort"),
        option("reasoning_effort"),
        &option("reasoning")["effort"],
    ];
    let setting = settings
        .into_iter()
        .find_map(Value::as_str)
        .or(params.effort.as_deref());
    setting.is_some_and(|setting| setting != "none" && setting != "disabled")
}

/// An object that holds `value` at `path`.
pub(crate) fn nested(path: &[&str], value: Value) -> Value {
    path.iter().rev().fold(value, |inner, key| {
        Object::from_iter([(key.to_string(), inner)]).into()
    })
}

pub(crate) fn apply(protocol: Protocol, options: Object, body: &mut Value) {
    if options.is_empty() {
        return;
    }
    for (name, value) in options {
        let own = [name.as_str()];
        let alias = aliases(protocol).iter().find(|(alias, _)| *alias == name);
        let path = alias.map_or(&own[..], |(_, path)| path);
        if !path.is_empty() {
            json::merge(body, &nested(path, value));
        }
    }
    if protocol == Protocol::Anthropic {
        tidy_thinking(body);
    }
}

/// An option may have changed the type of `thinking`, and each type refuses the others' fields.
fn tidy_thinking(body: &mut Value) {
    let Some(Value::Object(thinking)) = body.get_mut("thinking") else {
        return;
    };
    if let Some(binding) = thinking.shift_remove("blockBinding") {
        match &binding["prefixMismatchBehavior"] {
            Value::Null => thinking.shift_remove("block_binding"),
            behaviour => thinking.insert(
                "block_binding".into(),
                serde_json::json!({"prefix_mismatch_behavior": behaviour}),
            ),
        };
    }
    let refused: &[&str] = match thinking.get("type").map_or("", json::text) {
        "disabled" | "between_tools" => &["block_binding", "budget_tokens", "display"],
        "adaptive" => &["budget_tokens"],
        _ => &[],
    };
    thinking.retain(|field, _| !refused.contains(&field.as_str()));
}
