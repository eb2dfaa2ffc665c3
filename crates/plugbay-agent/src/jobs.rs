//! Shell commands while they run, in the foreground or the background.

use std::collections::VecDeque;
use std::io;
use std::process::{ExitStatus, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use plugbay_core::{Error, Result};
use plugbay_types::sync::lock;
use tokio::io::AsyncReadExt;
use tokio::net::unix::pipe::Receiver;
use tokio::process::Command;
use tokio_util::task::AbortOnDropHandle;

use crate::encoding;
use crate::process::Group;

/// Of more output than twice this, the start and the end are kept.
const HALF: usize = 25 << 10;
/// A process that left the group may still hold the pipe, so its end is not waited for.
const LAST_OUTPUT: Duration = Duration::from_millis(200);
const MAX_JOBS: usize = 16;

/// Dropping it ends the command and all that it started.
pub(crate) struct Job {
    group: Group,
    output: Arc<Mutex<Output>>,
    reading: AbortOnDropHandle<()>,
}

impl Job {
    pub(crate) fn start(mut command: Command) -> io::Result<Self> {
        // One pipe for both, so that errors stay beside the output that they belong to.
        let (reader, writer) = io::pipe()?;
        command
            .stdin(Stdio::null())
            .stdout(writer.try_clone()?)
            .stderr(writer);
        let group = Group::spawn(command)?;

        let mut pipe = Receiver::from_owned_fd(reader.into())?;
        let output = Arc::<Mutex<Output>>::default();
        let filled = output.clone();
        let reading = tokio::spawn(async move {
            let mut buffer = vec![0; 16 << 10];
            while let Ok(length @ 1..) = pipe.read(&mut buffer).await {
                lock(&filled).push(&buffer[..length]);
            }
        });
        Ok(Self {
            group,
            output,
            reading: AbortOnDropHandle::new(reading),
        })
    }

    /// How the command ended, unless it still runs after `patience`.
    pub(crate) async fn wait(&mut self, patience: Duration) -> Option<ExitStatus> {
        tokio::time::timeout(patience, self.group.child.wait())
            .await
            .ok()?
            .ok()
    }

    pub(crate) fn has_processes(&self) -> bool {
        self.group.has_members()
    }

    /// The last few lines of what has not been taken.
    pub(crate) fn tail(&self) -> String {
        const BYTES: usize = 2000;
        let output = lock(&self.output);
        let mut last: Vec<_> = output
            .head
            .iter()
            .chain(&output.tail)
            .rev()
            .take(BYTES)
            .copied()
            .collect();
        last.reverse();
        String::from_utf8_lossy(&last).into()
    }

    /// What it has printed since this was last called.
    pub(crate) fn take_output(&self) -> String {
        std::mem::take(&mut *lock(&self.output)).into_text()
    }

    /// Ends it, and gives the rest of what it printed.
    pub(crate) async fn end(self) -> String {
        drop(self.group);
        let _ = tokio::time::timeout(LAST_OUTPUT, self.reading).await;
        std::mem::take(&mut *lock(&self.output)).into_text()
    }
}

/// The start and the end of what a command printed, in bounded memory.
#[derive(Default)]
struct Output {
    head: Vec<u8>,
    tail: VecDeque<u8>,
    dropped: usize,
}

impl Output {
    fn push(&mut self, bytes: &[u8]) {
        let (early, late) = bytes.split_at(bytes.len().min(HALF - self.head.len()));
        self.head.extend(early);
        self.tail.extend(late);
        self.dropped += self
            .tail
            .drain(..self.tail.len().saturating_sub(HALF))
            .len();
    }

    fn into_text(mut self) -> String {
        if self.dropped > 0 {
            self.head.extend(
                format!("\n[truncated: {} bytes were left out here]\n", self.dropped).bytes(),
            );
        }
        self.head.extend(self.tail);
        encoding::readable(&self.head)
    }
}

/// The jobs in the background.
#[derive(Default)]
pub(crate) struct Jobs(Mutex<Table>);

#[derive(Default)]
struct Table {
    started: u64,
    entries: Vec<Entry>,
}

struct Entry {
    id: u64,
    session: String,
    job: Job,
}

/// A job in the background, at one moment.
pub(crate) struct Glance {
    pub(crate) has_output: bool,
    /// How it ended, once all that it started has.
    pub(crate) status: Option<ExitStatus>,
}

impl Jobs {
    pub(crate) fn add(&self, session: &str, job: Job) -> Result<u64> {
        let mut table = lock(&self.0);
        if table
            .entries
            .iter()
            .filter(|entry| entry.session == session)
            .count()
            >= MAX_JOBS
        {
            return Err(Error::bad_request(format!(
                "a session has at most {MAX_JOBS} jobs; stop one with bash_job"
            )));
        }
        table.started += 1;
        let id = table.started;
        table.entries.push(Entry {
            id,
            session: session.into(),
            job,
        });
        Ok(id)
    }

    pub(crate) fn glance(&self, session: &str, id: u64) -> Result<Glance> {
        let mut table = lock(&self.0);
        let at = table.find(session, id)?;
        let job = &mut table.entries[at].job;
        let status = job.group.child.try_wait().ok().flatten();
        Ok(Glance {
            has_output: !lock(&job.output).head.is_empty(),
            status: status.filter(|_| !job.has_processes()),
        })
    }

    pub(crate) fn take_output(&self, session: &str, id: u64) -> Result<String> {
        let table = lock(&self.0);
        Ok(table.entries[table.find(session, id)?].job.take_output())
    }

    pub(crate) fn remove(&self, session: &str, id: u64) -> Result<Job> {
        let mut table = lock(&self.0);
        let at = table.find(session, id)?;
        Ok(table.entries.remove(at).job)
    }

    pub(crate) fn end_those_of(&self, session: &str) {
        lock(&self.0)
            .entries
            .retain(|entry| entry.session != session);
    }

    pub(crate) fn end_all(&self) {
        lock(&self.0).entries.clear();
    }
}

impl Table {
    fn find(&self, session: &str, id: u64) -> Result<usize> {
        let found = self
            .entries
            .iter()
            .position(|entry| entry.id == id && entry.session == session);
        found.ok_or_else(|| {
            Error::bad_request(format!(
                "there is no job {id}; it has ended, or never began"
            ))
        })
    }
}
