//! The `agent` and `credential` tasks, which the embedder does once their grants are checked.

use std::collections::HashSet;
use std::sync::Mutex;

use plugbay_types::sync::lock;
use plugbay_types::{Result, json};
use serde::Deserialize;
use serde_json::Value;

use super::outcome;
use super::powers::Powers;
use crate::bindings::tasks::Outcome;

/// The sessions that count as the plugin's own: those that its hooks were called for, and those that it made.
#[derive(Default)]
pub(crate) struct Sessions(Mutex<HashSet<String>>);

#[derive(Deserialize)]
pub(super) struct Operation {
    operation: String,
    session: Option<String>,
    #[serde(default)]
    input: Value,
}

impl Sessions {
    pub(crate) fn note(&self, session: &str) {
        if !session.is_empty() {
            lock(&self.0).insert(session.into());
        }
    }

    fn is_own(&self, session: &str) -> bool {
        lock(&self.0).contains(session)
    }

    pub(super) async fn perform(
        &self,
        powers: &Powers,
        Operation {
            operation,
            session,
            input,
        }: Operation,
    ) -> Result<Outcome> {
        let session = session
            .or(input["parentID"].as_str().map(String::from))
            .unwrap_or_default();
        if !matches!(&*operation, "config" | "agents" | "skills" | "providers") {
            powers.require("session", "").await?;
        }
        if operation == "list" || !(session.is_empty() || self.is_own(&session)) {
            powers.require("sessions", "").await?;
        }
        if operation == "summarize" || (operation == "prompt" && input["noReply"] != true) {
            powers.require("model", "").await?;
        }

        let mut result = powers
            .sandbox
            .services()?
            .agent(&operation, &session, input)
            .await?;
        match (&*operation, &mut result) {
            ("create", made) => self.note(json::text(&made["id"])),
            ("children", Value::Array(children)) => children
                .iter()
                .for_each(|child| self.note(json::text(&child["id"]))),
            ("status", Value::Object(busy)) if !powers.grants().sessions => {
                busy.retain(|session, _| self.is_own(session))
            }
            _ => {}
        }
        Ok(outcome(result))
    }
}

#[derive(Deserialize)]
pub(super) struct Stored {
    provider: String,
    credential: Option<Value>,
}

pub(super) async fn credential(
    powers: &Powers,
    Stored {
        provider,
        credential,
    }: Stored,
) -> Result<Outcome> {
    powers.require("providers", &provider).await?;
    Ok(outcome(
        powers
            .sandbox
            .services()?
            .credential(&provider, credential)
            .await?,
    ))
}
