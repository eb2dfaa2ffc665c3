//! A Chat Completions server that costs next to nothing. The first step of the path says how to answer:
//! `/20` streams 20 chunks, `/args20` a tool call in 20 pieces, and `/slow20` one chunk a second.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpSocket, TcpStream};

type Answers = Mutex<HashMap<String, Arc<Vec<String>>>>;

pub(crate) async fn serve() -> Result<()> {
    let socket = TcpSocket::new_v4()?;
    socket.bind(([127, 0, 0, 1], 0).into())?;
    let listener = socket.listen(4096)?;
    let answers = Arc::default();
    println!("{}", listener.local_addr()?.port());
    loop {
        tokio::spawn(connection(listener.accept().await?.0, Arc::clone(&answers)));
    }
}

async fn connection(stream: TcpStream, answers: Arc<Answers>) -> Result<()> {
    stream.set_nodelay(true)?;
    let mut stream = BufReader::new(stream);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            anyhow::ensure!(stream.read_line(&mut head).await? > 0, "the client left");
        }
        let length = head
            .to_lowercase()
            .lines()
            .find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
        stream.read_exact(&mut vec![0; length.unwrap_or(0)]).await?;
        let order = head.split('/').nth(1).unwrap_or_default();
        let writes = answers
            .lock()
            .unwrap()
            .entry(order.into())
            .or_insert_with(|| answer(order).into())
            .clone();
        for (number, write) in writes.iter().enumerate() {
            if number > 0 {
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
            stream.write_all(write.as_bytes()).await?;
        }
    }
}

/// The writes of one answer. Each event is an HTTP chunk of its own, as a real service sends it.
fn answer(order: &str) -> Vec<String> {
    let chunk = |data: String| format!("{:x}\r\ndata: {data}\n\n\r\n", data.len() + 8);
    let event = |delta: Value, finish: Option<&str>| {
        let choices =
            json!([{"index": 0, "delta": delta, "logprobs": null, "finish_reason": finish}]);
        chunk(json!({"id": "chatcmpl-0123456789", "object": "chat.completion.chunk", "created": 1_700_000_000, "model": "m", "choices": choices}).to_string())
    };
    let count: usize = order
        .trim_start_matches(char::is_alphabetic)
        .parse()
        .unwrap_or(1);
    let delta = |n: usize| match order.starts_with("args") {
        true => {
            json!({"tool_calls": [{"index": 0, "id": "c", "function": {"name": "f", "arguments": format!("word{n} ")}}]})
        }
        false => json!({"content": format!("word{n} ")}),
    };
    let mut writes: Vec<_> = (0..count).map(|n| event(delta(n), None)).collect();
    writes[0].insert_str(
        0,
        "HTTP/1.1 200 OK\r\ncontent-type: text/event-stream\r\ntransfer-encoding: chunked\r\n\r\n",
    );
    writes.push(event(json!({}), Some("stop")) + &chunk("[DONE]".into()) + "0\r\n\r\n");
    if order.starts_with("slow") {
        writes
    } else {
        vec![writes.concat()]
    }
}
