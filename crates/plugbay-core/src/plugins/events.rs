//! The `event` hook. Each observer has a queue of its own, so that it can delay nothing.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use plugbay_types::plugin::{Call, Hook, Notice};
use serde_json::Value;
use tokio::sync::{mpsc, oneshot};

use super::subject::narrowed_to;
use super::{Hooks, Loaded};

const QUEUE: usize = 1024;
const FLUSH_PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Events(Vec<Observer>);

struct Observer {
    plugin: Arc<Loaded>,
    queue: OnceLock<mpsc::Sender<Item>>,
    behind: OnceLock<()>,
}

enum Item {
    Notice(Notice),
    Flush(oneshot::Sender<()>),
}

impl Events {
    pub(super) fn new(plugins: &[Arc<Loaded>]) -> Self {
        let observers = plugins.iter().filter(|plugin| plugin.has(Hook::Event));
        Self(
            observers
                .map(|plugin| Observer { plugin: plugin.clone(), queue: OnceLock::new(), behind: OnceLock::new() })
                .collect(),
        )
    }
}

impl Hooks {
    /// Tells the observers. `properties` is not computed if there are none.
    pub fn notify(&self, kind: &str, properties: impl FnOnce() -> Value) {
        let mut observers =
            self.events.0.iter().filter(|observer| narrowed_to(&observer.plugin.manifest.only.events, kind)).peekable();
        if observers.peek().is_none() {
            return;
        }
        let mut notice = Notice::default();
        (notice.kind, notice.properties) = (kind.into(), Arc::new(properties()));
        for observer in observers {
            if observer
                .queue
                .get_or_init(|| start(observer.plugin.clone()))
                .try_send(Item::Notice(notice.clone()))
                .is_err()
            {
                let name = &observer.plugin.manifest.name;
                observer
                    .behind
                    .get_or_init(|| tracing::warn!("plugin \"{name}\" is {QUEUE} events behind, and misses some"));
            }
        }
    }

    pub(crate) async fn flush(&self) {
        let flush = async |observer: &Observer| {
            let Some(queue) = observer.queue.get() else { return };
            let (reached, wait) = oneshot::channel();
            let drained = async { queue.send(Item::Flush(reached)).await.is_ok() && wait.await.is_ok() };
            if tokio::time::timeout(FLUSH_PATIENCE, drained).await.is_err() {
                tracing::warn!(
                    "plugin \"{}\" was still in its event hook, and was not waited for",
                    observer.plugin.manifest.name
                );
            }
        };
        futures::future::join_all(self.events.0.iter().map(flush)).await;
    }
}

fn start(plugin: Arc<Loaded>) -> mpsc::Sender<Item> {
    let (sender, mut queue) = mpsc::channel(QUEUE);
    tokio::spawn(async move {
        let mut failed = false;
        while let Some(item) = queue.recv().await {
            match item {
                Item::Flush(reached) => drop(reached.send(())),
                Item::Notice(mut notice) => match plugin.call(Call::Event(&mut notice)).await {
                    Err(error) if !std::mem::replace(&mut failed, true) => {
                        tracing::warn!("{}", plugin.blame(Hook::Event, &error))
                    }
                    _ => {}
                },
            }
        }
    });
    sender
}
