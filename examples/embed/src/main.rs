//! Embeds `plugbay-core` with its own config and environment, so that nothing of the user's is read.
//!
//! `cargo run -p plugbay-embed -- "a prompt" [BASE_URL MODEL]`

use plugbay_core::plugin::{Call, Hook, Manifest, Plugin, async_trait};
use plugbay_core::{Environment, Event, Plugbay, Request, Result};
use serde_json::json;

/// A native plugin: the same trait that components are loaded as.
struct Cool;

#[async_trait]
impl Plugin for Cool {
    fn manifest(&self) -> Manifest {
        Manifest::new("cool", [Hook::ChatParams])
    }

    async fn call(&self, call: Call<'_>) -> Result<()> {
        if let Call::ChatParams(chat) = call {
            chat.request.params.temperature = Some(0.2);
        }
        Ok(())
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let mut arguments = std::env::args().skip(1);
    let prompt = arguments.next().unwrap_or_else(|| "Hello".into());
    let config = match arguments.next().zip(arguments.next()) {
        Some((url, model)) => {
            json!({"model": format!("mine/{model}"), "provider": {"mine": {"options": {"baseURL": url}}}})
        }
        None => json!({"model": "echo/echo"}),
    };

    let plugbay = Plugbay::builder()
        .environment(Environment::empty())
        .config(config)
        .plugin(Cool)
        .build()
        .await?;
    let mut stream = plugbay.chat(Request::new(prompt)).await?;
    while let Some(event) = stream.next().await {
        if let Event::Text(text) = event? {
            print!("{text}");
        }
    }
    Ok(())
}
