//! A session's messages. Each change is saved, and then announced.

use plugbay_core::Result;

use crate::bus::Channel;
use crate::event::Event;
use crate::session::{Author, Content, Message, ModelName, Part, Step, ToolStatus};
use crate::store::{Entry, Store};

const INTERRUPTED: &str =
    "The call was interrupted, or was not run. Check what it did before you repeat it.";

/// Where a message in the user's name comes from.
#[derive(PartialEq)]
pub(super) enum Origin {
    Prompt,
    Plugin,
}
pub(super) struct Journal {
    pub(super) messages: Vec<Message>,
    pub(super) scribe: Scribe,
}

/// Writes to the store and the bus. It is apart from the messages, so that parallel calls can share it.
pub(super) struct Scribe {
    pub(super) store: Store,
    pub(super) channel: Channel,
}

impl Journal {
    /// Saves a whole message at the end.
    pub(super) async fn append(&mut self, message: Message) -> Result<()> {
        let entries: Vec<_> = Entry::all(self.messages.len(), &message).collect();
        self.scribe.save(&entries).await?;
        self.scribe.announce_info(&message);
        self.scribe.announce_parts(&message.parts);
        self.messages.push(message);
        Ok(())
    }

    /// Saves a message as the user's.
    pub(super) async fn append_request(
        &mut self,
        agent: &str,
        model: &str,
        origin: Origin,
        parts: Vec<plugbay_core::Part>,
    ) -> Result<()> {
        let author = Author::User {
            model: ModelName::parse(model),
            synthetic: origin == Origin::Plugin,
        };
        let mut message = Message::new(&self.scribe.channel.session, agent, author);
        for part in parts {
            match part {
                plugbay_core::Part::Text { text } => message.push(Content::Text { text }),
                plugbay_core::Part::File(file) => message.push(Content::File(file.into())),
                _ => {}
            }
        }
        self.close_interrupted().await?;
        self.append(message).await
    }
    /// An empty message that answers the user's last.
    pub(super) fn new_answer(&self, agent: &str, model: &str) -> Message {
        let request = self
            .messages
            .iter()
            .rfind(|message| message.step().is_none());
        let step = Step {
            parent_id: request
                .map(|message| message.info.id.clone())
                .unwrap_or_default(),
            model: ModelName::parse(model),
            ..Step::default()
        };
        Message::new(
            &self.scribe.channel.session,
            agent,
            Author::Assistant(step.into()),
        )
    }

    /// Ends each call of the last message that has no result: after an abort, a crash or the step limit.
    pub(super) async fn close_interrupted(&mut self) -> Result<()> {
        let [earlier @ .., last] = &mut self.messages[..] else {
            return Ok(());
        };
        for (index, part) in last.parts.iter_mut().enumerate() {
            if let Content::Tool(call) = &mut part.content
                && matches!(call.state.status, ToolStatus::Pending | ToolStatus::Running)
            {
                call.state.fail(INTERRUPTED.into());
                self.scribe.update_part(earlier.len(), index, part).await?;
            }
        }
        Ok(())
    }
}

impl Scribe {
    pub(super) async fn save(&self, entries: &[Entry]) -> Result<()> {
        self.store.save(&self.channel.session, entries).await
    }

    /// `number` is the message's place in its session, and `index` the part's in its message.
    pub(super) async fn update_part(&self, number: usize, index: usize, part: &Part) -> Result<()> {
        self.save(&[Entry::part(number, index, part)]).await?;
        self.announce_parts(std::slice::from_ref(part));
        Ok(())
    }

    pub(super) fn announce_info(&self, message: &Message) {
        self.channel.publish(Event::MessageUpdated {
            session_id: self.channel.session.clone(),
            info: message.info.clone(),
        });
    }

    pub(super) fn announce_parts(&self, parts: &[Part]) {
        for part in parts {
            self.channel.publish(Event::PartUpdated {
                session_id: self.channel.session.clone(),
                part: part.clone(),
            });
        }
    }
}
