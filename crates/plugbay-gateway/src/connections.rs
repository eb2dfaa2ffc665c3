//! Serves each connection on one thread, together with the upstream calls that it makes.
//!
//! A streamed token passes through three tasks. On a runtime that steals work, each hand-over may wake another
//! thread, which adds to the latency of every request.

use std::io;
use std::num::NonZero;
use std::time::Duration;

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Handle};
use tokio_util::sync::{CancellationToken, DropGuard};
use tokio_util::task::TaskTracker;

/// The most that is held of a request's head, and of a response that its client does not read.
const BUFFER: usize = 64 << 10;
/// For a request's head, and so also between requests. Load balancers expect more than a minute.
const PATIENCE: Duration = Duration::from_secs(120);
const DRAIN: Duration = Duration::from_secs(30);

/// The open connections, on a thread for each core. Dropping this ends the threads, and whatever still runs on them.
pub struct Connections {
    lanes: Vec<Lane>,
    stopping: CancellationToken,
    _end: DropGuard,
}

plugbay_types::opaque_debug!(Connections);

struct Lane {
    runtime: Handle,
    connections: TaskTracker,
}

impl Lane {
    fn start(end: CancellationToken) -> io::Result<Self> {
        let runtime = Builder::new_current_thread().enable_all().build()?;
        let lane = Self {
            runtime: runtime.handle().clone(),
            connections: TaskTracker::new(),
        };
        std::thread::Builder::new()
            .name("plugbay-http".into())
            .spawn(move || runtime.block_on(end.cancelled()))?;
        Ok(lane)
    }
}

impl Connections {
    pub(crate) fn start() -> io::Result<Self> {
        let end = CancellationToken::new().drop_guard();
        let count = std::thread::available_parallelism().map_or(1, NonZero::get);
        let lanes = (0..count)
            .map(|_| Lane::start(end.token().clone()))
            .collect::<io::Result<_>>()?;
        Ok(Self {
            lanes,
            stopping: CancellationToken::new(),
            _end: end,
        })
    }

    /// Gives each new connection to the lane that has fewest. It runs until it is dropped.
    pub(crate) async fn accept(&self, mut listener: TcpListener, router: Router) {
        loop {
            // Unlike the socket's own method, this waits and tries again when there are no more descriptors.
            let (stream, _) = axum::serve::Listener::accept(&mut listener).await;
            let lane = self.lanes.iter().min_by_key(|lane| lane.connections.len());
            if let Some(lane) = lane
                && let Ok(stream) = stream.into_std()
            {
                lane.connections.spawn_on(
                    serve(stream, router.clone(), self.stopping.child_token()),
                    &lane.runtime,
                );
            }
        }
    }

    /// Takes no new request, and waits 30 seconds for those under way and for `other_work`.
    /// Says whether all of it ended in time.
    pub async fn drain(&self, other_work: impl Future<Output = ()>) -> bool {
        tracing::info!("draining");
        self.stopping.cancel();
        let all_closed = async {
            for lane in &self.lanes {
                lane.connections.close();
                lane.connections.wait().await;
            }
        };
        tokio::time::timeout(DRAIN, futures::future::join(all_closed, other_work))
            .await
            .is_ok()
    }
}

async fn serve(
    stream: std::net::TcpStream,
    router: Router,
    stopping: CancellationToken,
) -> Option<()> {
    // A streamed token must not wait for the one before to be acknowledged.
    stream.set_nodelay(true).ok()?;
    let stream = TokioIo::new(TcpStream::from_std(stream).ok()?);
    let mut settings = http1::Builder::new();
    settings
        .timer(TokioTimer::new())
        .header_read_timeout(PATIENCE)
        .max_buf_size(BUFFER);
    // The buffer's limit alone lets a longer head through when it arrives at once.
    settings.max_header_size(BUFFER);
    let mut connection =
        std::pin::pin!(settings.serve_connection(stream, TowerToHyperService::new(router)));
    if stopping
        .run_until_cancelled(&mut connection)
        .await
        .is_none()
    {
        connection.as_mut().graceful_shutdown();
        connection.await.ok()?;
    }
    Some(())
}

#[tokio::test(start_paused = true)]
async fn a_client_that_sends_nothing_is_cut_off() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let _client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let stream = listener.accept().unwrap().0;
    let start = tokio::time::Instant::now();
    stream.set_nonblocking(true).unwrap();
    serve(stream, Router::new(), CancellationToken::new()).await;
    assert_eq!(start.elapsed().as_secs(), 120);
}
