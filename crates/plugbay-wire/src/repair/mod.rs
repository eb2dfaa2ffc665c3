//! Makes any request into one that the target accepts. The caller's history is never changed.

mod content;
mod params;
mod turns;

use plugbay_types::{Message, Params, Part, Request, Role, Tool, ToolChoice};
use serde_json::{Value, json};

use crate::{Protocol, Target};

/// A request that a builder can translate without further checks.
///
/// It starts with a user message and does not end with an assistant's. No message or text is blank,
/// no two neighbours share a role, and each tool call has a valid, unique id, an object for its
/// arguments, and its result in the very next message.
pub(crate) struct Prepared<'a> {
    pub(crate) system: Vec<&'a str>,
    pub(crate) messages: Vec<Message>,
    pub(crate) tools: Vec<Tool>,
    pub(crate) tool_choice: ToolChoice,
    pub(crate) output_schema: Option<&'a Value>,
    pub(crate) params: Params,
}

impl Prepared<'_> {
    /// The system prompt as one text.
    pub(crate) fn system_text(&self) -> Option<String> {
        (!self.system.is_empty()).then(|| self.system.join("\n\n"))
    }

    /// The messages as alternating user and assistant turns, for protocols with no role for tools.
    pub(crate) fn alternating(&self, mut block: impl FnMut(&Part) -> Option<Value>) -> Vec<(Role, Vec<Value>)> {
        let mut turns: Vec<(Role, Vec<Value>)> = Vec::new();
        for message in &self.messages {
            let role = if message.role == Role::Assistant { Role::Assistant } else { Role::User };
            let blocks = without_trailing_reasoning(message).iter().filter_map(&mut block);
            match turns.last_mut() {
                Some((last, content)) if *last == role => content.extend(blocks),
                _ => turns.push((role, blocks.collect())),
            }
        }
        turns
    }
}

pub(crate) fn prepare<'a>(protocol: Protocol, request: &'a Request, target: &Target) -> (Prepared<'a>, Vec<String>) {
    let mut dropped = Vec::new();
    let mut tools: Vec<_> = request.tools.iter().map(with_object_schema).collect();
    if target.model.tool_call == Some(false) && !tools.is_empty() {
        dropped.push(format!("{} calls no tools, so none were offered", target.id));
        tools.clear();
    }
    // Converse cannot forbid tools, and refuses tool blocks unless some are on offer.
    let converse = protocol == Protocol::Bedrock;
    if converse && request.tool_choice == ToolChoice::None {
        tools.clear();
    }
    let tools_as_text = tools.is_empty() && (converse || target.model.tool_call == Some(false));

    let messages =
        request.messages.iter().map(|message| content::clean(message, protocol, target, tools_as_text, &mut dropped));
    let mut prepared = Prepared {
        system: request.system.iter().map(String::as_str).filter(|block| !block.trim().is_empty()).collect(),
        messages: turns::arrange(messages.collect(), target.quirks),
        tool_choice: if tools.is_empty() { ToolChoice::Auto } else { request.tool_choice.clone() },
        tools,
        output_schema: request.output_schema.as_ref(),
        params: request.params.clone(),
    };
    params::fit(&mut prepared, protocol, target);
    (prepared, dropped)
}

fn with_object_schema(tool: &Tool) -> Tool {
    let mut tool = tool.clone();
    if !tool.parameters.is_object() {
        tool.parameters = json!({});
    }
    tool.parameters["type"] = "object".into();
    if !tool.parameters["properties"].is_object() {
        tool.parameters["properties"] = json!({});
    }
    if tool.description.trim().is_empty() {
        tool.description.clone_from(&tool.name);
    }
    tool
}

/// Most services refuse reasoning that nothing follows, as an aborted answer leaves it.
pub(crate) fn without_trailing_reasoning(message: &Message) -> &[Part] {
    let last = message.parts.iter().rposition(|part| !matches!(part, Part::Reasoning(_)));
    &message.parts[..last.map_or(0, |last| last + 1)]
}
