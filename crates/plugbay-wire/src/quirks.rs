use std::collections::BTreeMap;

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
    /// The smallest.
    pub min_budget: Option<u32>,
    /// The field that takes a budget in a Chat Completions request.
    pub budget_field: Option<String>,
    /// Merged into the body of a request that has an effort.
    pub reasoning_on: Object,
    /// Merged into the body in place of the effort `none`.
    pub reasoning_off: Object,
    /// The text of its reasoning is empty unless a summary is asked for.
    pub hides_reasoning: bool,
    /// It refuses its own earlier reasoning once anything before that has changed, unless told to drop it.
    pub binds_reasoning: bool,
    /// It takes sampling parameters only while it does not reason.
    pub no_sampling_with_effort: bool,
    /// It refuses to be forced to call a tool, so it is asked to in words.
    pub no_forced_tools: bool,
    /// It refuses the mark of a failed tool result, so the text says so.
    pub no_tool_status: bool,
    /// It cannot continue the assistant's last message, so it is asked to in words.
    pub no_prefill: bool,
    /// The field that marks the assistant's last message as one to continue.
    pub prefill_field: Option<String>,
    /// Its output limit in tokens, if the catalog gives none.
    pub output_limit: Option<u32>,
    /// The field that takes the session's id, by which it finds a cached prompt.
    pub cache_key_field: Option<String>,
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
    /// It takes no system prompt, which then opens the first user message.
    pub no_system: bool,
    /// It can be held to JSON but not to a schema, which then goes into the prompt.
    pub no_output_schema: bool,
    /// It refuses a tool's schema in which `$ref` has other keywords beside it.
    pub lone_refs: bool,
    /// The images of a request must fit one of these. Those that do not are left out, oldest first.
    pub(crate) images: Vec<ImageLimit>,
    /// Its own names for fields of the body, such as `{"max_tokens": "max_completion_tokens"}`.
    pub rename: BTreeMap<String, String>,
    /// It takes a PDF as `document_url`.
    pub document_urls: bool,
    /// The header for its key, if not the protocol's.
    pub key_header: Option<String>,
    /// The path after the base URL, if not the protocol's. `{model}` stands for the id.
    pub path: Option<String>,
    /// Merged into every body. `null` removes a field.
    pub body: Object,
    /// Also merged into the body of a request that forces a tool call.
    pub body_if_tool_forced: Object,
}

/// What one request may hold of images.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub(crate) struct ImageLimit {
    /// How many.
    pub(crate) count: usize,
    /// The longest side of each, in pixels.
    pub(crate) side: usize,
    /// The size of each, in base64.
    pub(crate) bytes: usize,
}

impl Default for ImageLimit {
    fn default() -> Self {
        const ANY: usize = u32::MAX as usize;
        Self {
            count: ANY,
            side: ANY,
            bytes: ANY,
        }
    }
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
    /// Only whether to: `reasoningOn` and `reasoningOff` say how.
    Toggle,
    /// It cannot be told.
    Fixed,
}
