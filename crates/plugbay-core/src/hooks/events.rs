//! The `event` hook. Each observer has a queue of its own, so that it can delay nothing.

use std::sync::{Arc, Once, OnceLock};
use std::time::Duration;

use plugbay_types::plugin::{Call, Hook, Notice};
use serde_json::Value;
use tokio::sync::{mpsc, oneshot};

use super::loaded::Loaded;
use super::subject::narrowed_to;

const QUEUE: usize = 1024;
/// The most events that one hook call is offered.
const BATCH: usize = 256;
const FLUSH_PATIENCE: Duration = Duration::from_millis(500);

pub(super) struct Events {
    observers: Vec<Observer>,
}

struct Observer {
    plugin: Arc<Loaded>,
    queue: OnceLock<mpsc::Sender<Item>>,
    warned_of_lag: Once,
}

enum Item {
    Notice(Notice),
    Flush(oneshot::Sender<()>),
}

impl Events {
    pub(super) fn new(plugins: &[Arc<Loaded>]) -> Self {
        let observing = plugins.iter().filter(|plugin| plugin.has(Hook::Event));
        Self {
            observers: observing.cloned().map(Observer::new).collect(),
        }
    }

    pub(super) fn notify(&self, kind: &str, properties: impl FnOnce() -> Value) {
        let mut interested = self
            .observers
            .iter()
            .filter(|observer| observer.wants(kind))
            .peekable();
        if interested.peek().is_none() {
            return;
        }
        let mut notice = Notice::default();
        notice.kind = kind.into();
        notice.properties = Arc::new(properties());
        for observer in interested {
            observer.send(notice.clone());
        }
    }

    /// Hands a plugin's own work to its `event` hook, whatever else that listens to.
    pub(super) fn defer(&self, plugin: &Arc<Loaded>, properties: Value) {
        let mut notice = Notice::default();
        notice.kind = "deferred".into();
        notice.properties = Arc::new(properties);
        if let Some(observer) = self
            .observers
            .iter()
            .find(|observer| Arc::ptr_eq(&observer.plugin, plugin))
        {
            observer.send(notice);
        }
    }
    /// A plugin that names `dispose` among its events is told that the process is about to end.
    pub(super) async fn flush(&self) {
        let mut notice = Notice::default();
        notice.kind = "dispose".into();
        for observer in self
            .observers
            .iter()
            .filter(|observer| observer.plugin.manifest.only.events.contains(&notice.kind))
        {
            observer.send(notice.clone());
        }
        futures::future::join_all(self.observers.iter().map(Observer::flush)).await;
    }
}

impl Observer {
    fn new(plugin: Arc<Loaded>) -> Self {
        Self {
            plugin,
            queue: OnceLock::new(),
            warned_of_lag: Once::new(),
        }
    }

    fn wants(&self, kind: &str) -> bool {
        narrowed_to(&self.plugin.manifest.only.events, kind)
    }

    fn send(&self, notice: Notice) {
        let queue = self.queue.get_or_init(|| {
            let (sender, receiver) = mpsc::channel(QUEUE);
            tokio::spawn(deliver(self.plugin.clone(), receiver));
            sender
        });
        if queue.try_send(Item::Notice(notice)).is_err() {
            let name = &self.plugin.manifest.name;
            self.warned_of_lag.call_once(|| {
                tracing::warn!("plugin \"{name}\" is {QUEUE} events behind, and misses some")
            });
        }
    }

    async fn flush(&self) {
        let Some(queue) = self.queue.get() else {
            return;
        };
        let (reached, wait) = oneshot::channel();
        let drained =
            async { queue.send(Item::Flush(reached)).await.is_ok() && wait.await.is_ok() };
        if tokio::time::timeout(FLUSH_PATIENCE, drained).await.is_err() {
            let name = &self.plugin.manifest.name;
            tracing::warn!("plugin \"{name}\" was still in its event hook, and was not waited for");
        }
    }
}

async fn deliver(plugin: Arc<Loaded>, mut queue: mpsc::Receiver<Item>) {
    let first_failure = Once::new();
    let mut items = Vec::new();
    while queue.recv_many(&mut items, BATCH).await > 0 {
        let mut notice = Notice::default();
        let mut flushes = Vec::new();
        for item in items.drain(..) {
            match item {
                Item::Notice(next) => notice.waiting.push_back(next),
                Item::Flush(reached) => flushes.push(reached),
            }
        }

        while notice.advance() {
            if let Err(error) = plugin.call(Call::Event(&mut notice)).await {
                first_failure.call_once(|| tracing::warn!("{}", plugin.blame(Hook::Event, &error)));
            }
        }
        for reached in flushes {
            let _ = reached.send(());
        }
    }
}
