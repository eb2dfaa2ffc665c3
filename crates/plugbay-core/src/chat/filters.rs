//! Passes the pieces of an answer through the `chat.answer` hooks, each of which may hold some back.

use std::sync::Arc;

use plugbay_types::plugin::{AnswerStep, Answering, Hook};
use plugbay_types::{Error, Event, Result, ToolCall};

use super::witness::Witness;
use crate::hooks::Loaded;

const MOST_HELD: usize = 4 << 20;

pub(super) struct Filters(Vec<Filter>);

struct Filter {
    plugin: Arc<Loaded>,
    held: Option<(AnswerStep, String)>,
    skips_pieces: bool,
}

impl Filters {
    /// Fires `start`, and keeps the plugins that want the pieces.
    pub(super) async fn start(witness: &mut Witness) -> Result<Self> {
        let mut filters = Vec::new();
        for plugin in witness.listeners() {
            let mut start = witness.step(AnswerStep::Start);
            witness.chain.show_answer(&plugin, &mut start).await?;
            if !start.skips_pieces {
                filters.push(Filter {
                    plugin,
                    held: None,
                    skips_pieces: false,
                });
            }
        }
        Ok(Self(filters))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(super) fn is_holding(&self) -> bool {
        self.0.iter().any(|filter| filter.held.is_some())
    }

    /// What comes out of the last plugin when `event` goes into the first.
    pub(super) async fn pass(&mut self, event: Event, witness: &mut Witness) -> Result<Vec<Event>> {
        let mut events = vec![event];
        for filter in &mut self.0 {
            for event in std::mem::take(&mut events) {
                filter.pass(event, witness, &mut events).await?;
            }
        }
        Ok(events)
    }
}

impl Filter {
    async fn pass(
        &mut self,
        event: Event,
        witness: &mut Witness,
        out: &mut Vec<Event>,
    ) -> Result<()> {
        let step = match event {
            Event::Text(_) => Some(AnswerStep::Text),
            Event::Reasoning(_) => Some(AnswerStep::Reasoning),
            _ => None,
        };
        if let Some((step, text)) = self.held.take_if(|(held, _)| Some(*held) != step) {
            let mut last = witness.step(step);
            last.text = text;
            last.is_last = true;
            self.pass_text(last, witness, out).await?;
        }

        match (event, step) {
            (event, _) if self.skips_pieces => out.push(event),
            (Event::Text(text) | Event::Reasoning(text), Some(step)) => {
                let mut piece = witness.step(step);
                piece.text = self.held.take().map(|(_, held)| held).unwrap_or_default() + &text;
                self.pass_text(piece, witness, out).await?;
            }
            (Event::ToolCall(call), _) => {
                out.push(Event::ToolCall(self.pass_call(call, witness).await?))
            }
            (event, _) => out.push(event),
        }
        Ok(())
    }

    async fn pass_text(
        &mut self,
        mut piece: Answering,
        witness: &mut Witness,
        out: &mut Vec<Event>,
    ) -> Result<()> {
        let step = piece.step;
        witness.chain.show_answer(&self.plugin, &mut piece).await?;
        self.skips_pieces = piece.skips_pieces;

        match piece.held {
            Some(held) if piece.is_last || piece.skips_pieces => piece.text += &held,
            Some(held) if held.len() > MOST_HELD => {
                let error = Error::plugin(format!(
                    "may not hold back more than {} MiB",
                    MOST_HELD >> 20
                ));
                return Err(self.plugin.blame(Hook::ChatAnswer, &error));
            }
            held => self.held = held.map(|held| (step, held)),
        }
        if !piece.text.is_empty() {
            out.push(match step {
                AnswerStep::Reasoning => Event::Reasoning(piece.text),
                _ => Event::Text(piece.text),
            });
        }
        Ok(())
    }

    async fn pass_call(&mut self, call: ToolCall, witness: &mut Witness) -> Result<ToolCall> {
        let arguments = call
            .arguments
            .as_str()
            .map_or_else(|| call.arguments.to_string(), String::from);
        let mut piece = witness.step(AnswerStep::ToolCall);
        piece.text.clone_from(&arguments);
        piece.tool = Some(call.name.clone());
        witness.chain.show_answer(&self.plugin, &mut piece).await?;
        self.skips_pieces = piece.skips_pieces;

        if piece.text == arguments {
            return Ok(call);
        }
        Ok(ToolCall::parse(call.id, call.name, &piece.text))
    }
}
