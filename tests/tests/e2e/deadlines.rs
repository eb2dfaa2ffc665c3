//! The limits of time that are too long to wait for. Sockets and files are real, and the clock is moved on.

use std::net::TcpListener;

use plugbay_config::files::Lock;
use plugbay_core::plugin::{Call, Hook, LoginKind, LoginMethod, Manifest, Plugin, async_trait};
use plugbay_core::{Builder, Environment, Plugbay, Request, Result};
use plugbay_server::{Options, Server};
use plugbay_tests::model::{KEY, scripted};
use plugbay_tests::{Ending, Mock, Reply, World, call, eventually};
use serde_json::json;
use tokio::time::{self, Instant};

use crate::stalled;

fn offline() -> Environment {
    Environment::empty().with_variable("PLUGBAY_DISABLE_MODELS_FETCH", "1")
}

fn with_model(url: &str) -> Builder {
    let options =
        json!({"baseURL": url, "apiKey": KEY, "maxRetries": 0, "chunkTimeout": 7_200_000});
    Plugbay::builder()
        .environment(offline())
        .config(json!({"model": "m/m", "provider": {"m": {"options": options}}}))
}

/// On a clock that jumps whenever all else waits, `work` fails after `seconds` and says `words`.
async fn gives_up<T>(seconds: u64, words: &str, work: impl Future<Output = Result<T>>) {
    time::pause();
    let start = Instant::now();
    let error = work.await.err().expect("it did not give up");
    assert!(error.message.contains(words), "{error}");
    // Its own clock may have started a moment before ours.
    assert!(
        (seconds - seconds / 100..=seconds).contains(&start.elapsed().as_secs()),
        "{:?}",
        start.elapsed()
    );
}

#[tokio::test]
async fn connecting() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let core = with_model(&format!("https://{}", mute.local_addr().unwrap()))
        .build()
        .await
        .unwrap();
    gives_up(10, "timed out connecting", core.chat(Request::new("hi"))).await;
}

#[tokio::test]
async fn retrying() {
    let mute = TcpListener::bind("127.0.0.1:0").unwrap();
    let patient = json!({"provider": {"m": {"options": {"maxRetries": 100}}}});
    let core = with_model(&format!("https://{}", mute.local_addr().unwrap()))
        .config(patient)
        .build()
        .await
        .unwrap();
    time::pause();
    let start = Instant::now();
    assert!(
        core.chat(Request::new("hi"))
            .await
            .unwrap_err()
            .is_transient()
    );
    // The last retry may wait 8 s, and then 10 s to connect.
    assert!(
        (120..=138).contains(&start.elapsed().as_secs()),
        "{:?}",
        start.elapsed()
    );
}

#[tokio::test]
async fn a_whole_answer() {
    let mock = scripted(vec![stalled()]);
    let stream = with_model(&mock.url)
        .build()
        .await
        .unwrap()
        .chat(Request::new("hi"))
        .await
        .unwrap();
    gives_up(3600, "had not ended after an hour", stream.answer()).await;
}

#[tokio::test]
async fn fetching_the_catalog() {
    let mock = Mock::start(|_, _| Reply::new(200, "{").ending(Ending::Stall));
    let environment = Environment::empty().with_variable("PLUGBAY_MODELS_URL", &mock.url);
    let core = Plugbay::builder()
        .environment(environment)
        .config_only()
        .build()
        .await
        .unwrap();
    gives_up(10, "timed out", core.refresh_catalog()).await;
}

#[tokio::test]
async fn a_file_lock() {
    let world = World::default();
    let environment = offline().with_variable("HOME", world.path("~/").to_str().unwrap());
    let _held = Lock::beside(&world.path("~/.local/share/plugbay/auth.json"))
        .await
        .unwrap();
    let core = Plugbay::builder()
        .environment(environment)
        .config_only()
        .build()
        .await
        .unwrap();
    gives_up(
        60,
        "auth.json.lock",
        core.store_credential("a", json!({"type": "api", "key": "k"})),
    )
    .await;
}

struct BrowserLogin;

#[async_trait]
impl Plugin for BrowserLogin {
    fn manifest(&self) -> Manifest {
        let mut manifest = Manifest::new("browser", [Hook::Auth]);
        let mut method = LoginMethod::default();
        method.id = "browser".into();
        method.kind = LoginKind::Browser;
        manifest.logins = vec![method];
        manifest.wants.providers = vec!["m".into()];
        manifest
    }

    async fn call(&self, _: Call<'_>) -> Result<()> {
        Ok(())
    }
}

#[tokio::test]
async fn a_browser_login() {
    let core = with_model("http://127.0.0.1:1")
        .plugin(BrowserLogin)
        .build()
        .await
        .unwrap();
    let login = core
        .begin_login("m", "browser", Default::default())
        .await
        .unwrap();
    gives_up(600, "the browser", login.finish(None)).await;
}

#[tokio::test]
async fn draining() {
    let mock = std::sync::Arc::new(scripted(vec![stalled()]));
    let mut options = Options::default();
    options.port = Some(0);
    let server = Server::bind(with_model(&mock.url), options).await.unwrap();
    let host = server.address().to_string();
    let upstream = mock.clone();
    let mut stopped = None;
    let prompt = move || {
        let session = call(&host, "POST /session", &[], r#"{"title": "t"}"#).json();
        let route = format!(
            "POST /session/{}/prompt_async",
            session["id"].as_str().unwrap()
        );
        call(
            &host,
            &route,
            &[],
            r#"{"parts": [{"type": "text", "text": "hi"}]}"#,
        );
        eventually(|| upstream.received().pop());
    };
    let stop = async {
        tokio::task::spawn_blocking(prompt).await.unwrap();
        time::pause();
        stopped = Some(Instant::now());
    };
    server.run(stop).await.unwrap();
    assert!((30..=32).contains(&stopped.unwrap().elapsed().as_secs()));
    tokio::task::spawn_blocking(move || eventually(|| (mock.left() == 1).then_some(())))
        .await
        .unwrap();
}
