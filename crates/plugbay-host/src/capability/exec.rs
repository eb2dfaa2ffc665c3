//! The `exec` grant.

use std::process::Stdio;

use plugbay_types::text;
use plugbay_types::{Error, Result};
use tokio::io::{AsyncRead, AsyncReadExt};
use tokio::process::Command;

use super::env;
use crate::sandbox::Sandbox;

const MAX_OUTPUT: u64 = 4 << 20;

pub(crate) async fn run(sandbox: &Sandbox, program: &str, arguments: &[String]) -> Result<String> {
    sandbox.grants.check_exec(program)?;
    let failed = |error: std::io::Error| Error::config(format!("cannot run {program}: {error}"));
    // A program could print the whole environment, so it gets no more of it than the plugin has.
    let basics = sandbox
        .variables
        .iter()
        .filter(|(name, _)| name == "PATH" || name == "HOME");
    let mut command = Command::new(program);
    command
        .args(arguments)
        .env_clear()
        .envs(basics.chain(env::granted(sandbox)).cloned());
    command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .kill_on_drop(true);
    if let Some(directory) = &sandbox.directory {
        command.current_dir(directory);
    }
    let mut child = command.spawn().map_err(failed)?;
    let (stdout, stderr) =
        tokio::try_join!(gather(child.stdout.take()), gather(child.stderr.take()))
            .map_err(failed)?;
    match child.wait().await.map_err(failed)? {
        status if status.success() => Ok(stdout),
        status => Err(Error::config(format!(
            "{program} ended with {status}: {}",
            text::clip(stderr.trim(), 2000)
        ))),
    }
}

async fn gather(pipe: Option<impl AsyncRead + Unpin>) -> std::io::Result<String> {
    let Some(pipe) = pipe else {
        return Ok(String::new());
    };
    let mut bytes = Vec::new();
    pipe.take(MAX_OUTPUT + 1).read_to_end(&mut bytes).await?;
    if bytes.len() as u64 > MAX_OUTPUT {
        return Err(std::io::Error::other("it printed more than 4 MiB"));
    }
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}
