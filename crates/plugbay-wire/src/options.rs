//! Provider options: fields of the body, under their wire names or the AI SDK's.

use plugbay_types::Object;
use plugbay_types::json;
use serde_json::Value;

use crate::protocol::Protocol;

/// Where each protocol keeps the options that existing configs spell in the AI SDK's way.
const ALIASES: &[(Protocol, &str, &[&str])] = &[
    (
        Protocol::OpenAiChat,
        "reasoningEffort",
        &["reasoning_effort"],
    ),
    (Protocol::OpenAiChat, "textVerbosity", &["verbosity"]),
    (Protocol::OpenAiChat, "serviceTier", &["service_tier"]),
    (
        Protocol::OpenAiChat,
        "parallelToolCalls",
        &["parallel_tool_calls"],
    ),
    (
        Protocol::OpenAiResponses,
        "reasoningEffort",
        &["reasoning", "effort"],
    ),
    (
        Protocol::OpenAiResponses,
        "reasoningSummary",
        &["reasoning", "summary"],
    ),
    (
        Protocol::OpenAiResponses,
        "textVerbosity",
        &["text", "verbosity"],
    ),
    (Protocol::OpenAiResponses, "serviceTier", &["service_tier"]),
    (
        Protocol::OpenAiResponses,
        "parallelToolCalls",
        &["parallel_tool_calls"],
    ),
    (
        Protocol::OpenAiResponses,
        "promptCacheKey",
        &["prompt_cache_key"],
    ),
    (Protocol::Anthropic, "effort", &["output_config", "effort"]),
    (
        Protocol::Gemini,
        "thinkingConfig",
        &["generationConfig", "thinkingConfig"],
    ),
];

/// Takes a reasoning budget out of the options. It limits other fields, so it cannot just be merged.
pub(crate) fn take_budget(protocol: Protocol, options: &mut Object) -> Option<u32> {
    let name = match protocol {
        Protocol::Anthropic => "thinking",
        Protocol::Bedrock => "reasoningConfig",
        _ => return None,
    };
    let option = options.get(name)?;
    let budget = option["budgetTokens"]
        .as_u64()
        .or(option["budget_tokens"].as_u64())?;
    options.shift_remove(name);
    Some(u32::try_from(budget).unwrap_or(u32::MAX))
}

pub(crate) fn apply(protocol: Protocol, options: Object, body: &mut Value) {
    for (name, value) in options {
        let own = [name.as_str()];
        let alias = ALIASES
            .iter()
            .find(|alias| alias.0 == protocol && alias.1 == name);
        let path = alias.map_or(&own[..], |alias| alias.2);
        let patch = path.iter().rev().fold(value, |inner, key| {
            Object::from_iter([(key.to_string(), inner)]).into()
        });
        json::merge(body, &patch);
    }
}
