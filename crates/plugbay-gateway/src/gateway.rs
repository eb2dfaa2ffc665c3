//! Listening, serving and stopping.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::DefaultBodyLimit;
use plugbay_core::{Builder, Error, Live, Result};
use tokio::net::{TcpListener, TcpSocket};

use crate::access::Access;
use crate::callers::Callers;
use crate::connections::Connections;
use crate::endpoints;
use crate::guard::{self, Guard};
use crate::metrics::Metrics;
use crate::reply::MAX_BODY;
use crate::routes::Routes;

const USUAL_HOST: &str = "127.0.0.1";
const USUAL_PORT: u16 = 4096;
const BACKLOG: u32 = 4096;

/// Where to listen. Whatever is unset comes from config's `server`.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default `127.0.0.1`.
    pub hostname: Option<String>,
    /// By default 4096. Zero takes any free one.
    pub port: Option<u16>,
    /// Origins whose web pages may call the gateway, besides config's.
    pub cors: Vec<String>,
}

/// A gateway that is listening.
pub struct Gateway {
    listener: TcpListener,
    address: SocketAddr,
    live: Arc<Live>,
    routes: Routes,
    guard: Guard,
}

plugbay_types::opaque_debug!(Gateway);

impl Gateway {
    /// Loads config and plugins, and listens. Beyond loopback it needs `PLUGBAY_SERVER_PASSWORD` or callers.
    pub async fn bind(builder: Builder, options: Options) -> Result<Self> {
        let metrics = Arc::new(Metrics::default());
        let meter = metrics.clone();
        let builder = builder.on_finish(move |summary| meter.answered(summary));
        let live = Arc::new(Live::new(builder).await?);

        let core = live.latest();
        let config = &core.config().server;
        let hostname = options
            .hostname
            .as_deref()
            .or(config.hostname.as_deref())
            .unwrap_or(USUAL_HOST)
            .trim_matches(['[', ']']);
        let port = options.port.or(config.port).unwrap_or(USUAL_PORT);
        let failed = |error| {
            Error::config(format!("cannot listen on {hostname}:{port}: {error}"))
                .hint("choose another --port or --hostname")
        };
        let wanted = look_up(hostname, port).await.map_err(failed)?;
        let access = Access::new(
            core.environment(),
            Callers::of(&live),
            wanted.ip(),
            options.cors.iter().chain(&config.cors),
        )?;
        let listener = listen(wanted).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;

        let mut routes = Routes::new();
        endpoints::mount(&mut routes, &live, &metrics);
        Ok(Self {
            listener,
            address,
            live,
            routes,
            guard: Guard { access, metrics },
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Its config and plugins, which follow their files.
    pub fn live(&self) -> &Arc<Live> {
        &self.live
    }

    /// Its routes, to add more.
    pub fn routes(&mut self) -> &mut Routes {
        &mut self.routes
    }

    /// Serves until `stop` resolves. Then it takes no new request, and gives those under way 30 seconds.
    ///
    /// Connections are served by threads of its own, one for each core.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let live = self.live.clone();
        let connections = self.accept_until(stop).await?;
        connections.drain(async {}).await;
        live.latest().flush().await;
        Ok(())
    }

    /// The first half of [`Self::run`], for a host that has work of its own to wind down.
    pub async fn accept_until(self, stop: impl Future<Output = ()>) -> Result<Connections> {
        let guard = axum::middleware::from_fn_with_state(Arc::new(self.guard), guard::guard);
        let router = self
            .routes
            .into_router()
            .layer(DefaultBodyLimit::max(MAX_BODY))
            .layer(guard);
        let connections = Connections::start()
            .map_err(|error| Error::config(format!("cannot start threads: {error}")))?;
        tokio::select! {
            () = connections.accept(self.listener, router) => {}
            () = stop => {}
        }
        Ok(connections)
    }
}

async fn look_up(hostname: &str, port: u16) -> io::Result<SocketAddr> {
    let addresses = tokio::net::lookup_host((hostname, port)).await?;
    addresses
        .min_by_key(SocketAddr::is_ipv6)
        .ok_or(io::ErrorKind::NotFound.into())
}

fn listen(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = match address {
        SocketAddr::V4(_) => TcpSocket::new_v4()?,
        SocketAddr::V6(_) => TcpSocket::new_v6()?,
    };
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG)
}
