//! An HTTP server and client on bare sockets, so that a test can break a connection in any way.

use std::collections::HashMap;
use std::io::{BufRead, BufReader, ErrorKind, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use serde_json::Value;

#[derive(Debug, Clone, Default)]
pub struct Received {
    /// The request line, or a response's status line.
    pub line: String,
    pub headers: HashMap<String, String>,
    pub body: String,
}

impl Received {
    pub fn path(&self) -> &str {
        self.line.split(' ').nth(1).unwrap_or_default()
    }

    pub fn status(&self) -> u16 {
        self.path().parse().unwrap()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    pub fn form(&self, name: &str) -> String {
        url::form_urlencoded::parse(self.body.as_bytes())
            .find(|(key, _)| key == name)
            .map(|(_, value)| value.into())
            .unwrap_or_default()
    }

    fn head(reader: &mut impl BufRead) -> Option<Self> {
        let mut lines = reader
            .lines()
            .map_while(Result::ok)
            .take_while(|line| !line.is_empty());
        let line = lines.next()?;
        let headers = lines
            .filter_map(|line| {
                line.split_once(": ")
                    .map(|(name, value)| (name.to_lowercase(), value.into()))
            })
            .collect();
        Some(Self {
            line,
            headers,
            body: String::new(),
        })
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Whole,
    /// The connection closes in mid-body.
    Cut,
    /// Nothing more comes, until the client leaves.
    Stall,
}

#[derive(Clone)]
pub struct Reply {
    /// Zero sends no head at all.
    pub status: u16,
    pub headers: Vec<(&'static str, String)>,
    pub body: Vec<u8>,
    pub ending: Ending,
}

impl Reply {
    pub fn new(status: u16, body: impl Into<Vec<u8>>) -> Self {
        Self {
            status,
            headers: Vec::new(),
            body: body.into(),
            ending: Ending::Whole,
        }
    }

    pub fn json(status: u16, body: Value) -> Self {
        Self::new(status, body.to_string()).header("content-type", "application/json")
    }

    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn ending(self, ending: Ending) -> Self {
        Self { ending, ..self }
    }
}

pub struct Mock {
    pub url: String,
    received: Arc<Mutex<Vec<Received>>>,
    left: Arc<AtomicUsize>,
}

impl Mock {
    /// `answer` is given each request, with how many came before it.
    pub fn start(answer: impl Fn(&Received, usize) -> Reply + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let mock = Self {
            url: format!("http://{}", listener.local_addr().unwrap()),
            received: Arc::default(),
            left: Arc::default(),
        };
        let shared = Arc::new((answer, mock.received.clone(), mock.left.clone()));
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let shared = shared.clone();
                std::thread::spawn(move || serve(stream, &shared.0, &shared.1, &shared.2));
            }
        });
        mock
    }

    pub fn host(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn received(&self) -> Vec<Received> {
        self.received.lock().unwrap().clone()
    }

    pub fn last(&self) -> Received {
        self.received().pop().expect("no request came")
    }

    /// How many clients have left a stalled reply.
    pub fn left(&self) -> usize {
        self.left.load(Ordering::SeqCst)
    }
}

fn serve(
    mut stream: TcpStream,
    answer: &dyn Fn(&Received, usize) -> Reply,
    log: &Mutex<Vec<Received>>,
    left: &AtomicUsize,
) -> Option<()> {
    let mut reader = BufReader::new(stream.try_clone().ok()?);
    let mut request = Received::head(&mut reader)?;
    (&mut reader)
        .take(request.header("content-length").parse().unwrap_or(0))
        .read_to_string(&mut request.body)
        .ok()?;
    let number = {
        let mut log = log.lock().unwrap();
        log.push(request.clone());
        log.len() - 1
    };
    let reply = answer(&request, number);
    if reply.status > 0 {
        let headers: String = reply
            .headers
            .iter()
            .map(|(name, value)| format!("{name}: {value}\r\n"))
            .collect();
        let length = reply.body.len() + usize::from(reply.ending != Ending::Whole);
        let head = format!(
            "HTTP/1.1 {} X\r\n{headers}connection: close\r\ncontent-length: {length}\r\n\r\n",
            reply.status
        );
        stream
            .write_all(&[head.as_bytes(), &reply.body].concat())
            .ok()?;
    }
    if reply.ending == Ending::Stall {
        let _ = reader.read(&mut [0]);
        left.fetch_add(1, Ordering::SeqCst);
    }
    Some(())
}

/// Sends one request, such as `GET /doc`, to `host`, and reads the whole response.
pub fn call(host: &str, line: &str, headers: &[(&str, &str)], body: &str) -> Received {
    let mut stream = TcpStream::connect(host).unwrap();
    let length = body.len().to_string();
    let all: HashMap<_, _> = [("host", host), ("content-length", &length)]
        .iter()
        .chain(headers)
        .copied()
        .collect();
    let headers: String = all
        .iter()
        .map(|(name, value)| format!("{name}: {value}\r\n"))
        .collect();
    // HTTP/1.0, so that the body is not chunked.
    let request = format!("{line} HTTP/1.0\r\n{headers}\r\n{body}");
    // A server may refuse and hang up before all of it is sent; its response is still there to read.
    if let Err(error) = stream.write_all(request.as_bytes()) {
        assert!(
            matches!(
                error.kind(),
                ErrorKind::BrokenPipe | ErrorKind::ConnectionReset
            ),
            "{error}"
        );
    }
    let mut reader = BufReader::new(stream);
    let mut response = Received::head(&mut reader).unwrap_or_default();
    let _ = reader.read_to_string(&mut response.body);
    response
}
