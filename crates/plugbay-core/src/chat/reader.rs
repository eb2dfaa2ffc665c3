//! The events of one HTTP response, under its deadlines.

use std::collections::VecDeque;
use std::pin::Pin;
use std::time::Duration;

use futures::{StreamExt, stream};
use plugbay_types::{Error, ErrorKind, Event, Result};
use plugbay_wire::Decoder;
use reqwest::Response;
use tokio::time::{Instant, Sleep};

use super::Events;
use crate::http;

/// Keep-alive comments count as life, so an answer that never comes needs a bound of its own.
const LONGEST_ANSWER: Duration = Duration::from_secs(3600);
/// How long the end of a body is awaited after its last frame, so that the connection can be used again.
const LINGER: Duration = Duration::from_millis(50);

/// How long a provider may be silent.
#[derive(Clone, Copy)]
pub(super) struct Deadlines {
    /// Before the first chunk.
    pub(super) first: Duration,
    /// Before each later one.
    pub(super) idle: Duration,
}

pub(super) fn events(
    mut response: Response,
    decoder: Decoder,
    Deadlines { first, idle }: Deadlines,
) -> Events {
    // Header values point into the connection's buffer, so keeping them would cost each stream a second one.
    drop(std::mem::take(response.headers_mut()));
    let reader = Reader {
        response,
        decoder,
        queue: VecDeque::new(),
        progress: Progress::Reading,
        patience: first,
        idle,
        end: Instant::now() + LONGEST_ANSWER.max(first),
        alarm: Box::pin(tokio::time::sleep(first)),
    };
    stream::unfold(Box::new(reader), async |mut reader| {
        reader.next().await.map(|event| (event, reader))
    })
    .boxed()
}

enum Progress {
    Reading,
    /// The error waits here until the events before it are out.
    Failed(Error),
    Ended,
}

/// Reads only when asked, so a slow caller holds one network chunk and no more.
struct Reader {
    response: Response,
    decoder: Decoder,
    queue: VecDeque<Event>,
    progress: Progress,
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
            match std::mem::replace(&mut self.progress, Progress::Ended) {
                Progress::Reading => {
                    self.progress = self.read().await.unwrap_or_else(Progress::Failed)
                }
                Progress::Failed(error) => return Some(Err(error)),
                Progress::Ended => return None,
            }
        }
    }

    /// Takes in one chunk.
    async fn read(&mut self) -> Result<Progress> {
        if self.decoder.is_done() {
            let drain = async { while let Ok(Some(_)) = self.response.chunk().await {} };
            let _ = tokio::time::timeout(LINGER, drain).await;
        } else if let Some(bytes) = self.chunk().await? {
            self.decoder.feed(&bytes, &mut self.queue)?;
            return Ok(Progress::Reading);
        }
        self.decoder.finish(&mut self.queue)?;
        Ok(Progress::Ended)
    }

    async fn chunk(&mut self) -> Result<Option<bytes::Bytes>> {
        let endless = || Error::new(ErrorKind::Timeout, "the answer had not ended after an hour");
        let now = Instant::now();
        if now > self.end {
            return Err(endless());
        }
        let patience = std::mem::replace(&mut self.patience, self.idle);
        self.alarm.as_mut().reset(self.end.min(now + patience));
        tokio::select! {
            biased;
            chunk = self.response.chunk() => return chunk.map_err(http::failure),
            () = &mut self.alarm => {}
        }
        if now + patience > self.end {
            Err(endless())
        } else {
            Err(http::late(patience, "more of the answer"))
        }
    }
}
