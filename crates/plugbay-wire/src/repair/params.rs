//! Fits sampling and reasoning to what the model takes.

use plugbay_types::{Message, Part, Role, ToolChoice};

use super::Prepared;
use crate::{Protocol, ReasoningStyle, Target, options};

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
const MIN_BUDGET: u32 = 1024;

pub(super) fn fit(prepared: &mut Prepared, protocol: Protocol, target: &Target) {
    let most = u32::try_from(target.model.limit.output).ok().filter(|most| *most > 0);
    fit_reasoning(prepared, protocol, target);

    let budgeted = matches!(target.quirks.reasoning, ReasoningStyle::Budget | ReasoningStyle::Adaptive);
    // In these protocols the output limit covers the budget, and thinking rules other settings out.
    let strict = matches!(protocol, Protocol::Anthropic | Protocol::Bedrock) && budgeted;
    if strict && prepared.params.effort.is_some() && !may_think(prepared, target) {
        (prepared.params.effort, prepared.params.reasoning_budget) = (None, None);
    }
    let params = &mut prepared.params;
    if protocol == Protocol::Anthropic || strict {
        let budget = params.reasoning_budget.unwrap_or(0);
        let usual = most.map_or(OUTPUT_OF_UNKNOWN_MODEL, |_| USUAL_OUTPUT).saturating_add(budget);
        params.max_tokens.get_or_insert(usual);
    }
    params.max_tokens = params.max_tokens.map(|wanted| wanted.min(most.unwrap_or(u32::MAX)));
    if strict && target.quirks.reasoning == ReasoningStyle::Budget {
        let room = params.max_tokens.unwrap_or(0).saturating_sub(1);
        let budget = params.reasoning_budget.map(|budget| budget.max(MIN_BUDGET).min(room));
        params.reasoning_budget = budget.filter(|budget| *budget >= MIN_BUDGET);
        params.effort.take_if(|_| params.reasoning_budget.is_none());
    }

    if target.quirks.no_sampling || target.model.temperature == Some(false) || (strict && params.effort.is_some()) {
        (params.temperature, params.top_p, params.top_k) = (None, None, None);
        (params.presence_penalty, params.frequency_penalty) = (None, None);
    }
    // Clients send a zero by habit, and some models refuse the field whatever it holds.
    for penalty in [&mut params.presence_penalty, &mut params.frequency_penalty] {
        penalty.take_if(|penalty| *penalty == 0.0);
    }
    params.one_tool_call &= !prepared.tools.is_empty() && prepared.tool_choice != ToolChoice::None;
    let highest = target.quirks.max_temperature.unwrap_or(f64::INFINITY);
    params.temperature = target.quirks.temperature.or(params.temperature.map(|wanted| wanted.min(highest)));
    params.top_p.take_if(|_| target.quirks.one_sampler && params.temperature.is_some());
}

/// Leaves both an effort and a budget, or neither.
fn fit_reasoning(prepared: &mut Prepared, protocol: Protocol, target: &Target) {
    let params = &mut prepared.params;
    let budget_of = |effort: &str| EFFORTS.iter().find(|known| known.0 == effort).map(|known| known.1);
    let budget = options::take_budget(protocol, &mut params.options).or(params.reasoning_budget);
    let budget = budget.or(params.effort.as_deref().map(|effort| budget_of(effort).unwrap_or(8192)));
    let can_be_told = target.model.reasoning != Some(false) && target.quirks.reasoning != ReasoningStyle::Fixed;
    let Some(budget) = budget.filter(|_| can_be_told) else {
        (params.effort, params.reasoning_budget) = (None, None);
        return;
    };
    let taken = &target.quirks.efforts;
    let nearest = || {
        let known = EFFORTS.iter().filter(|known| taken.is_empty() || taken.iter().any(|name| name == known.0));
        known.min_by_key(|known| known.1.abs_diff(budget)).map(|known| known.0.to_owned())
    };
    params.effort = params.effort.take().filter(|effort| taken.is_empty() || taken.contains(effort)).or_else(nearest);
    params.reasoning_budget = Some(budget.min(target.quirks.max_budget.unwrap_or(u32::MAX)));
}

/// Thinking cannot go with a forced tool, nor with a budget be turned on in the middle of a tool loop.
fn may_think(prepared: &Prepared, target: &Target) -> bool {
    let in_loop = || {
        let answered = |pair: &[Message]| pair[1].role == Role::User && pair[0].role == Role::Assistant;
        let start = prepared.messages.windows(2).rposition(answered).map_or(0, |at| at + 1);
        prepared.messages[start..].iter().find(|message| message.role == Role::Assistant)
    };
    let opens_signed = |message: &Message| {
        let sent =
            message.parts.iter().find(|part| !matches!(part, Part::Reasoning(block) if block.signature.is_none()));
        matches!(sent, Some(Part::Reasoning(_)))
    };
    prepared.params.reasoning_budget != Some(0)
        && matches!(prepared.tool_choice, ToolChoice::Auto | ToolChoice::None)
        && (target.quirks.reasoning == ReasoningStyle::Adaptive || in_loop().is_none_or(opens_signed))
}
