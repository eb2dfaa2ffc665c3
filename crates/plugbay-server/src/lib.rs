//! Plugbay over HTTP. A [`Server`], set up by [`Options`], serves sessions in OpenCode's shapes, and
//! a gateway through which any OpenAI or Anthropic client reaches every provider and plugin.
//!
//! ```
//! use plugbay_core::{Environment, Plugbay};
//! use plugbay_server::{Options, Server};
//!
//! # #[tokio::main(flavor = "current_thread")] async fn main() -> plugbay_core::Result<()> {
//! let mut options = Options::default();
//! options.port = Some(0);
//! let server = Server::bind(Plugbay::builder().environment(Environment::empty()), options).await?;
//! assert!(server.address().ip().is_loopback());
//! server.run(std::future::ready(())).await
//! # }
//! ```

mod access;
mod api;
mod connections;
mod gateway;
mod metrics;
mod openapi;
mod reply;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::DefaultBodyLimit;
#[doc(hidden)]
pub use gateway::read_any;
use plugbay_agent::Runtime;
use plugbay_core::{Builder, Error, Live, Result};
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

const MAX_BODY: usize = 32 << 20;
const DRAIN: Duration = Duration::from_secs(30);
const LAST_WRITES: Duration = Duration::from_secs(2);
const BACKLOG: u32 = 4096;

/// What to serve, and where. Whatever is unset comes from config's `server`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default `127.0.0.1`.
    pub hostname: Option<String>,
    /// By default 4096. Zero takes any free one.
    pub port: Option<u16>,
    /// Origins whose web pages may call the server, besides config's.
    pub cors: Vec<String>,
    /// Serve nothing that can run a tool or read a file, and open no session store.
    pub gateway_only: bool,
}

/// A server that is listening.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    router: axum::Router,
    shared: Arc<Shared>,
    runtime: Option<Runtime>,
}

plugbay_core::opaque_debug!(Server);

/// What every route can reach.
struct Shared {
    live: Arc<Live>,
    access: access::Access,
    metrics: Arc<metrics::Metrics>,
    /// Prompts, which go on when their client leaves.
    prompts: TaskTracker,
    /// Where they run, so that none holds up the connections of a thread.
    home: tokio::runtime::Handle,
    stopping: CancellationToken,
}

impl Server {
    /// Loads config and plugins, and listens. Beyond loopback it needs `PLUGBAY_SERVER_PASSWORD`.
    pub async fn bind(builder: Builder, mut options: Options) -> Result<Self> {
        let metrics = Arc::new(metrics::Metrics::default());
        let meter = metrics.clone();
        let live = Arc::new(Live::new(builder.on_finish(move |summary| meter.answered(summary))).await?);
        let core = live.latest();
        let config = &core.config().server;
        let hostname =
            options.hostname.as_deref().or(config.hostname.as_deref()).unwrap_or("127.0.0.1").trim_matches(['[', ']']);
        let port = options.port.or(config.port).unwrap_or(4096);
        let failed = |error| {
            Error::config(format!("cannot listen on {hostname}:{port}: {error}"))
                .hint("choose another --port or --hostname")
        };
        let wanted = tokio::net::lookup_host((hostname, port)).await.map_err(failed)?.min_by_key(SocketAddr::is_ipv6);
        let wanted = wanted.ok_or_else(|| failed(std::io::ErrorKind::NotFound.into()))?;
        options.cors.extend(config.cors.iter().cloned());
        let access = access::Access::new(core.environment(), wanted.ip(), &options.cors)?;
        let listener = listen(wanted).map_err(failed)?;

        let shared = Arc::new(Shared {
            live: live.clone(),
            access,
            metrics,
            prompts: TaskTracker::new(),
            home: tokio::runtime::Handle::current(),
            stopping: CancellationToken::new(),
        });
        let runtime = if options.gateway_only { None } else { Some(Runtime::open(live).await?) };
        let mut routes = openapi::Routes::default();
        gateway::mount(&mut routes, &shared);
        runtime.iter().for_each(|runtime| api::mount(&mut routes, &shared, runtime));
        let guard = axum::middleware::from_fn_with_state(shared.clone(), access::guard);
        let router = routes.into_router().layer(DefaultBodyLimit::max(MAX_BODY)).layer(guard);
        Ok(Self { address: listener.local_addr().map_err(failed)?, listener, router, shared, runtime })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until `stop` resolves. Then it takes no new request, and gives those under way 30 seconds.
    ///
    /// Connections are served by threads of its own, one for each core. Prompts run on the caller's runtime.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let Self { listener, router, shared, runtime, .. } = self;
        let lanes =
            connections::Lanes::start().map_err(|error| Error::config(format!("cannot start threads: {error}")))?;
        tokio::select! {
            () = lanes.accept(listener, router, &shared.stopping) => {}
            () = stop => {}
        }
        tracing::info!("draining");
        shared.stopping.cancel();
        shared.prompts.close();
        if tokio::time::timeout(DRAIN, futures::future::join(lanes.drained(), shared.prompts.wait())).await.is_err() {
            runtime.iter().for_each(Runtime::abort_all);
            let _ = tokio::time::timeout(LAST_WRITES, shared.prompts.wait()).await;
        }
        match runtime {
            Some(runtime) => runtime.shut_down().await,
            None => shared.live.latest().flush().await,
        }
        Ok(())
    }
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}
