//! The gateway, with the agent's routes added to it.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use plugbay_agent::Runtime;
use plugbay_core::{Builder, Result};
use plugbay_gateway::Gateway;

use crate::context::Context;
use crate::{events, files, providers, sessions, setup};

const LAST_WRITES: Duration = Duration::from_secs(2);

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
    gateway: Gateway,
    /// `None` if it serves the gateway alone.
    agent: Option<Arc<Context>>,
}

plugbay_types::opaque_debug!(Server);

impl Server {
    /// Loads config and plugins, and listens. Beyond loopback it needs `PLUGBAY_SERVER_PASSWORD`.
    pub async fn bind(builder: Builder, options: Options) -> Result<Self> {
        let mut listening = plugbay_gateway::Options::default();
        listening.hostname = options.hostname;
        listening.port = options.port;
        listening.cors = options.cors;
        let mut gateway = Gateway::bind(builder, listening).await?;
        if options.gateway_only {
            return Ok(Self {
                gateway,
                agent: None,
            });
        }

        let live = gateway.live().clone();
        let runtime = Runtime::open(live.clone()).await?;
        let context = Arc::new(Context::new(live, runtime));
        for mount in [
            sessions::mount,
            events::mount,
            providers::mount,
            setup::mount,
            files::mount,
        ] {
            mount(gateway.routes(), &context);
        }
        Ok(Self {
            gateway,
            agent: Some(context),
        })
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.gateway.address()
    }

    /// Serves until `stop` resolves. Then it takes no new request, and gives those under way 30 seconds.
    ///
    /// Connections are served by threads of its own, one for each core. Prompts run on the caller's runtime.
    pub async fn run(self, stop: impl Future<Output = ()>) -> Result<()> {
        let Some(agent) = self.agent else {
            return self.gateway.run(stop).await;
        };
        let connections = self.gateway.accept_until(stop).await?;
        agent.prompts.close();
        if !connections.drain(agent.prompts.wait()).await {
            agent.runtime.abort_all();
            let _ = tokio::time::timeout(LAST_WRITES, agent.prompts.wait()).await;
        }
        agent.runtime.shut_down().await;
        Ok(())
    }
}
