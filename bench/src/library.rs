//! Work inside one process. Each figure is a median, after a first round that warms up.

use std::time::Instant;

use anyhow::{Result, ensure};
use plugbay_agent::{Prompt, Runtime};
use plugbay_core::plugin::{Chat, Hook};
use plugbay_core::{Builder, Live, Message, Plugbay, Request};
use serde_json::{Value, json};

async fn seconds(rounds: usize, mut work: impl AsyncFnMut() -> Result<()>) -> Result<f64> {
    let mut times = Vec::new();
    for _ in 0..=rounds {
        let start = Instant::now();
        work().await?;
        times.push(start.elapsed().as_secs_f64());
    }
    Ok(crate::median(times.split_off(1)))
}

fn with_model(url: &str) -> Builder {
    Plugbay::builder()
        .config(json!({"model": "mock/m", "provider": {"mock": {"options": {"baseURL": url}}}}))
}

/// One pass through the whole chain, grant checks included.
pub(crate) async fn hook(messages: usize, plugins: &[&str]) -> Result<Value> {
    const CALLS: usize = 10_000;
    let core = plugins
        .iter()
        .fold(Plugbay::builder(), Builder::plugin_path)
        .build()
        .await?;
    let mut chat = Chat::default();
    chat.request.messages = vec![Message::user("Hello, how are you today?"); messages];
    let calls = async || {
        for _ in 0..CALLS {
            core.hooks().run(Hook::ChatParams, &mut chat).await?;
        }
        Ok(())
    };
    let micros = seconds(15, calls).await? * 1e6 / CALLS as f64;
    ensure!(chat.request.params.temperature.is_some(), "no hook ran");
    Ok(json!({"micros": micros}))
}

pub(crate) async fn decode(url: &str, plugins: &[&str]) -> Result<Value> {
    let core = plugins
        .iter()
        .fold(with_model(url), Builder::plugin_path)
        .build()
        .await?;
    let read = async || {
        let mut stream = core.chat(Request::new("Hello")).await?;
        while stream.next().await.transpose()?.is_some() {}
        Ok(())
    };
    Ok(json!({"seconds": seconds(15, read).await?}))
}

/// One step in a session of that many messages: load it, ask, and save the answer.
pub(crate) async fn step(url: &str, messages: usize) -> Result<Value> {
    let runtime = Runtime::open(Live::new(with_model(url)).await?.into()).await?;
    let mut prompt = Prompt::new("Please look at the next file and say what it does.");
    prompt.session = Some(runtime.create_session(Some("bench".into()), None).await?.id);
    let mut step = async || Ok(runtime.prompt(prompt.clone()).await?.answer.map(drop)?);
    for _ in 0..messages / 2 - 5 {
        step().await?;
    }
    Ok(json!({"seconds": seconds(9, &mut step).await?}))
}
