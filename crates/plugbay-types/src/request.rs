use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::caller::Identity;
use crate::json::Object;
use crate::message::{Message, Part, Role};

/// One model call.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Request {
    /// `provider/model` or a bare name. Without it, the default model.
    pub model: Option<String>,
    /// A named set of options, such as `high`.
    pub variant: Option<String>,
    /// Models to try after a rate limit or an outage, before those that config lists.
    pub fallback: Vec<Choice>,
    /// The system prompt, in blocks.
    pub system: Vec<String>,
    /// The conversation so far.
    pub messages: Vec<Message>,
    /// Tools that the model may call.
    pub tools: Vec<Tool>,
    /// Whether it must.
    pub tool_choice: ToolChoice,
    /// A JSON Schema that the answer must match. `{"type": "object"}` asks for any JSON object.
    pub output_schema: Option<Value>,
    /// Sampling and provider options.
    pub params: Params,
    /// Extra headers, with names in lower case.
    pub headers: IndexMap<String, String>,
    /// The agent on whose behalf it is made, for hooks to read.
    pub agent: Option<String>,
    /// The session that it belongs to, for hooks to read.
    pub session: Option<String>,
    /// Who asked a gateway for it. Only a host can set this.
    #[serde(skip_deserializing, skip_serializing_if = "Option::is_none")]
    pub caller: Option<Identity>,
    /// The W3C `traceparent` of the work that it is part of, for hooks to read.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trace_parent: Option<String>,
    /// The `chat.message` hooks have already seen the newest user message.
    #[serde(skip)]
    pub message_hooks_done: bool,
    /// A program wrote the newest user message, not a person. Some providers bill by that.
    #[serde(skip)]
    pub automated: bool,
    /// If the last message is the assistant's text, the answer continues it.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub prefill: bool,
}

impl Request {
    /// A request of one user message.
    pub fn new(prompt: impl Into<String>) -> Self {
        Self {
            messages: vec![Message::user(prompt)],
            ..Self::default()
        }
    }

    /// Names the model.
    #[must_use]
    pub fn model(mut self, model: impl Into<String>) -> Self {
        self.model = Some(model.into());
        self
    }

    /// Adds a block to the system prompt.
    #[must_use]
    pub fn system(mut self, text: impl Into<String>) -> Self {
        self.system.push(text.into());
        self
    }

    /// Offers a tool.
    #[must_use]
    pub fn tool(mut self, tool: Tool) -> Self {
        self.tools.push(tool);
        self
    }

    /// Where the newest user message is.
    pub fn prompt_index(&self) -> Option<usize> {
        self.messages
            .iter()
            .rposition(|message| message.role == Role::User)
    }

    /// Every piece of text that the model will read: the system prompt, the messages with their
    /// tool arguments and results, and what describes the tools.
    ///
    /// Signed reasoning is left out. Its provider wrote it, and refuses it if it changes.
    pub fn texts_mut(&mut self) -> Vec<&mut String> {
        let mut texts: Vec<_> = self.system.iter_mut().collect();
        for part in self
            .messages
            .iter_mut()
            .flat_map(|message| &mut message.parts)
        {
            match part {
                Part::Text { text } => texts.push(text),
                Part::Reasoning(block) if block.signature.is_none() => texts.push(&mut block.text),
                Part::ToolCall(call) => gather_strings(&mut call.arguments, &mut texts),
                Part::ToolResult(result) => texts.push(&mut result.output),
                _ => {}
            }
        }
        for tool in &mut self.tools {
            texts.push(&mut tool.description);
            gather_strings(&mut tool.parameters, &mut texts);
        }
        texts
    }
}

fn gather_strings<'a>(value: &'a mut Value, strings: &mut Vec<&'a mut String>) {
    match value {
        Value::String(text) => strings.push(text),
        Value::Array(items) => {
            for item in items {
                gather_strings(item, strings);
            }
        }
        Value::Object(fields) => {
            for field in fields.values_mut() {
                gather_strings(field, strings);
            }
        }
        _ => {}
    }
}

/// A model with its variant.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Choice {
    /// `provider/model`.
    pub model: String,
    /// The variant, if any.
    pub variant: Option<String>,
}

impl Choice {
    /// A choice.
    pub fn new(model: impl Into<String>, variant: Option<String>) -> Self {
        Self {
            model: model.into(),
            variant,
        }
    }
}

/// How the model samples. What a model cannot take is left out of its request.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Params {
    /// Randomness.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub temperature: Option<f64>,
    /// Nucleus sampling.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_p: Option<f64>,
    /// Top-k sampling.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub top_k: Option<u32>,
    /// Makes tokens that have come before less likely.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub presence_penalty: Option<f64>,
    /// The same, in proportion to how often they have.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub frequency_penalty: Option<f64>,
    /// Asks for the same answer to the same request.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub seed: Option<i64>,
    /// Asks for at most one tool call in an answer.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub one_tool_call: bool,
    /// The longest answer, in tokens.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_tokens: Option<u32>,
    /// Texts that end the answer.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub stop: Vec<String>,
    /// How hard to reason: `none`, `minimal`, `low`, `medium`, `high`, `xhigh` or `max`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub effort: Option<String>,
    /// The same in tokens. Either stands in for the other where a model takes only one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reasoning_budget: Option<u32>,
    /// Merged into the request body last. `null` removes a field.
    #[serde(skip_serializing_if = "Object::is_empty")]
    pub options: Object,
}

/// A tool as the model is shown it.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Tool {
    /// The name that calls use.
    pub name: String,
    /// What it does, and when to use it.
    #[serde(default)]
    pub description: String,
    /// The JSON Schema of its arguments.
    #[serde(default)]
    pub parameters: Value,
    /// Asks the provider to enforce that schema, where it can.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub strict: bool,
}

impl Tool {
    /// A tool.
    pub fn new(name: impl Into<String>, description: impl Into<String>, parameters: Value) -> Self {
        Self {
            name: name.into(),
            description: description.into(),
            parameters,
            strict: false,
        }
    }
}

/// Whether the model must call a tool.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ToolChoice {
    /// The model decides.
    #[default]
    Auto,
    /// It must not.
    None,
    /// It must call some tool.
    Required,
    /// It must call this one.
    Named(String),
}
