//! Turns a streamed answer into a stored message. Each part is saved as soon as it is whole.

use plugbay_core::internal::json;
use plugbay_core::{Answer, Error, Event as Streamed, Result, Summary};

use super::Turn;
use crate::Event;
use crate::session::{Author, Content, Message, ModelName, ToolState, ToolUse, now};
use crate::store::{self, part_entry};

/// Writes how a model call ended into its message.
pub(super) fn conclude(message: &mut Message, outcome: Result<&Summary, &Error>) {
    message.info.time.completed = Some(now());
    let Author::Assistant(step) = &mut message.info.author else { return };
    match outcome {
        Ok(summary) => {
            (step.model, step.cost, step.tokens) = (
                ModelName::parse(&summary.model),
                summary.cost.unwrap_or(0.0),
                summary.usage.unwrap_or_default().into(),
            );
            step.finish = Some(json::text(&json::to_value(&summary.finish)).replace('_', "-"));
        }
        Err(error) => step.error = Some(error.into()),
    }
}

pub(super) struct Recorder<'a> {
    turn: &'a Turn,
    number: usize,
    pub(super) message: Message,
    /// How many parts are whole and in the store.
    saved: usize,
    pub(super) answer: Answer,
}

impl<'a> Recorder<'a> {
    /// `number` is the message's place in its session.
    pub(super) fn new(turn: &'a Turn, number: usize, message: Message) -> Self {
        Self { turn, number, message, saved: 0, answer: Answer::default() }
    }

    pub(super) async fn record(&mut self, event: Streamed) -> Result<()> {
        self.answer.push(event.clone());
        // The answer decides where one part ends and the next begins; the message follows it.
        if self.answer.parts.len() > self.message.parts.len() {
            if self.saved < self.message.parts.len() {
                self.save().await?;
            }
            self.message.push(match &event {
                Streamed::Text(_) => Content::Text { text: String::new() },
                Streamed::ToolCall(call) => {
                    let state = ToolState { input: call.arguments.clone(), ..ToolState::default() };
                    Content::Tool(ToolUse { call_id: call.id.clone(), tool: call.name.clone(), state }.into())
                }
                _ => Content::Reasoning { text: String::new(), signature: None },
            });
            if !matches!(event, Streamed::ToolCall(_)) {
                self.announce(self.saved);
            }
        }
        let Some(part) = self.message.parts.last_mut() else { return Ok(()) };
        match (event, &mut part.content) {
            (
                Streamed::Text(delta) | Streamed::Reasoning(delta),
                Content::Text { text } | Content::Reasoning { text, .. },
            ) => {
                *text += &delta;
                let (session_id, message_id, part_id) =
                    (part.session_id.clone(), part.message_id.clone(), part.id.clone());
                self.turn.publish(Event::PartDelta { session_id, message_id, part_id, field: "text".into(), delta });
                Ok(())
            }
            (Streamed::Signature(seal), Content::Reasoning { signature, .. }) => {
                *signature = Some(seal);
                self.save().await
            }
            (Streamed::ToolCall(_), _) => self.save().await,
            _ => Ok(()),
        }
    }

    /// Saves the message's info and the parts that are not in the store yet.
    pub(super) async fn save(&mut self) -> Result<()> {
        let new = self
            .message
            .parts
            .iter()
            .enumerate()
            .skip(self.saved)
            .map(|(index, part)| part_entry(self.number, index, part));
        let entries: Vec<_> = store::entries(self.number, &self.message).take(1).chain(new).collect();
        self.turn.runtime.store().save(&self.turn.session, &entries).await?;
        self.announce(self.saved);
        self.saved = self.message.parts.len();
        Ok(())
    }

    fn announce(&self, from: usize) {
        for part in &self.message.parts[from..] {
            self.turn.publish(Event::PartUpdated { session_id: part.session_id.clone(), part: part.clone() });
        }
    }
}
