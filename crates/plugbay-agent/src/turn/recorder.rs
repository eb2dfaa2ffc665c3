//! Turns a streamed answer into a stored message. Each part is saved as soon as it is whole.

use plugbay_core::{Answer, Error, Event as Streamed, Native, Result, Summary};
use plugbay_types::json;

use super::journal::Scribe;
use crate::event::Event;
use crate::session::{Author, Content, Message, ModelName, ToolState, ToolUse, now};
use crate::store::Entry;

/// Writes how a model call ended into its message.
pub(super) fn conclude(message: &mut Message, outcome: Result<&Summary, &Error>) {
    message.info.time.completed = Some(now());
    let Author::Assistant(step) = &mut message.info.author else {
        return;
    };
    match outcome {
        Ok(summary) => {
            step.model = ModelName::parse(&summary.model);
            step.cost = summary.cost.unwrap_or(0.0);
            step.tokens = summary.usage.unwrap_or_default().into();
            step.finish = Some(json::to_word(&summary.finish).replace('_', "-"));
        }
        Err(error) => step.error = Some(error.into()),
    }
}

pub(super) struct Recorder<'a> {
    scribe: &'a Scribe,
    number: usize,
    message: Message,
    /// How many parts are whole and in the store.
    saved: usize,
    answer: Answer,
}

impl<'a> Recorder<'a> {
    /// `number` is the message's place in its session.
    pub(super) fn start(scribe: &'a Scribe, number: usize, message: Message) -> Self {
        scribe.announce_info(&message);
        Self {
            scribe,
            number,
            message,
            saved: 0,
            answer: Answer::default(),
        }
    }

    pub(super) async fn record(&mut self, event: Streamed) -> Result<()> {
        let parts_before = self.answer.parts.len();
        self.answer.push(event.clone());
        if let Streamed::Native(native) = event {
            return self.annotate(native).await;
        }
        // The answer decides where one part ends and the next begins; the message follows it.
        if self.answer.parts.len() > parts_before {
            self.begin_part(&event).await?;
        }
        let Some(part) = self.message.parts.last_mut() else {
            return Ok(());
        };
        match (event, &mut part.content) {
            (
                Streamed::Text(delta) | Streamed::Reasoning(delta),
                Content::Text { text } | Content::Reasoning { text, .. },
            ) => {
                *text += &delta;
                self.scribe.channel.publish(Event::PartDelta {
                    session_id: part.session_id.clone(),
                    message_id: part.message_id.clone(),
                    part_id: part.id.clone(),
                    field: "text".into(),
                    delta,
                });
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

    /// What had arrived is kept, however the call ended.
    pub(super) async fn finish(mut self, outcome: &Result<()>) -> Result<(Message, Answer)> {
        conclude(
            &mut self.message,
            outcome.as_ref().map(|()| &self.answer.summary),
        );
        self.save().await?;
        self.scribe.announce_info(&self.message);
        Ok((self.message, self.answer))
    }

    async fn annotate(&mut self, native: Native) -> Result<()> {
        let Some(part) = self.message.parts.last_mut() else {
            return Ok(());
        };
        part.native = Some(native);
        // A tool call was saved when it came, and is now saved again.
        self.saved = self.message.parts.len() - 1;
        self.save().await
    }

    async fn begin_part(&mut self, first: &Streamed) -> Result<()> {
        if self.saved < self.message.parts.len() {
            self.save().await?;
        }
        match first {
            Streamed::ToolCall(call) => {
                let state = ToolState {
                    input: call.arguments.clone(),
                    ..ToolState::default()
                };
                let call = ToolUse {
                    call_id: call.id.clone(),
                    tool: call.name.clone(),
                    state,
                };
                self.message.push(Content::Tool(call.into()));
                // It is whole already, and is announced when it is saved.
                return Ok(());
            }
            Streamed::Text(_) => self.message.push(Content::Text {
                text: String::new(),
            }),
            _ => self.message.push(Content::Reasoning {
                text: String::new(),
                signature: None,
            }),
        }
        self.scribe
            .announce_parts(&self.message.parts[self.saved..]);
        Ok(())
    }

    /// Saves the message's info and the parts that are not in the store yet.
    async fn save(&mut self) -> Result<()> {
        let mut entries = vec![Entry::info(self.number, &self.message)];
        for (index, part) in self.message.parts.iter().enumerate().skip(self.saved) {
            entries.push(Entry::part(self.number, index, part));
        }
        self.scribe.save(&entries).await?;
        self.scribe
            .announce_parts(&self.message.parts[self.saved..]);
        self.saved = self.message.parts.len();
        Ok(())
    }
}
