//! A team of agents and task categories. `roster.json` is the team; the core resolves its models.

use plugbay_sdk::{Result, Settings, ToolCall, Value, host, json, parse};

plugbay_sdk::plugin!(manifest: MANIFEST, config: add_roster, tool: delegate);

const MANIFEST: &str = include_str!("../manifest.json");
const OVERRIDABLE: &[&str] = &[
    "model",
    "variant",
    "temperature",
    "top_p",
    "description",
    "prompt",
    "disable",
];

fn add_roster(settings: Settings) -> Result {
    let mut roster = parse(include_str!("../roster.json").to_owned());
    // The manifest lists the files weakest first.
    for path in parse(MANIFEST.to_owned())["wants"]["read"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
    {
        if let Some(text) = host::read_text(path)? {
            let file = jsonc_parser::parse_to_serde_value(&text, &Default::default());
            apply_overrides(
                &mut roster,
                &file.map_err(|error| format!("{path}: {error}"))?,
            );
        }
    }
    // A hook outranks the user's config, so whatever that sets is left out here.
    for section in ["agent", "category"] {
        let own = parse(settings.get(&format!("/{section}")));
        for (name, fields) in roster[section].as_object_mut().into_iter().flatten() {
            if let Some(fields) = fields.as_object_mut() {
                fields.retain(|field, _| field == "restrict" || own[name][field].is_null());
            }
        }
    }
    settings.merge(&roster.to_string());
    Ok(())
}

fn apply_overrides(roster: &mut Value, file: &Value) {
    for (theirs, ours) in [("agents", "agent"), ("categories", "category")] {
        for (name, fields) in file[theirs].as_object().into_iter().flatten() {
            let name = name.to_lowercase();
            for field in OVERRIDABLE.iter().filter(|field| !fields[field].is_null()) {
                roster[ours][&name][field] = fields[field].clone();
            }
            if let Some(more) = fields["prompt_append"].as_str() {
                let prompt = &mut roster[ours][&name]["prompt"];
                *prompt = format!("{}\n\n{more}", prompt.as_str().unwrap_or_default())
                    .trim()
                    .into();
            }
        }
    }
    for name in file["disabled_agents"]
        .as_array()
        .into_iter()
        .flatten()
        .filter_map(Value::as_str)
    {
        roster["agent"][name.to_lowercase()]["disable"] = true.into();
    }
}

fn delegate(call: ToolCall) -> Result {
    let arguments = parse(call.arguments());
    let given = |name: &str| arguments[name].as_str().filter(|text| !text.is_empty());
    let prompt = given("prompt").ok_or("give the task in `prompt`")?;
    let category = given("category");
    let agent = given("subagent_type");
    let who = category
        .or(agent)
        .ok_or("give a `category` or a `subagent_type`")?;
    let task = json!({"prompt": prompt, "description": given("description"), "category": category, "agent": agent});
    call.set_title(who);
    call.set_output(&call.subagent(&task.to_string())?);
    Ok(())
}
