//! Passes an answer on as server-sent events, reading the upstream only as fast as the client reads.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use axum::body::Body;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use futures::StreamExt;
use plugbay_core::{ChatStream, Event, Result};

use plugbay_wire::Reply;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use crate::record::Record;

/// The size at which a batch of events goes out, even if more are ready.
const BATCH: usize = 16 << 10;
const FIRST_BATCH: usize = 1 << 10;
/// The upstream connection is a task that hands over one chunk a turn, and an answer's last few make no event.
const TURNS: u32 = 4;
/// A model may think in silence, and proxies cut a connection that is silent for that long.
const KEEP_ALIVE: Duration = Duration::from_secs(10);

pub(crate) async fn respond(stream: ChatStream, reply: Reply, record: Arc<Record>) -> Response {
    let (sender, mut batches) = mpsc::channel(1);
    // A task of its own, since the connection polls a body again at once, and so gives no other task a turn.
    let pump = AbortOnDropHandle::new(tokio::spawn(
        Relay {
            stream,
            reply,
            record,
        }
        .pump(sender),
    ));
    // What has already arrived goes out in one write with the head.
    let first = futures::stream::iter(batches.recv().await);
    let rest = futures::stream::poll_fn(move |context| {
        // Held by the response, so that a client which leaves cancels the upstream call.
        let _ = &pump;
        batches.poll_recv(context)
    });
    let body = Body::from_stream(first.chain(rest).map(Ok::<_, Infallible>));
    let headers = [
        (header::CONTENT_TYPE, "text/event-stream"),
        (header::CACHE_CONTROL, "no-cache"),
    ];
    (headers, [("x-accel-buffering", "no")], body).into_response()
}

#[derive(PartialEq)]
enum Progress {
    More,
    Ended,
}

struct Relay {
    stream: ChatStream,
    reply: Reply,
    record: Arc<Record>,
}

impl Relay {
    async fn pump(mut self, sender: mpsc::Sender<Vec<u8>>) -> Option<()> {
        let mut out = Vec::with_capacity(FIRST_BATCH);

        loop {
            let progress = self.take_ready(&mut out).await;
            sender.send(std::mem::take(&mut out)).await.ok()?;
            if progress == Progress::Ended {
                return Some(());
            }
            match tokio::time::timeout(KEEP_ALIVE, self.stream.next()).await {
                Ok(event) => self.write(event?, &mut out),
                Err(_) => out.extend_from_slice(b": keep-alive\n\n"),
            }
        }
    }

    /// Writes the events that have arrived, and waits for none.
    async fn take_ready(&mut self, out: &mut Vec<u8>) -> Progress {
        let mut turns = 0;
        std::future::poll_fn(|context| {
            while out.len() < BATCH {
                match self.stream.poll_next_unpin(context) {
                    Poll::Ready(Some(event)) => self.write(event, out),
                    Poll::Ready(None) => return Poll::Ready(Progress::Ended),
                    Poll::Pending if turns == TURNS => break,
                    Poll::Pending => {
                        turns += 1;
                        context.waker().wake_by_ref();
                        return Poll::Pending;
                    }
                }
                turns = 0;
            }
            Poll::Ready(Progress::More)
        })
        .await
    }

    fn write(&mut self, event: Result<Event>, out: &mut Vec<u8>) {
        if let Ok(Event::Finish(summary)) = &event {
            self.record.set_usage(summary.usage);
        }
        match event {
            Ok(event) => self.reply.event(event, out),
            Err(error) => self.reply.fail(&error, out),
        }
    }
}
