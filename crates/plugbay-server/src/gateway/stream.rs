//! Passes an answer on as server-sent events, reading the upstream only as fast as the client reads.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use plugbay_core::ChatStream;
use serde::Serialize;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::Dialect;

/// The size at which a batch of events goes out, even if more are ready.
const BATCH: usize = 16 << 10;
/// A tool call goes out only when it is whole, and proxies cut a connection that is silent for that long.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

pub(super) fn respond(stream: ChatStream, writer: impl Dialect) -> Response {
    // A task of its own, since the connection polls a body again at once, and so defeats the wait in `batch`.
    let (sender, mut batches) = mpsc::channel(1);
    let pump = AbortOnDropHandle::new(tokio::spawn(pump(stream, writer, sender)));
    let body = futures::stream::poll_fn(move |context| {
        // Held by the response, so that a client which leaves cancels the upstream call.
        let _ = &pump;
        batches.poll_recv(context).map(|batch| batch.map(Ok::<_, Infallible>))
    });
    let headers = [(header::CONTENT_TYPE, "text/event-stream"), (header::CACHE_CONTROL, "no-cache")];
    (headers, [("x-accel-buffering", "no")], Body::from_stream(body)).into_response()
}

async fn pump(mut stream: ChatStream, mut writer: impl Dialect, sender: mpsc::Sender<Vec<u8>>) -> Option<()> {
    let mut out = Vec::new();
    writer.begin(&stream.model(), &mut out);
    loop {
        batch(&mut stream, &mut writer, &mut out).await?;
        sender.send(std::mem::take(&mut out)).await.ok()?;
    }
}

/// Writes the next event and all that have arrived with it, so that they cost one write. Gives `None` at the end.
async fn batch<D: Dialect>(stream: &mut ChatStream, writer: &mut D, out: &mut Vec<u8>) -> Option<()> {
    let Ok(first) = tokio::time::timeout(KEEP_ALIVE, stream.next()).await else {
        out.extend_from_slice(b": keep-alive\n\n");
        return Some(());
    };
    let mut next = Some(first?);
    while let Some(event) = next.take() {
        match event.map_err(|error| D::error(&error)) {
            Ok(event) => writer.event(event, out),
            Err((name, error)) => frame(name, &error, out),
        }
        // The upstream connection is a task that hands over one chunk at a time, so it gets one turn.
        // No event waits for the network.
        tokio::select! {
            biased;
            event = stream.next(), if out.len() < BATCH => next = event,
            () = tokio::task::yield_now() => {}
        }
    }
    Some(())
}

pub(super) fn frame(name: Option<&str>, data: &impl Serialize, out: &mut Vec<u8>) {
    out.extend(name.into_iter().flat_map(|name| ["event: ", name, "\n"]).flat_map(str::bytes));
    out.extend_from_slice(b"data: ");
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(&mut *out, data);
    out.extend_from_slice(b"\n\n");
}
