//! What a plugin may do just now, and asking the user for more.

use std::sync::Arc;

use plugbay_types::plugin::Grants;
use plugbay_types::sync::lock;
use plugbay_types::{Error, Result, json};
use serde_json::{Value, json};
use tokio::sync::{Mutex, MutexGuard};

use crate::sandbox::Sandbox;

pub(crate) struct Powers {
    pub(crate) sandbox: Arc<Sandbox>,
    /// Held while the user is asked. The number is how often they have been.
    questions: Mutex<u64>,
}

/// Each grant, and what a plugin does with it.
const ACTIONS: [(&str, &str); 11] = [
    ("net", "connect to"),
    ("env", "use the variable"),
    ("read", "read"),
    ("write", "write to"),
    ("exec", "run"),
    ("providers", "change or see the key of provider"),
    ("routes", "send calls to"),
    ("permissions", "loosen permissions"),
    ("model", "ask a model"),
    ("session", "use its session"),
    ("sessions", "use other sessions"),
];

impl Powers {
    pub(super) fn new(sandbox: Arc<Sandbox>) -> Self {
        Self {
            sandbox,
            questions: Mutex::default(),
        }
    }

    pub(super) fn grants(&self) -> Grants {
        self.sandbox.grants.union(&lock(&self.sandbox.asked))
    }

    /// Waits for any question to be answered, and gives how many there have been.
    pub(crate) async fn questions(&self) -> u64 {
        *self.questions.lock().await
    }

    /// Whether it has one entry of a list of grants, or is given it now.
    pub(crate) async fn obtain(&self, grant: &str, entry: &str) -> bool {
        self.obtain_one(grant, json!([entry])).await
    }

    pub(super) async fn require(&self, grant: &str, entry: &str) -> Result<()> {
        let value = if entry.is_empty() {
            json!(true)
        } else {
            json!([entry])
        };
        if self.obtain_one(grant, value.clone()).await {
            return Ok(());
        }
        Err(Error::plugin(format!(
            "it may not {}",
            action(grant, &value).unwrap_or_default()
        )))
    }

    pub(super) async fn obtain_any(&self, wanted: Grants) -> bool {
        let mut has_all = true;
        for (grant, value) in json::entries(&json::to_value(&wanted)) {
            match value {
                Value::Array(entries) => {
                    for entry in entries {
                        has_all &= self.obtain(grant, json::text(entry)).await;
                    }
                }
                flag => has_all &= self.obtain_one(grant, flag.clone()).await,
            }
        }
        has_all
    }

    async fn obtain_one(&self, grant: &str, value: Value) -> bool {
        let (Some(action), Ok(wanted)) = (
            action(grant, &value),
            serde_json::from_value::<Grants>(json!({grant: value})),
        ) else {
            return false;
        };
        let is_granted = || wanted.beyond(&self.grants()).is_empty();
        if is_granted() {
            return true;
        }
        let mut questions: MutexGuard<u64> = self.questions.lock().await;
        if is_granted() {
            return true;
        }
        let Ok(services) = self.sandbox.services() else {
            return false;
        };
        let asked_at = tokio::time::Instant::now();
        let is_given = services.ask(&action, &wanted).await;
        // A refusal that nobody was asked about must not put off a deadline.
        *questions += u64::from(asked_at.elapsed() > crate::limits::TICK);
        if is_given {
            let mut asked = lock(&self.sandbox.asked);
            *asked = asked.union(&wanted);
        }
        is_given
    }
}

fn action(grant: &str, value: &Value) -> Option<String> {
    let (_, verb) = ACTIONS.iter().find(|(name, _)| *name == grant)?;
    Some(
        format!("{verb} {}", json::text(&value[0]))
            .trim_end()
            .into(),
    )
}
