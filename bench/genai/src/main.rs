//! Reads the mock's stream through genai, as `plugbay-bench decode` does through Plugbay.

use std::time::Instant;

use futures::StreamExt;
use genai::adapter::AdapterKind;
use genai::chat::ChatRequest;
use genai::resolver::{AuthData, Endpoint};
use genai::{Client, ModelIden, ServiceTarget};

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::args().nth(1).ok_or("give the mock's URL")?;
    let model = ModelIden::new(AdapterKind::OpenAI, "m");
    let target = ServiceTarget {
        endpoint: Endpoint::from_owned(format!("{url}/")),
        auth: AuthData::from_single("key"),
        model,
    };
    let client = Client::new()?;
    let mut times = Vec::new();
    for _ in 0..16 {
        let start = Instant::now();
        let mut stream = client
            .exec_chat_stream(target.clone(), ChatRequest::from_user("Hello"), None)
            .await?
            .stream;
        while stream.next().await.transpose()?.is_some() {}
        times.push(start.elapsed().as_secs_f64());
    }
    times[1..].sort_by(f64::total_cmp);
    println!("{{\"seconds\": {}}}", times[8]);
    Ok(())
}
