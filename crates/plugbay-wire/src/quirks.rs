use plugbay_types::Object;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How one service or model departs from its protocol.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[non_exhaustive]
pub struct Quirks {
    /// Which tool-call ids it accepts.
    pub tool_ids: ToolIds,
    /// It refuses a user message straight after a tool result.
    pub assistant_after_tool: bool,
    /// It caches only at marked breakpoints.
    pub cache_breakpoints: bool,
    /// How it is told to reason.
    pub reasoning: ReasoningStyle,
    /// The efforts that it takes, weakest first. Each is a variant.
    pub efforts: Vec<String>,
    /// The largest reasoning budget that it takes.
    pub max_budget: Option<u32>,
    /// The field of an assistant message in which it wants its reasoning back.
    pub reasoning_field: Option<String>,
    /// What stands in for the signature of a tool call that another model made.
    pub foreign_signature: Option<String>,
    /// The only temperature that it takes.
    pub temperature: Option<f64>,
    /// The highest temperature that it takes.
    pub max_temperature: Option<f64>,
    /// It refuses `temperature` and `top_p` together.
    pub one_sampler: bool,
    /// It refuses every sampling parameter.
    pub no_sampling: bool,
    /// The name of the output limit in `openai-chat`, if not `max_tokens`.
    pub max_tokens_field: Option<String>,
    /// It takes a PDF as `document_url`.
    pub document_urls: bool,
    /// The header for its key, if not the protocol's.
    pub key_header: Option<String>,
    /// The path after the base URL, if not the protocol's. `{model}` stands for the id.
    pub path: Option<String>,
    /// Merged into every body. `null` removes a field.
    pub body: Object,
}

/// The tool-call ids that a service accepts.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ToolIds {
    /// At most 40 letters, digits, `_` and `-`, which suits nearly all.
    #[default]
    Plain,
    /// Exactly nine letters or digits.
    Nine,
    /// Any: the model reads meaning into its own ids.
    Any,
    /// None: results are paired by name and order.
    None,
}

/// The ways in which models are told how hard to reason.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ReasoningStyle {
    /// By the protocol's effort field.
    #[default]
    Effort,
    /// By an effort inside a `reasoning` object.
    NestedEffort,
    /// By a number of tokens.
    Budget,
    /// The model picks its budget, guided by an effort.
    Adaptive,
    /// By a thinking level.
    Level,
    /// It cannot be told.
    Fixed,
}
