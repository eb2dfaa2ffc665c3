//! The loopback address to which a browser login returns.

use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use plugbay_config::address;

use plugbay_types::{Result, text};
use tokio::io::{AsyncBufReadExt, AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use url::Url;

use super::refused;

const MAX_REQUEST: u64 = 64 << 10;
const PATIENCE: Duration = Duration::from_secs(10);

/// A port on loopback that waits for the end of a login in the browser.
#[derive(Debug)]
pub struct Callback {
    listener: TcpListener,
    port: u16,
    path: String,
}

impl Callback {
    /// Listens for a redirect to `path`. Port zero takes any free one.
    pub async fn listen(port: u16, path: &str) -> Result<Self> {
        let busy = |error| {
            refused(format!(
                "cannot listen on port {port} for the browser: {error}"
            ))
            .hint("end any other login that is under way")
        };
        let listener = TcpListener::bind(("127.0.0.1", port)).await.map_err(busy)?;
        let port = listener.local_addr().map_err(busy)?.port();
        Ok(Self {
            listener,
            port,
            path: path.into(),
        })
    }

    /// The port that it listens on.
    pub fn port(&self) -> u16 {
        self.port
    }
    pub(super) fn uri(&self) -> String {
        format!("http://localhost:{}{}", self.port, self.path)
    }

    pub(super) async fn code(self, state: &str) -> Result<String> {
        Ok(self.wait(state).await?.0)
    }

    /// Gives the code and the whole query of the redirect that carries our `state`. Any web page can call this port, so others change nothing.
    pub async fn wait(self, state: &str) -> Result<(String, String)> {
        // Browsers open connections that they never use, so one must not block the next.
        let mut visits = FuturesUnordered::new();
        loop {
            tokio::select! {
                Ok((stream, _)) = self.listener.accept() => {
                    visits.push(tokio::time::timeout(PATIENCE, self.visit(stream, state)));
                }
                Some(visit) = visits.next() => if let Ok(Some(outcome)) = visit {
                    return outcome;
                },
                else => return Err(refused("the login's port stopped taking connections")),
            }
        }
    }

    async fn visit(&self, mut stream: TcpStream, state: &str) -> Option<Result<(String, String)>> {
        let mut lines = BufReader::new((&mut stream).take(MAX_REQUEST)).lines();
        let first = lines.next_line().await.ok()??;
        while lines
            .next_line()
            .await
            .ok()?
            .is_some_and(|header| !header.is_empty())
        {}
        let url = Url::parse("http://localhost")
            .ok()?
            .join(first.split(' ').nth(1)?)
            .ok()?;
        let outcome = outcome(&url, state).filter(|_| url.path() == self.path);
        let (status, words) = match &outcome {
            Some(Ok(_)) => ("200 OK", "Plugbay has your login. You can close this tab."),
            Some(Err(_)) => (
                "200 OK",
                "The login did not succeed. Plugbay says why in the terminal.",
            ),
            None => (
                "400 Bad Request",
                "This is not the login that Plugbay is waiting for.",
            ),
        };
        let response = format!(
            "HTTP/1.1 {status}\r\ncontent-type: text/plain\r\ncontent-length: {}\r\nconnection: close\r\n\r\n{words}",
            words.len()
        );
        let _ = stream.write_all(response.as_bytes()).await;
        Some(outcome?.map(|code| (code, url.query().unwrap_or_default().into())))
    }
}

/// What a redirect says, or `None` if it does not carry our `state`.
fn outcome(url: &Url, state: &str) -> Option<Result<String>> {
    let field = |name: &str| {
        url.query_pairs()
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.into_owned())
    };
    if field("state")? != state {
        return None;
    }
    if let Some(code) = field("code") {
        return Some(Ok(code));
    }
    let why = field("error_description").or(field("error"));
    let why = text::printable(why.as_deref().unwrap_or("no code came back"));
    Some(Err(refused(format!("the login was refused: {why}"))))
}

/// The code in what the user pasted: the code itself, `code#state`, or the whole redirect URL.
pub(super) fn pasted_code(pasted: &str, state: &str) -> Result<String> {
    let foreign = || refused("that code belongs to another login").hint("log in again");
    if let Ok(url) = address::parse_url(pasted) {
        return outcome(&url, state).ok_or_else(foreign)?;
    }
    match pasted.split_once('#') {
        Some((code, theirs)) if theirs == state => Ok(code.into()),
        Some(_) => Err(foreign()),
        None => Ok(pasted.into()),
    }
}
