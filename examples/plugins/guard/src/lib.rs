//! Refuses tool calls that name a `.env` file, and masks secrets in what any tool gives back.

#[path = "../../redact/src/secrets.rs"]
mod secrets;

use plugbay_sdk::{Result, ToolCall, parse};

plugbay_sdk::plugin!(
    manifest: r#"{"name": "guard", "version": "0.1.0", "description": "Keeps .env files and secrets out of tool calls"}"#,
    tool_execute_before: refuse_env_files,
    tool_execute_after: mask_output,
);

fn refuse_env_files(call: ToolCall) -> Result {
    let arguments = parse(call.arguments());
    let places = ["filePath", "path", "include", "command"]
        .into_iter()
        .filter_map(|name| arguments[name].as_str());
    let mut words = places
        .flat_map(|text| text.split(|c: char| c.is_whitespace() || "/'\"<>|;&()=*".contains(c)));
    match words
        .find(|word| *word == ".env" || (word.starts_with(".env.") && *word != ".env.example"))
    {
        Some(file) => Err(format!("{file} holds secrets, and may not be read")),
        None => Ok(()),
    }
}

fn mask_output(call: ToolCall) -> Result {
    if let Some(masked) = secrets::mask(&call.output()) {
        call.set_output(&masked);
    }
    Ok(())
}
