//! The span of a model call, and of a tool.

use plugbay_sdk::{Value, json};
use serde::{Deserialize, Serialize};

use crate::otlp::{self, Span};
use crate::{content, trace};

/// The providers that the conventions spell differently from the catalog.
const PROVIDERS: &[(&str, &str)] = &[
    ("amazon-bedrock", "aws.bedrock"),
    ("azure", "azure.ai.openai"),
    ("google", "gcp.gemini"),
    ("google-vertex", "gcp.vertex_ai"),
    ("mistral", "mistral_ai"),
    ("xai", "x_ai"),
];

/// What is known of a call before it is sent.
#[derive(Serialize, Deserialize)]
pub(crate) struct Start {
    pub(crate) time: u64,
    pub(crate) is_embedding: bool,
    pub(crate) model: String,
    pub(crate) trace_parent: Option<String>,
    pub(crate) session: Option<String>,
    pub(crate) agent: Option<String>,
    pub(crate) temperature: Option<f64>,
    pub(crate) top_p: Option<f64>,
    pub(crate) max_tokens: Option<u32>,
    pub(crate) input: Option<(String, String)>,
}

#[derive(Deserialize)]
struct End {
    time: u64,
    provider: String,
    model: String,
    caller: Option<String>,
    parts: Option<Value>,
}

#[derive(Deserialize)]
pub(crate) struct Call {
    start: Start,
    end: End,
    ending: Value,
}

pub(crate) fn of_call(Call { start, end, ending }: Call) -> Option<Span> {
    let mut span = trace::join(start.trace_parent, start.session.as_deref())?;
    let operation = if start.is_embedding {
        "embeddings"
    } else {
        "chat"
    };
    span.name = format!("{operation} {}", start.model);
    span.kind = otlp::CLIENT;
    span.start_time_unix_nano = start.time;
    span.end_time_unix_nano = end.time;

    let provider = PROVIDERS.iter().find(|(id, _)| *id == end.provider);
    span.set("gen_ai.operation.name", operation);
    span.set(
        "gen_ai.provider.name",
        provider.map_or(&*end.provider, |(_, name)| name),
    );
    span.set("gen_ai.request.model", start.model);
    span.set("gen_ai.request.temperature", start.temperature);
    span.set("gen_ai.request.top_p", start.top_p);
    span.set("gen_ai.request.max_tokens", start.max_tokens);
    span.set("gen_ai.conversation.id", start.session);
    span.set("gen_ai.agent.name", start.agent);
    span.set("gen_ai.response.model", end.model);
    span.set(
        "gen_ai.response.finish_reasons",
        ending["finish"].as_str().map(|reason| json!([reason])),
    );
    span.set("user.id", end.caller);
    span.set("plugbay.cost", ending["cost"].as_f64());
    span.set("plugbay.interceptor", ending["interceptor"].clone());
    if ending["estimated"] == false {
        set_usage(&mut span, &ending["usage"]);
    }

    // A provider's words may quote the prompt, so only the kind of an error goes out.
    match ending["outcome"].as_str() {
        Some("failed") => span.fail(ending["error"]["kind"].as_str().unwrap_or("_OTHER")),
        Some("abandoned") => span.fail("abandoned"),
        _ => {}
    }
    if let Some((system, messages)) = start.input {
        span.set("gen_ai.system_instructions", system);
        span.set("gen_ai.input.messages", messages);
    }
    span.set(
        "gen_ai.output.messages",
        end.parts
            .map(|parts| content::of_answer(&parts, &ending["finish"])),
    );
    Some(span)
}

/// The conventions count cached tokens within the input, and reasoning within the output.
fn set_usage(span: &mut Span, usage: &Value) {
    let sum = |names: &[&str]| {
        names
            .iter()
            .filter_map(|name| usage[name].as_u64())
            .sum::<u64>()
    };
    span.set(
        "gen_ai.usage.input_tokens",
        sum(&["input", "cache_read", "cache_write"]),
    );
    span.set("gen_ai.usage.output_tokens", sum(&["output", "reasoning"]));
    span.set("gen_ai.usage.cache_read.input_tokens", sum(&["cache_read"]));
    span.set(
        "gen_ai.usage.cache_creation.input_tokens",
        sum(&["cache_write"]),
    );
}

/// None for a part that is no tool call, or one that has not ended.
pub(crate) fn of_tool(part: &Value) -> Option<Span> {
    let tool = part["tool"].as_str()?;
    let state = &part["state"];
    let nanos = |name: &str| Some(state["time"][name].as_u64()? * 1_000_000);
    if state["status"] != "completed" && state["status"] != "error" {
        return None;
    }

    let mut span = trace::join(None, part["sessionID"].as_str())?;
    span.name = format!("execute_tool {tool}");
    span.kind = otlp::INTERNAL;
    span.start_time_unix_nano = nanos("start")?;
    span.end_time_unix_nano = nanos("end")?;
    span.set("gen_ai.operation.name", "execute_tool");
    span.set("gen_ai.tool.name", tool);
    span.set("gen_ai.tool.call.id", part["callID"].clone());
    span.set("gen_ai.conversation.id", part["sessionID"].clone());
    if state["status"] == "error" {
        span.fail("tool_error");
    }
    if content::is_wanted() {
        span.set("gen_ai.tool.call.arguments", state["input"].to_string());
        span.set("gen_ai.tool.call.result", state["output"].clone());
    }
    Some(span)
}
