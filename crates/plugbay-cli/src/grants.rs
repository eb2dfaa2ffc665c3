//! Grants from the command line, and from the person at the terminal.

use async_trait::async_trait;
use plugbay_core::plugin::Grants;
use plugbay_core::{GrantAnswer, GrantPrompter};
use serde_json::json;

use crate::terminal;

/// Reads `net=example.com`, `model`, or the JSON of config's `allow`.
pub(crate) fn parse(written: &str) -> Result<Grants, String> {
    let value = match written.split_once('=') {
        _ if written.starts_with('{') => {
            serde_json::from_str(written).map_err(|error| error.to_string())?
        }
        Some((grant, entry)) => json!({grant: [entry]}),
        None => json!({written: true}),
    };
    let grants = serde_json::from_value::<Grants>(value)
        .ok()
        .filter(|grants| !grants.is_empty());
    grants.ok_or_else(|| "write net, env, read, write, exec, providers or routes with =VALUE, or a grant such as model alone".into())
}

pub(crate) struct AskAtTerminal;

#[async_trait]
impl GrantPrompter for AskAtTerminal {
    async fn ask(&self, plugin: &str, action: &str) -> GrantAnswer {
        let _keyboard = terminal::take_keyboard().await;
        let question = format!(
            "The plugin {plugin} wants to {action}.\nAllow it? [o]nce, [a]lways, [N]ot now, ne[v]er:"
        );
        match terminal::interject(&question)
            .await
            .unwrap_or_default()
            .to_lowercase()
            .as_str()
        {
            "o" | "once" | "y" | "yes" => GrantAnswer::Once,
            "a" | "always" => GrantAnswer::Always,
            "v" | "never" => GrantAnswer::Never,
            _ => GrantAnswer::NotNow,
        }
    }
}
