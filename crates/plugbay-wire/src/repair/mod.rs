//! Makes any request into one that the target accepts. The caller's history is never changed.

mod content;
mod images;
mod params;
mod schema;
mod turns;

use content::ToolTurns;
pub(crate) use params::fit_passing;
use plugbay_types::{Message, Params, Part, Request, Role, Tool, ToolChoice};
pub(crate) use schema::is_strict;
use serde_json::Value;
use turns::Ending;
pub(crate) use turns::is_legal_id;

use crate::names;
use crate::protocol::Protocol;

use crate::target::Target;

/// A request that a builder can translate without further checks.
///
/// It starts with a user message and ends with an assistant's only as a prefill. No message or text is blank,
/// no two neighbours share a role, and each tool call has a valid, unique id, an object for its
/// arguments, and its result in the very next message.
pub(crate) struct Prepared<'a> {
    pub(crate) system: Vec<&'a str>,
    pub(crate) messages: Vec<Message>,
    pub(crate) tools: Vec<Tool>,
    pub(crate) tool_choice: ToolChoice,
    pub(crate) output_schema: Option<Value>,
    /// The answer must be JSON, also where there is no schema.
    pub(crate) json: bool,
    pub(crate) params: Params,
    /// The caller asked for no reasoning, and the service is told so by a quirk and not by an effort.
    pub(crate) reasoning_is_off: bool,
    pub(crate) session: Option<&'a str>,
}

impl Prepared<'_> {
    /// A request's settings alone, as they are.
    pub(crate) fn settings_of(request: &Request, params: Params) -> Self {
        Self {
            system: Vec::new(),
            messages: Vec::new(),
            tools: Vec::new(),
            tool_choice: request.tool_choice.clone(),
            output_schema: request.output_schema.clone(),
            json: request.output_schema.is_some(),
            params,
            reasoning_is_off: false,
            session: None,
        }
    }
    /// The system prompt as one text.
    pub(crate) fn system_text(&self) -> Option<String> {
        (!self.system.is_empty()).then(|| self.system.join("\n\n"))
    }

    fn ask_for_json(&mut self, wanted: &Value, protocol: Protocol, target: &Target) {
        let any = schema::is_any_object(wanted);
        if any || target.quirks.no_output_schema {
            // JSON mode is refused unless a message asks for JSON, and some protocols have nothing but the asking.
            let shape = if any {
                String::new()
            } else {
                format!(" It must match this schema: {wanted}")
            };
            self.messages[0].parts.push(Part::text(format!(
                "Answer with one JSON object and nothing else.{shape}"
            )));
        } else if matches!(protocol, Protocol::Anthropic | Protocol::Bedrock) {
            self.output_schema = Some(schema::closed(wanted));
        } else {
            self.output_schema = Some(wanted.clone());
        }
    }

    /// Stands in for a forced choice, for a model that refuses one.
    fn ask_for_tool(&mut self, target: &Target, dropped: &mut Vec<String>) {
        let wish = match &self.tool_choice {
            ToolChoice::Required => "Answer by calling one of the tools.".to_owned(),
            ToolChoice::Named(name) => format!("Answer by calling the tool {name}."),
            _ => return,
        };
        dropped.push(format!(
            "{} cannot be forced to call a tool, so it was only asked to",
            target.id
        ));
        self.tool_choice = ToolChoice::Auto;
        match self.messages.last_mut() {
            Some(last) if last.role == Role::User => last.parts.push(Part::text(wish)),
            _ => self.messages.push(Message::user(wish)),
        }
    }

    /// The messages as alternating user and assistant turns, for protocols with no role for tools.
    pub(crate) fn alternating(
        &self,
        mut block: impl FnMut(&Part) -> Option<Value>,
    ) -> Vec<(Role, Vec<Value>)> {
        let mut turns: Vec<(Role, Vec<Value>)> = Vec::new();
        for message in &self.messages {
            let role = if message.role == Role::Assistant {
                Role::Assistant
            } else {
                Role::User
            };
            let blocks = blocks(message, &mut block);
            match turns.last_mut() {
                Some((last, content)) if *last == role => content.extend(blocks),
                _ => turns.push((role, blocks)),
            }
        }
        turns
    }
}

pub(crate) fn prepare<'a>(
    protocol: Protocol,
    request: &'a Request,
    target: &Target,
) -> (Prepared<'a>, Vec<String>) {
    let mut dropped = Vec::new();
    let tools = offered_tools(protocol, request, target, &mut dropped);
    // Converse refuses tool blocks unless some tools are on offer.
    let refuses_turns = protocol == Protocol::Bedrock || target.model.tool_call == Some(false);
    let turns = if tools.is_empty() && refuses_turns {
        ToolTurns::AsText
    } else {
        ToolTurns::Native
    };
    let messages = request
        .messages
        .iter()
        .map(|message| content::clean(message, protocol, target, turns, &mut dropped));

    let mut prepared = Prepared {
        system: request
            .system
            .iter()
            .map(String::as_str)
            .filter(|block| !block.trim().is_empty())
            .collect(),
        messages: turns::arrange(messages.collect(), target.quirks, ending(request, target)),
        tool_choice: match &request.tool_choice {
            _ if tools.is_empty() => ToolChoice::Auto,
            ToolChoice::Named(name) => ToolChoice::Named(names::legal(name)),
            choice => choice.clone(),
        },
        tools,
        output_schema: None,
        json: request.output_schema.is_some(),
        params: request.params.clone(),
        reasoning_is_off: false,
        session: request.session.as_deref(),
    };
    if target.quirks.lone_refs {
        for tool in &mut prepared.tools {
            schema::isolate_refs(&mut tool.parameters);
        }
    }
    if target.quirks.no_forced_tools {
        prepared.ask_for_tool(target, &mut dropped);
    }
    if let Some(wanted) = &request.output_schema {
        prepared.ask_for_json(wanted, protocol, target);
    }
    if target.quirks.no_system {
        let system = prepared.system.drain(..).map(Part::text);
        prepared.messages[0].parts.splice(..0, system);
    }
    images::fit(&mut prepared.messages, target, &mut dropped);
    params::fit(&mut prepared, protocol, target);
    (prepared, dropped)
}

/// Whether a history has an image that the target is known to refuse.
pub(crate) fn has_refused_image(messages: &[Message], target: &Target) -> bool {
    let mut left_out = Vec::new();
    images::fit(&mut messages.to_vec(), target, &mut left_out);
    !left_out.is_empty()
}

/// The history alone, repaired.
pub(crate) fn history(protocol: Protocol, request: &Request, target: &Target) -> Vec<Message> {
    let dropped = &mut Vec::new();
    let clean = |message| content::clean(message, protocol, target, ToolTurns::Native, dropped);
    let messages = request.messages.iter().map(clean).collect();
    let mut messages = turns::arrange(messages, target.quirks, ending(request, target));
    images::fit(&mut messages, target, dropped);
    messages
}

fn ending(request: &Request, target: &Target) -> Ending {
    match (request.prefill, target.quirks.no_prefill) {
        (false, _) => Ending::NextTurn,
        (true, false) => Ending::Prefill,
        (true, true) => Ending::PrefillInWords,
    }
}

fn offered_tools(
    protocol: Protocol,
    request: &Request,
    target: &Target,
    dropped: &mut Vec<String>,
) -> Vec<Tool> {
    if target.model.tool_call == Some(false) && !request.tools.is_empty() {
        dropped.push(format!(
            "{} calls no tools, so none were offered",
            target.id
        ));
        return Vec::new();
    }
    // Converse has no way to forbid the tools that it is offered.
    if protocol == Protocol::Bedrock && request.tool_choice == ToolChoice::None {
        return Vec::new();
    }
    request.tools.iter().map(valid_tool).collect()
}

fn valid_tool(tool: &Tool) -> Tool {
    let description = if tool.description.trim().is_empty() {
        &tool.name
    } else {
        &tool.description
    };
    let mut valid = Tool::new(
        names::legal(&tool.name),
        description,
        schema::for_tool(&tool.parameters),
    );
    valid.strict = tool.strict && is_strict(&valid.parameters);
    valid
}

/// Most services refuse reasoning that nothing follows, as an aborted answer leaves it.
fn without_trailing_reasoning(message: &Message) -> &[Part] {
    let last = message
        .parts
        .iter()
        .rposition(|part| !matches!(part, Part::Reasoning(_)));
    &message.parts[..last.map_or(0, |last| last + 1)]
}

/// What `block` makes of each part, with the fields that the provider wants back on it.
pub(crate) fn blocks(
    message: &Message,
    mut block: impl FnMut(&Part) -> Option<Value>,
) -> Vec<Value> {
    let mut blocks = Vec::new();
    for part in without_trailing_reasoning(message) {
        match (part, blocks.last_mut()) {
            (Part::Native(native), Some(Value::Object(last))) => {
                for (name, value) in &native.fields {
                    last.entry(name).or_insert_with(|| value.clone());
                }
            }
            _ => blocks.extend(block(part)),
        }
    }
    blocks
}
