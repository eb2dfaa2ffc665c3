//! Clients that ask for streams over kept connections, for a fixed time, on loopback.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use serde_json::{Value, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

pub(crate) async fn run(
    port: u16,
    path: &str,
    body: &str,
    clients: usize,
    seconds: u64,
) -> Result<Value> {
    let head = format!(
        "POST {path} HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer sk-bench\r\ncontent-type: application/json"
    );
    let request = format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len());
    let start = Instant::now();
    let clients = (0..clients).map(|_| {
        tokio::spawn(client(
            port,
            request.clone(),
            start + Duration::from_secs(seconds),
        ))
    });
    let outcomes = futures::future::try_join_all(clients).await?;
    let errors = outcomes.iter().filter(|outcome| outcome.is_err()).count();
    let millis: Vec<_> = outcomes.into_iter().flatten().flatten().collect();
    Ok(
        json!({"per_second": millis.len() as f64 / start.elapsed().as_secs_f64(), "requests": millis.len(), "errors": errors, "median_ms": crate::median(millis)}),
    )
}

async fn client(port: u16, request: String, end: Instant) -> Result<Vec<f64>> {
    let mut stream = TcpStream::connect(("127.0.0.1", port)).await?;
    let mut millis = Vec::new();
    let mut response = Vec::new();
    stream.set_nodelay(true)?;
    while Instant::now() < end {
        let start = Instant::now();
        stream.write_all(request.as_bytes()).await?;
        response.clear();
        while !response.ends_with(b"\r\n0\r\n\r\n") {
            response.reserve(4096);
            ensure!(
                tokio::time::timeout(Duration::from_secs(60), stream.read_buf(&mut response))
                    .await??
                    > 0,
                "the server left"
            );
        }
        millis.push(start.elapsed().as_secs_f64() * 1e3);
        ensure!(
            str::from_utf8(&response)
                .is_ok_and(|text| text.contains("word0") && text.contains("[DONE]")),
            "the answer is not whole"
        );
    }
    Ok(millis)
}
