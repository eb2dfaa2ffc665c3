//! The `echo/echo` model: it answers with what reached it after every hook.
//!
//! A prompt line `!call TOOL {"argument": …}` makes it call that tool, one line for each step.

use plugbay_sdk::{Exchange, Result, Value, parse};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), protocol: answer);

fn answer(exchange: Exchange) -> Result {
    let request = parse(exchange.request());
    let messages = list(&request["messages"]);
    let newest = messages
        .iter()
        .rposition(|message| message["role"] == "user");
    let (prompt, since) = newest.map_or((&[][..], messages), |at| {
        (list(&messages[at]["parts"]), &messages[at + 1..])
    });
    let text = prompt
        .iter()
        .filter_map(|part| part["text"].as_str())
        .collect::<Vec<_>>()
        .join("\n\n");
    let results: Vec<_> = since
        .iter()
        .flat_map(|message| list(&message["parts"]))
        .filter(|part| part["type"] == "tool_result")
        .collect();

    if let Some(line) = text
        .lines()
        .filter_map(|line| line.trim().strip_prefix("!call "))
        .nth(results.len())
    {
        let (tool, arguments) = line.split_once(' ').unwrap_or((line, "{}"));
        exchange.call_tool(&format!("echo_{}", messages.len()), tool, arguments);
        exchange.finish("tool_calls");
        return Ok(());
    }

    exchange.text("echo/echo is no language model. This reached it:\n");
    let say = |name: &str, value: &Value| match value.as_str() {
        Some(text) => exchange.text(&format!("{name}: {text}\n")),
        None => exchange.text(&format!("{name}: {value}\n")),
    };
    // An agent's prompt runs to pages, so of a long block only the first line is shown.
    for block in list(&request["system"]).iter().filter_map(Value::as_str) {
        let first = block.lines().next().unwrap_or_default();
        say(
            "system",
            &if block.len() > 200 {
                format!("{first} […]")
            } else {
                block.into()
            }
            .into(),
        );
    }
    say("prompt", &text.into());
    prompt
        .iter()
        .filter(|part| part["type"] == "file")
        .for_each(|file| say("file", &file["media_type"]));
    for result in results.iter() {
        say("tool result", &result["output"]);
    }
    for (name, value) in request["params"].as_object().into_iter().flatten() {
        say(name, value);
    }
    for (name, value) in request["headers"].as_object().into_iter().flatten() {
        say(&format!("header {name}"), value);
    }
    exchange.finish("stop");
    Ok(())
}

fn list(value: &Value) -> &[Value] {
    value.as_array().map_or(&[], Vec::as_slice)
}
