//! `plugbay serve`.

use anyhow::Result;
use plugbay_core::Builder;
use plugbay_server::{Options, Server};
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use crate::args::Serve;
use crate::terminal;

pub(crate) async fn run(builder: Builder, args: Serve) -> Result<()> {
    raise_file_limit();
    let mut options = Options::default();
    options.hostname = args.hostname;
    options.port = args.port;
    options.cors = args.cors;
    options.gateway_only = args.gateway_only;

    let server = Server::bind(builder, options).await?;
    let stop = terminal::take_interrupts();
    out!("plugbay server listening on http://{}", server.address())?;
    Ok(server.run(stop.next()).await?)
}

/// Each open stream holds two sockets, and the usual soft limit is 1024.
fn raise_file_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    let current = maximum.or(Some(10_240));
    let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
}
