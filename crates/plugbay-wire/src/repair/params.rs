//! Fits sampling and reasoning to what the model takes.

use plugbay_types::{Message, Params, Part, Role, ToolChoice};

use super::Prepared;
use crate::options;
use crate::protocol::Protocol;
use crate::quirks::ReasoningStyle;
use crate::target::Target;

/// Each effort with the budget that stands for it, weakest first.
const EFFORTS: &[(&str, u32)] = &[
    ("none", 0),
    ("minimal", 1024),
    ("low", 4096),
    ("medium", 8192),
    ("high", 16_000),
    ("xhigh", 24_576),
    ("max", 31_999),
];
/// The output limit where the protocol needs one. Services count it against rate limits, so it is not the model's most.
const USUAL_OUTPUT: u32 = 32_000;
const OUTPUT_OF_UNKNOWN_MODEL: u32 = 4096;
const BUDGET_OF_UNKNOWN_EFFORT: u32 = 8192;
const MIN_BUDGET: u32 = 1024;

/// For a request that passes as it was written: only what the model is known to refuse changes.
pub(crate) fn fit_passing(
    params: &mut Params,
    written: &Params,
    protocol: Protocol,
    target: &Target,
) {
    if params.effort != written.effort || params.reasoning_budget != written.reasoning_budget {
        fit_reasoning(params, protocol, target);
    } else if protocol == Protocol::OpenAiChat && target.model.reasoning == Some(false) {
        turn_reasoning_off(params);
    }
    if let Ok(most @ 1..) = u32::try_from(target.model.limit.output) {
        params.max_tokens = params.max_tokens.map(|wanted| wanted.min(most));
    }

    if protocol == Protocol::Anthropic {
        params
            .max_tokens
            .get_or_insert(usual_output(target).min(most_output(target).unwrap_or(u32::MAX)));
        // Thinking takes no sampling, so a hook's would fail a request that was sound.
        if written.reasoning_budget.is_some() {
            params.temperature = written.temperature;
            params.top_p = written.top_p;
            params.top_k = written.top_k;
        }
    }

    let has_usual_temperature = params.temperature == Some(1.0);
    fit_sampling(params, protocol, target);
    // A model that takes no other temperature still takes the usual one.
    if has_usual_temperature && !target.quirks.no_sampling {
        params.temperature.get_or_insert(1.0);
    }
}

pub(super) fn fit(prepared: &mut Prepared, protocol: Protocol, target: &Target) {
    fit_reasoning(&mut prepared.params, protocol, target);
    if prepared.params.effort.as_deref() == Some("none") && !target.quirks.reasoning_off.is_empty()
    {
        turn_reasoning_off(&mut prepared.params);
        prepared.reasoning_is_off = true;
    }
    if thinking_is_strict(protocol, target)
        && prepared.params.effort.is_some()
        && !may_think(prepared, target)
    {
        turn_reasoning_off(&mut prepared.params);
    }
    fit_output(&mut prepared.params, protocol, target);
    fit_sampling(&mut prepared.params, protocol, target);
    prepared.params.one_tool_call &=
        !prepared.tools.is_empty() && prepared.tool_choice != ToolChoice::None;
}

/// Whether the output limit covers the budget, and thinking rules other settings out.
fn thinking_is_strict(protocol: Protocol, target: &Target) -> bool {
    matches!(protocol, Protocol::Anthropic | Protocol::Bedrock)
        && matches!(
            target.quirks.reasoning,
            ReasoningStyle::Budget | ReasoningStyle::Adaptive
        )
}

fn turn_reasoning_off(params: &mut Params) {
    params.effort = None;
    params.reasoning_budget = None;
}

fn most_output(target: &Target) -> Option<u32> {
    let listed = u32::try_from(target.model.limit.output)
        .ok()
        .filter(|most| *most > 0);
    listed.or(target.quirks.output_limit)
}

fn usual_output(target: &Target) -> u32 {
    match most_output(target) {
        Some(_) => USUAL_OUTPUT,
        None => OUTPUT_OF_UNKNOWN_MODEL,
    }
}

fn fit_output(params: &mut Params, protocol: Protocol, target: &Target) {
    let most = most_output(target);
    let strict = thinking_is_strict(protocol, target);
    if protocol == Protocol::Anthropic || strict {
        let usual = usual_output(target);
        params
            .max_tokens
            .get_or_insert(usual.saturating_add(params.reasoning_budget.unwrap_or(0)));
    }
    params.max_tokens = params
        .max_tokens
        .map(|wanted| wanted.min(most.unwrap_or(u32::MAX)));

    if strict && target.quirks.reasoning == ReasoningStyle::Budget {
        let room = params.max_tokens.unwrap_or(0).saturating_sub(1);
        match params.reasoning_budget {
            Some(budget) if room >= MIN_BUDGET => {
                params.reasoning_budget = Some(budget.clamp(MIN_BUDGET, room))
            }
            _ => turn_reasoning_off(params),
        }
    }
}

fn fit_sampling(params: &mut Params, protocol: Protocol, target: &Target) {
    let quirks = target.quirks;
    let reasoning_forbids = quirks.no_sampling_with_effort || thinking_is_strict(protocol, target);
    let is_thinking = reasoning_forbids && options::asks_for_reasoning(params);
    if quirks.no_sampling || target.model.temperature == Some(false) || is_thinking {
        params.temperature = None;
        params.top_p = None;
        params.top_k = None;
        params.presence_penalty = None;
        params.frequency_penalty = None;
    }
    // Clients send a zero by habit, and some models refuse the field whatever it holds.
    for penalty in [&mut params.presence_penalty, &mut params.frequency_penalty] {
        penalty.take_if(|penalty| *penalty == 0.0);
    }
    let highest = quirks.max_temperature.unwrap_or(f64::INFINITY);
    params.temperature = quirks
        .temperature
        .or(params.temperature.map(|wanted| wanted.min(highest)));
    if quirks.one_sampler && params.temperature.is_some() {
        params.top_p = None;
    }
}

/// Leaves both an effort and a budget, or neither.
fn fit_reasoning(params: &mut Params, protocol: Protocol, target: &Target) {
    let quirks = target.quirks;
    options::take_reasoning(protocol, params);
    let can_be_told =
        target.model.reasoning != Some(false) && quirks.reasoning != ReasoningStyle::Fixed;
    let budget = match params
        .reasoning_budget
        .or(params.effort.as_deref().map(budget_of))
    {
        Some(budget) if can_be_told => budget,
        _ => return turn_reasoning_off(params),
    };

    let takes = |effort: &str| {
        quirks.efforts.is_empty() || quirks.efforts.iter().any(|taken| taken == effort)
    };
    if !params.effort.as_deref().is_some_and(takes) {
        // A little reasoning is never rounded down to none.
        let known = EFFORTS
            .iter()
            .filter(|(name, tokens)| takes(name) && (*tokens > 0 || budget == 0));
        let nearest = known.min_by_key(|(_, tokens)| tokens.abs_diff(budget));
        params.effort = nearest.map(|(name, _)| name.to_string());
    }
    let least = match params.effort.as_deref() {
        None => return turn_reasoning_off(params),
        Some("none") => 0,
        Some(_) => quirks.min_budget.unwrap_or(0),
    };
    params.reasoning_budget = Some(budget.max(least).min(quirks.max_budget.unwrap_or(u32::MAX)));
}

fn budget_of(effort: &str) -> u32 {
    let known = EFFORTS.iter().find(|(name, _)| *name == effort);
    known.map_or(BUDGET_OF_UNKNOWN_EFFORT, |(_, tokens)| *tokens)
}

/// Thinking cannot go with a forced tool or a prefill, nor with a budget be turned on in the middle of a tool loop.
fn may_think(prepared: &Prepared, target: &Target) -> bool {
    let in_loop = || {
        let answered =
            |pair: &[Message]| pair[1].role == Role::User && pair[0].role == Role::Assistant;
        let start = prepared
            .messages
            .windows(2)
            .rposition(answered)
            .map_or(0, |at| at + 1);
        prepared.messages[start..]
            .iter()
            .find(|message| message.role == Role::Assistant)
    };
    let opens_signed = |message: &Message| {
        let sent = message
            .parts
            .iter()
            .find(|part| !matches!(part, Part::Reasoning(block) if block.signature.is_none()));
        matches!(sent, Some(Part::Reasoning(_)))
    };
    let is_prefilled = prepared
        .messages
        .last()
        .is_some_and(|last| last.role == Role::Assistant);
    prepared.params.reasoning_budget != Some(0)
        && !is_prefilled
        && matches!(prepared.tool_choice, ToolChoice::Auto | ToolChoice::None)
        && (target.quirks.reasoning == ReasoningStyle::Adaptive
            || in_loop().is_none_or(opens_signed))
}
