//! The events of one HTTP response, under its deadlines.

use std::collections::VecDeque;
use std::pin::Pin;
use std::time::Duration;

use futures::{StreamExt, stream};
use plugbay_types::{Error, ErrorKind, Event, Result};
use plugbay_wire::Decoder;
use reqwest::Response;
use tokio::time::{Instant, Sleep};

use super::source::Events;
use crate::http;

/// Keep-alive comments count as life, so an answer that never comes needs a bound of its own.
const LONGEST_ANSWER: Duration = Duration::from_secs(3600);
/// How long the end of a body is awaited after its last frame, so that the connection can be used again.
const LINGER: Duration = Duration::from_millis(50);

/// `first` is the longest wait for the first chunk, and `idle` for each later one.
pub(super) fn events(mut response: Response, decoder: Decoder, first: Duration, idle: Duration) -> Events {
    // Header values point into the connection's buffer, so keeping them would cost each stream a second one.
    drop(std::mem::take(response.headers_mut()));
    let (end, alarm) = (Instant::now() + LONGEST_ANSWER.max(first), Box::pin(tokio::time::sleep(first)));
    let reader = Reader { response, decoder, queue: VecDeque::new(), ending: None, patience: first, idle, end, alarm };
    stream::unfold(Box::new(reader), async |mut reader| reader.next().await.map(|event| (event, reader))).boxed()
}

/// Reads only when asked, so a slow caller holds one network chunk and no more.
struct Reader {
    response: Response,
    decoder: Decoder,
    queue: VecDeque<Event>,
    /// How it ended. An error waits here until the events before it are out.
    ending: Option<Result<()>>,
    patience: Duration,
    idle: Duration,
    end: Instant,
    /// One timer for all chunks: moving it on is far cheaper than making one.
    alarm: Pin<Box<Sleep>>,
}

impl Reader {
    async fn next(&mut self) -> Option<Result<Event>> {
        loop {
            if let Some(event) = self.queue.pop_front() {
                return Some(Ok(event));
            }
            if let Some(ending) = &mut self.ending {
                return std::mem::replace(ending, Ok(())).err().map(Err);
            }
            self.ending = self.read().await.transpose();
        }
    }

    /// Takes in one chunk, and gives `Some` at the end of the answer.
    async fn read(&mut self) -> Result<Option<()>> {
        if self.decoder.is_done() {
            let _ =
                tokio::time::timeout(LINGER, async { while let Ok(Some(_)) = self.response.chunk().await {} }).await;
            return self.decoder.finish(&mut self.queue).map(Some);
        }
        let (now, patience) = (Instant::now(), std::mem::replace(&mut self.patience, self.idle));
        let endless = || Error::new(ErrorKind::Timeout, "the answer had not ended after an hour");
        if now > self.end {
            return Err(endless());
        }
        self.alarm.as_mut().reset(self.end.min(now + patience));
        let chunk = tokio::select! {
            biased;
            chunk = self.response.chunk() => chunk.map_err(http::failure)?,
            () = &mut self.alarm => {
                return Err(if now + patience > self.end { endless() } else { http::late(patience, "more of the answer") });
            }
        };
        match chunk {
            Some(bytes) => self.decoder.feed(&bytes, &mut self.queue).map(|()| None),
            None => self.decoder.finish(&mut self.queue).map(Some),
        }
    }
}
