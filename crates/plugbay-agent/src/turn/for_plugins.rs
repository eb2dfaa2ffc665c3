//! What plugins can ask of the agent, in the shapes of OpenCode's API. The host has checked their grants.

use std::sync::Arc;

use async_trait::async_trait;
use plugbay_core::plugin::AgentHost;
use plugbay_core::{Attachment, Error, Object, Part, Result};
use plugbay_types::json::{items, text};
use serde_json::{Value, json};

use super::context::Services;
use super::inbox::Note;
use super::run::{compact_now, run};
use crate::event::Event;
use crate::permission::Need;
use crate::prompt::Prompt;
use crate::{agents, skills};

#[async_trait]
impl AgentHost for Services {
    async fn operate(
        self: Arc<Self>,
        operation: &str,
        session: &str,
        input: Value,
    ) -> Result<Value> {
        let core = self.live.latest();
        let title = input["title"].as_str();
        Ok(match operation {
            "config" => {
                let mut config = core
                    .layers()
                    .masked()
                    .as_object()
                    .cloned()
                    .unwrap_or_default();
                // A plugin's options are for that plugin alone.
                config.shift_remove("plugin");
                config.into()
            }
            "agents" => {
                let describe = |agent: agents::Agent| json!({"name": agent.name, "mode": agent.mode(), "description": agent.config.description});
                agents::agents(&core).into_iter().map(describe).collect()
            }
            "skills" => skills::all(&core)
                .into_iter()
                .map(|skill| json!({"name": skill.name, "description": skill.description}))
                .collect(),
            "providers" => providers(&core).await?,
            "list" => json!(self.sessions.all().await?),
            "status" => self
                .bus
                .busy_sessions()
                .into_iter()
                .map(|id| (id, json!({"type": "busy"})))
                .collect(),
            "get" => json!(
                self.store
                    .session(session)
                    .await
                    .or_else(|error| self.inboxes.session(session).ok_or(error))?
            ),
            "create" => json!(
                self.sessions
                    .create(
                        title.map(Into::into),
                        Some(session.to_owned()).filter(|id| !id.is_empty())
                    )
                    .await?
            ),
            "update" => json!(
                self.sessions
                    .rename(session, title.unwrap_or_default())
                    .await?
            ),
            "delete" => json!(self.sessions.delete(session).await.map(|()| true)?),
            "children" => {
                let mut all = self.sessions.all().await?;
                all.retain(|other| other.parent_id.as_deref() == Some(session));
                json!(all)
            }
            "messages" => json!(self.store.messages(session).await?),
            "todo" => json!(self.store.todos(session).await?),
            "abort" => {
                self.bus.publish(Event::SessionAbort {
                    session_id: session.into(),
                });
                true.into()
            }
            "summarize" => json!(Box::pin(compact_now(&self, session)).await.map(|()| true)?),
            "prompt" => prompt(self, session, &input).await?,
            "permit" => json!(permit(&self, session, &input).await.map(|()| true)?),
            _ => {
                return Err(Error::bad_request(format!(
                    "there is no operation {operation:?}"
                )));
            }
        })
    }
}

async fn providers(core: &plugbay_core::Plugbay) -> Result<Value> {
    let mut all = Vec::new();
    for provider in core.connected_providers().await? {
        let models: Object = core
            .models(&provider.id)
            .await?
            .into_iter()
            .map(|info| (info.model.id.clone(), json!(info.model)))
            .collect();
        all.push(json!({"id": provider.id, "name": provider.id, "models": models}));
    }
    let connected: Vec<_> = all.iter().map(|provider| provider["id"].clone()).collect();
    Ok(json!({"all": all, "connected": connected, "default": {}}))
}

/// A session that is running takes the message at its next step, so a hook that waits for this waits for nothing.
async fn prompt(services: Arc<Services>, session: &str, input: &Value) -> Result<Value> {
    let mut parts = Vec::new();
    for part in items(&input["parts"]) {
        match text(&part["type"]) {
            // It is for the user's eyes, and never for the model's.
            "text" if part["ignored"] == true => tracing::info!("{}", text(&part["text"])),
            "text" => parts.push(Part::text(text(&part["text"]))),
            _ => parts.extend(Attachment::from_data_url(text(&part["url"]), None).map(Part::File)),
        }
    }
    let note = Note {
        parts,
        wants_answer: input["noReply"] != true,
    };
    let Some(note) = Some(note)
        .filter(|note| !note.parts.is_empty())
        .and_then(|note| services.inboxes.post(session, note))
    else {
        return Ok(
            json!({"info": {"sessionID": session, "role": "user"}, "parts": input["parts"]}),
        );
    };

    let model = &input["model"];
    let prompt = Prompt {
        parts: note.parts,
        session: Some(session.into()),
        agent: input["agent"].as_str().map(Into::into),
        model: model["modelID"]
            .as_str()
            .map(|id| format!("{}/{id}", text(&model["providerID"]))),
        system: input["system"].as_str().map(Into::into),
        denied_tools: plugbay_types::json::entries(&input["tools"])
            .filter(|(_, on)| **on == false)
            .map(|(tool, _)| tool.clone())
            .collect(),
        no_reply: !note.wants_answer,
        from_plugin: true,
        ..Prompt::default()
    };
    let running =
        tokio::spawn(async move { futures::FutureExt::boxed(run(&services, prompt)).await });
    if input["detach"] == true {
        return Ok(Value::Null);
    }
    let outcome = running.await.map_err(Error::config)??;
    outcome.answer?;
    Ok(json!(outcome.message))
}

async fn permit(services: &Services, session: &str, input: &Value) -> Result<()> {
    let gate = services
        .inboxes
        .gate(session)
        .ok_or_else(|| Error::bad_request("the session is not running a prompt"))?;
    // "Always" covers just what was shown, so that a plugin cannot have more allowed than the user saw.
    let need = |pattern: &Value| Need {
        always: text(pattern).into(),
        ..Need::new(text(&input["permission"]), text(pattern))
    };
    gate.permit(
        items(&input["patterns"]).iter().map(need).collect(),
        Object::new(),
        None,
    )
    .await
}
