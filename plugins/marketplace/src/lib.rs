//! Agents from a marketplace, which is not trusted: they can only narrow the user's permissions.

mod agent;
mod market;

use agent::Agent;
use market::Market;
use plugbay_sdk::{Chat, Result, Settings, ToolCall, Value, host, json, parse};

plugbay_sdk::plugin!(manifest: include_str!("../manifest.json"), config: add_agents, chat_message: hint, tool: run);

fn add_agents(settings: Settings) -> Result {
    for agent in Market::open()?.installed()? {
        let name = agent.name();
        if settings.get(&format!("/agent/{name}")).is_some() {
            host::log(
                "warn",
                &format!("skipped {name}: an agent of that name is already defined"),
            );
        } else {
            settings.merge(&json!({"agent": {name: agent.definition()}}).to_string());
        }
    }
    Ok(())
}

fn hint(chat: Chat) -> Result {
    let prompt = chat.prompt();
    if prompt.to_lowercase().contains("@marketplace") {
        chat.set_prompt(&format!(
            "{prompt}\n\n[marketplace_browse finds agents, and marketplace_install installs one.]"
        ));
    }
    Ok(())
}

fn run(call: ToolCall) -> Result {
    let market = Market::open()?;
    let arguments = parse(call.arguments());
    let id = || {
        agent::valid_id(&arguments["agentId"])
            .ok_or("agentId must be the id of an agent, as marketplace_browse lists it")
    };
    let output = match call.name().as_str() {
        "marketplace_browse" => {
            call.set_output(&listing(
                market
                    .offered()?
                    .iter()
                    .filter(|agent| agent.matches(&arguments)),
            ));
            return Ok(());
        }
        "marketplace_install" => format!(
            "Installed {}. It can be used at once.",
            market.install(&id()?)?.name()
        ),
        "marketplace_uninstall" => format!("Uninstalled {}.", market.uninstall(&id()?)?),
        _ => match market.refresh() {
            Ok(agents) => listing(agents.iter()),
            Err(why) => format!(
                "The marketplace cannot be reached ({why}). As last seen:\n{}",
                listing(market.installed()?.iter())
            ),
        },
    };
    call.set_output(&output);
    call.reload_config();
    Ok(())
}

fn listing<'a>(agents: impl Iterator<Item = &'a Agent>) -> String {
    let agents: Vec<Value> = agents.map(Agent::summary).collect();
    format!("{:#}", json!({"total": agents.len(), "agents": agents}))
}
