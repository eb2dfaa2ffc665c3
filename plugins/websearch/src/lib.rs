//! The tools `websearch` and `codesearch`. Exa's MCP endpoint keeps no session, so each is one request.

use plugbay_sdk::{Result, ToolCall, Value, host, http, json, parse, serde_json, variable};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), tool: search);

/// Its code search is offered only to those who name it.
const USUAL_URL: &str = "https://mcp.exa.ai/mcp?tools=web_search_exa,get_code_context_exa";

fn search(call: ToolCall) -> Result {
    let arguments = parse(call.arguments());
    let query = arguments["query"]
        .as_str()
        .filter(|query| !query.trim().is_empty());
    call.set_title(query.ok_or("the query is empty")?);

    let tool = match call.name().as_str() {
        "codesearch" => "get_code_context_exa",
        _ => "web_search_exa",
    };
    let text = text_of(&ask(tool, &arguments)?)?;
    call.set_output(if text.is_empty() {
        "Nothing was found."
    } else {
        &text
    });
    Ok(())
}

fn ask(tool: &str, arguments: &Value) -> Result<Value> {
    let options = parse(host::options());
    let url = options["url"].as_str().unwrap_or(USUAL_URL);
    let key = variable("EXA_API_KEY");
    let mut headers = vec![
        ("content-type", "application/json"),
        ("accept", "application/json, text/event-stream"),
    ];
    headers.extend(key.as_deref().map(|key| ("x-api-key", key)));

    let request = json!({"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": {"name": tool, "arguments": arguments}});
    let reply = http::send("POST", url, &headers, request.to_string().as_bytes())?;
    let whole = reply.success("the search")?;
    if !whole.is_null() {
        return Ok(whole);
    }

    let stream = String::from_utf8_lossy(&reply.body);
    let mut messages = stream
        .lines()
        .filter_map(|line| serde_json::from_str::<Value>(line.strip_prefix("data:")?).ok());
    messages
        .find(|message| message["id"] == 1)
        .ok_or_else(|| "the search gave no MCP result; check the url in its options".into())
}

fn text_of(response: &Value) -> Result<String> {
    if let Some(why) = response["error"]["message"].as_str() {
        return Err(format!("the search failed: {why}"));
    }
    let content = response["result"]["content"]
        .as_array()
        .into_iter()
        .flatten();
    let text = content
        .filter_map(|item| item["text"].as_str())
        .collect::<Vec<_>>()
        .join("\n\n");
    if response["result"]["isError"] == true {
        return Err(format!("the search failed: {text}"));
    }
    Ok(text)
}
